"""RAF thesis, chapter 4 and appendix D: sigmoid networks trained by temporal backpropagation.

The thesis teaches each of its two networks one example. Those are repeated here, and each is then
given the whole task: the square root of any vector, and all 64 words of the genetic code. The
thesis names that code but leaves its bits open, so they are our choice.

The engine has no sigmoid. To run there, each hidden neuron drives a ladder of comparators whose
thresholds make a staircase of its sigmoid, and the host applies the output's sigmoid to its trace.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit, logit

import ringfire
from golden.errors import InputError
from golden.training.adam import Adam
from golden.training.layers import Layer
from golden.training.losses import squared_error
from golden.training.model import Model, Run
from ringfire.training.networks import membrane

from .drawing import caption, group, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near

CLAIMS = [
    Claim("sqrt_one_vector_error", "converges", high=1e-3),
    Claim("sqrt_unseen_rms", high=0.04),
    Claim("sqrt_spiking_rms", high=0.05, agree=1e-3),
    Claim("one_word_error", high=0.1),
    near("words_right", 64),
    Claim("spiking_words_right_percent", low=90, agree=2),
]
#: The engine runs one example at a time.
ON_ENGINE = {"examples": 8}

#: The standard genetic code, for codons counted in the order T, C, A, G. "*" is a stop.
GENETIC_CODE = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"
#: A word takes six steps, the output five times that, and its five bits start here.
STEPS, ANSWER = 30, slice(12, 17)
#: A sigmoid reaches 0 and 1 only where it has stopped learning, so a bit is one of these.
LOW, HIGH = 0.1, 0.9
#: The comparators that stand for one layer of sigmoids: as many as the iCEBreaker holds.
LADDER_NEURONS = 480
RATE, MAX_ITERATIONS = 0.025, 100_000
DT, V_RANGE = 1e-3, 256


class Task(NamedTuple):
    """A trained model, the inputs and targets that it is judged on, and its loss as it learned."""

    model: Model
    x: np.ndarray
    target: np.ndarray
    losses: np.ndarray

    @property
    def output(self) -> np.ndarray:
        return Run(self.model, self.x).output


def learn(
    layers: list[Layer],
    x: np.ndarray,
    target: np.ndarray,
    sample: np.ndarray,
    iterations: int,
    seed: int,
) -> Task:
    """Descend the thesis's squared error. ``sample`` sets the size of the first weights."""
    x, target, sample = (each.astype(np.float32) for each in (x, target, sample))
    model = Model.fitted_to(layers, sample, np.random.default_rng(seed))
    if layers[0].recurrent:
        model.values[0, "feedback_delay"][:] = 1
    adam, names, losses = Adam(model), {name for _, name in model.values}, []
    for share in np.arange(iterations) / iterations:
        run = Run(model, x, blur=0.25 * (1 - 2 * share))
        score = squared_error(run.output, target)
        adam.step(run.gradients(score.gradient), RATE * min(1, 1.25 * (1 - share)), names)
        losses.append(score.loss)
    return Task(model, x, target, np.array(losses))


def codons() -> tuple[np.ndarray, np.ndarray]:
    """Each word as six steps of ±1, and its amino acid's number as five bits in time."""
    acids = np.unique(list(GENETIC_CODE), return_inverse=True)[1]
    x, target = np.zeros((STEPS, 1, 64)), np.full((STEPS, 1, 64), LOW)
    x[:6, 0] = 2 * (np.arange(64) >> np.arange(6)[::-1, None] & 1) - 1
    target[ANSWER, 0] = np.where(acids >> np.arange(5)[::-1, None] & 1, HIGH, LOW)
    return x, target


@cache
def trained(iterations: int, seed: int) -> dict[str, Task]:
    """The four tasks, of which the last takes twice the ``iterations``."""
    # After one pulse, a layer's first step is the static neuron of appendix B.
    seen, unseen = np.random.default_rng(seed).random((2, 1, 4, 256))
    static = [Layer(8, output="sigmoid"), Layer(4, output="sigmoid")]
    words, codes = codons()
    step = np.where(np.arange(STEPS) < STEPS // 2, HIGH, LOW)[:, None, None]

    def temporal(hidden: int) -> list[Layer]:
        ringing = Layer(hidden, output="sigmoid", period=(2.5, 30), damping=(0.03, 0.3))
        return [
            replace(
                ringing,
                max_delay=8,
                recurrent=True,
                max_feedback_delay=1,
                fixed=("feedback_delay",),
            ),
            Layer(1, output="sigmoid", period=(3, 3), damping=(1, 1), max_delay=12),
        ]

    roots = learn(static, seen, np.sqrt(seen), seen, iterations, seed)
    return {
        "one vector": learn(static, seen[..., :1], np.sqrt(seen[..., :1]), seen, iterations, seed),
        "any vector": roots._replace(x=unseen.astype(np.float32), target=np.sqrt(unseen)),
        "one word": learn(temporal(5), words[..., 35:36], step, words, iterations, seed),
        "64 words": learn(temporal(24), words, codes, words, 2 * iterations, seed),
    }


def spiking_output(lab: Lab, task: Task, chosen: np.ndarray) -> np.ndarray:
    """The outputs for the ``chosen`` examples, with a ladder for each hidden sigmoid."""
    x = task.x[..., chosen].transpose(2, 0, 1)
    net = ladder_network(task.model)
    inputs = {"plus": x > 0, "minus": x < 0} if "plus" in net.populations else {"x": x}
    latency = task.model.latency + 1
    options = {"steps": x.shape[1] + latency, "trials": len(x), "trace": "out", "record": ()}
    result = lab.run(net, inputs={"start": [0.0], **inputs}, **options)
    v = result.trace("out").reshape(len(x), result.steps, -1)[:, latency:]
    last = task.model.of(1)
    return expit(last["slope"] * (v - last["threshold"])).transpose(1, 2, 0)


def ladder_network(model: Model) -> ringfire.Network:
    """The rungs take a step, which makes the output one step later, and is the feedback's delay."""
    (hidden, last), first, second = model.layers, model.of(0), model.of(1)
    rungs = LADDER_NEURONS // hidden.size
    owner = np.repeat(np.arange(hidden.size), rungs)
    levels = np.tile(logit((np.arange(rungs) + 0.5) / rungs), hidden.size)
    threshold = first["threshold"][owner] + levels / first["slope"][owner]
    net = ringfire.Network(DT)
    net.add("hidden", "raf", hidden.size, **membrane(hidden, first, DT), v_range=V_RANGE)
    net.add("rung", "mcp", len(owner), threshold=threshold, v_range=V_RANGE)
    net.add("out", "raf", last.size, **membrane(last, second, DT), v_range=V_RANGE)
    net.connect("hidden", "rung", 1, pairs=(owner, np.arange(len(owner))))
    # The model's neurons have no output at step 0.
    net.connect(net.add("start", "input"), "rung", np.minimum(threshold, 0) - 1)

    def connect(source: str, target: str, weight: np.ndarray, delay: np.ndarray) -> None:
        # A delay between two steps is shared between them.
        whole, part = np.divmod(delay.astype(float), 1)
        net.connect(source, target, weight * (1 - part), whole * DT)
        net.connect(source, target, weight * part, (whole + 1) * DT)

    if hidden.recurrent:
        for name, sign in ("plus", 1), ("minus", -1):
            connect(net.add(name, "input").name, "hidden", sign * first["weight"], first["delay"])
        net.connect("rung", "hidden", first["feedback"][owner] / rungs)
        connect("rung", "out", second["weight"][owner] / rungs, second["delay"][owner])
    else:
        net.connect(net.add("x", "analog", len(first["weight"])), "hidden", first["weight"])
        net.connect("rung", "out", second["weight"][owner] / rungs)
    return net


def measure(lab: Lab, iterations: int = 2000, examples: int = 64) -> Measured:
    if iterations > MAX_ITERATIONS or examples > 64:
        raise InputError(f"backprop: at most {MAX_ITERATIONS:,} iterations and 64 examples")
    tasks = trained(iterations, lab.seed)
    roots, words = tasks["any vector"], tasks["64 words"]
    chosen = np.arange(examples) * 64 // examples
    spiking_roots, spiking_words = (spiking_output(lab, task, chosen) for task in (roots, words))

    def worst(task: Task) -> float:
        return float(abs(task.output - task.target).max())

    def rms(error: np.ndarray) -> float:
        return float(np.sqrt(np.square(error).mean()))

    def right(output: np.ndarray, target: np.ndarray) -> np.ndarray:
        return ((output > 0.5) == (target > 0.5)).all((0, 1))

    spiking_right = right(spiking_words, words.target[..., chosen])
    figures = {
        "sqrt_one_vector_error": worst(tasks["one vector"]),
        "sqrt_unseen_rms": rms(roots.output - roots.target),
        "sqrt_spiking_rms": rms(spiking_roots - roots.target[..., chosen]),
        "one_word_error": worst(tasks["one word"]),
        "words_right": right(words.output, words.target).sum(),
        "spiking_words_right_percent": 100 * spiking_right.mean(),
    }
    curves: Curves = {
        f"loss/{name}": (np.arange(len(task.losses)), task.losses) for name, task in tasks.items()
    }
    curves["roots/"] = roots.x[..., chosen].ravel(), spiking_roots.ravel()
    for row, column in enumerate(np.unique(np.arange(4) * (examples - 1) // 3)):
        word = chosen[column]
        name = "".join("TCAG"[word >> shift & 3] for shift in (4, 2, 0))
        curves[f"code/{name} → {GENETIC_CODE[word]}"] = (
            np.arange(STEPS),
            spiking_words[:, 0, column] - row,
        )
        curves[f"wanted/{name}"] = np.arange(STEPS), words.target[:, 0, word] - row
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (loss, roots, code) = panels(1, 3)
    for name in group(golden, "loss"):
        iterations, losses = golden.curves[name]
        loss.semilogy(iterations, np.maximum(losses, 1e-8), label=name.removeprefix("loss/"))
    caption(loss, "Training the sigmoid networks", "iteration", "squared error", "lower right")
    overlay(roots, golden, hardware, "roots/", style="o")
    x = np.linspace(0, 1, 200)
    roots.plot(x, np.sqrt(x), "k:", linewidth=1, label="√x")
    caption(roots, "Square roots of unseen vectors", "x", "output")
    overlay(code, golden, hardware, *group(golden, "code"))
    for name in group(golden, "wanted"):
        code.plot(*golden.curves[name], "k.", markersize=2)
    code.set(yticks=[], ylim=(-3.1, 1.6))
    caption(code, "Amino acids in time (dots: wanted)", "step", "output", "upper left")
    return drawing
