"""The cores by name, made from plain options, for ``python -m hdl.export``.

``CORES`` is the one list of them, so a core that is added to it can be exported, and is also
linted, timed and simulated as a netlist by the tests.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypedDict

from amaranth.lib import wiring

from golden.errors import InputError
from golden.models import MAX_PRAM_INPUTS

from .core import MAX_INPUTS, whole
from .learning_parameters import DelayLearnerParameters, LearningPRAMParameters
from .lfsr import LFSR
from .parameters import probability_code
from .pram import PRAM
from .psr_generator import PSRGenerator
from .raf_parameters import RAFParameters
from .rc_circuit import DecayCounter
from .threshold import Threshold
from .tnli_parameters import Synapse, TNLIParameters


class Options(TypedDict, total=False):
    """Every option of any core, named as in the ``*Parameters`` classes and in SI units.

    A list has one value for each input or address, or else a single value for all of them.
    """

    width: int
    time_bits: int
    inputs: int
    size: int
    seed: int
    prams: bool
    p: list[float]
    # The neuron
    dt: float
    v_range: float | None
    threshold: float
    refractory: float
    reset: str | float
    fire: str
    R: float
    C: float
    frequency: float
    damping: float
    method: str
    # Its synapses
    weight: list[float]
    delay: list[float]
    rise: list[float]
    hold: list[float]
    fall: list[float]
    release: list[float]
    spontaneous: list[float]
    # Learning
    rule: str
    rate: float
    penalty_ratio: float
    eta: float
    eta_later: float
    alpha: float
    alpha_later: float
    trial_steps: int


@dataclass(frozen=True)
class Made:
    """A core, and what one unit of each of its quantities stands for."""

    core: wiring.Component
    units: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Entry:
    """How to make one core. ``defaults`` has every option that ``make`` must be given."""

    summary: str
    defaults: Options
    make: Callable[[Options], Made]


# The defaults are those of the TNLI paper's §4.1, and of the RAF thesis.
_SYNAPSES: Options = {"weight": [60e-12], "delay": [0.0]}
_SYNAPSES |= {"rise": [5e-3], "hold": [10e-3], "fall": [10e-3]}
_CHANCES: Options = {"release": [1.0], "spontaneous": [0.0]}
_FORMAT: Options = {"width": 32, "dt": 1e-3, "v_range": None, "threshold": 15e-3}
_MEMBRANE: Options = {"R": 166e6, "C": 60e-12, "reset": "full"}
_FIRING: Options = {"time_bits": 8, "refractory": 5e-3, "fire": "level"}
_NEURON = _FORMAT | _MEMBRANE | _FIRING
_RULES: Options = {"rule": "hebbian", "rate": 0.5, "eta": 0.5, "eta_later": 0.08}
_RULES |= {"alpha": 0.008, "alpha_later": 0.004, "trial_steps": 500}


def _each(name: str, values: list[float], count: int) -> list[float]:
    """The ``count`` values of a list option."""
    if len(values) not in (1, count):
        raise InputError(f"--{name}: give one value or {count}, not {len(values)}")
    return values * (count // len(values))


def _only(settings: dict[str, int], *names: str) -> dict[str, int]:
    return {name: settings[name] for name in names}


def _neuron(options: Options) -> TNLIParameters:
    """A whole TNLI, even for one of its parts, so that a part alone gets the same integers.

    A part has only some of the options. The others take values that cannot be refused.
    """
    inputs = whole("--inputs", options.get("inputs", 1), 1, MAX_INPUTS)
    lists = {
        "weight": options.get("weight", [0.0]),
        "delay": options.get("delay", [0.0]),
        "rise": options.get("rise", [0.0]),
        "hold": options.get("hold", [0.0]),
        "fall": options.get("fall", [0.0]),
        "release": options.get("release", [1.0]),
        "spontaneous": options.get("spontaneous", [0.0]),
    }
    columns = {name: _each(name, values, inputs) for name, values in lists.items()}
    return TNLIParameters(
        [Synapse(**{name: column[k] for name, column in columns.items()}) for k in range(inputs)],
        dt=options["dt"],
        R=options["R"],
        C=options["C"],
        threshold=options["threshold"],
        refractory=options.get("refractory", 0.0),
        reset=options["reset"],
        fire=options.get("fire", "level"),
        v_range=options["v_range"],
        width=options["width"],
        time_bits=options.get("time_bits", 8),
    )


def _units(neuron: TNLIParameters) -> dict[str, str]:
    return {"potential": f"{neuron.lsb:.9g} V", "height or current": f"{neuron.current_lsb:.9g} A"}


def _probabilities(options: Options) -> list[float]:
    """A pRAM's probability at each address."""
    return _each("p", options["p"], 2 ** whole("--inputs", options["inputs"], 0, MAX_PRAM_INPUTS))


def _lfsr(options: Options) -> Made:
    return Made(LFSR(width=options["width"], seed=options["seed"]))


def _pram(options: Options) -> Made:
    inputs, width, seed = options["inputs"], options["width"], options["seed"]
    table = [probability_code(p, width) for p in _probabilities(options)]
    size = whole("--size", options["size"], 1, MAX_INPUTS)
    return Made(
        PRAM(inputs=inputs, size=size, width=width, seed=seed, probabilities=[table] * size)
    )


def _learning_pram(options: Options) -> Made:
    synapse = LearningPRAMParameters(
        _probabilities(options),
        rate=options["rate"],
        penalty_ratio=options["penalty_ratio"],
        width=options["width"],
    )
    return Made(synapse.core(seed=options["seed"]))


def _psr_generator(options: Options) -> Made:
    neuron = _neuron(options)
    core = PSRGenerator(
        inputs=options["inputs"],
        width=neuron.width,
        time_bits=neuron.time_bits,
        responses=neuron.responses,
    )
    return Made(core, _units(neuron))


def _decay_counter(options: Options) -> Made:
    neuron = _neuron(options)
    settings = _only(neuron.settings, "decay", "beta")
    return Made(DecayCounter(width=neuron.width, settings=settings), _units(neuron))


def _threshold(options: Options) -> Made:
    if options["reset"] not in ("full", "none"):
        raise InputError("--reset: 'full' or 'none'; a partial reset is the decay counter's part")
    # Any slow enough membrane gives the same firing settings.
    neuron = _neuron(options | {"R": 2 * options["dt"], "C": 1.0})
    settings = _only(neuron.settings, "fire_above", "refractory_steps", "crossing", "resets")
    core = Threshold(width=neuron.width, time_bits=neuron.time_bits, settings=settings)
    return Made(core, {"potential": _units(neuron)["potential"]})


def _tnli(options: Options) -> Made:
    neuron = _neuron(options)
    return Made(neuron.core(seed=options["seed"], prams=options["prams"]), _units(neuron))


def _delay_learner(options: Options) -> Made:
    learner = DelayLearnerParameters(
        _neuron(options),
        rule=options["rule"],
        rate=options["rate"],
        eta=options["eta"],
        eta_later=options["eta_later"],
        alpha=options["alpha"],
        alpha_later=options["alpha_later"],
        trial_steps=options["trial_steps"],
    )
    return Made(learner.core(), _units(learner.neuron) | {"delay": f"{learner.delay_lsb:g} steps"})


def _raf(options: Options) -> Made:
    neuron = RAFParameters(
        frequency=options["frequency"],
        damping=options["damping"],
        dt=options["dt"],
        threshold=options["threshold"],
        refractory=options["refractory"],
        reset=str(options["reset"]),
        fire=options["fire"],
        method=options["method"],
        v_range=options["v_range"],
        width=options["width"],
        time_bits=options["time_bits"],
    )
    return Made(neuron.core(), {"potential or stimulus": f"{neuron.lsb:.9g}"})


_RANDOM: Options = {"width": 32, "seed": 0}
_RAF: Options = {"frequency": 1.0, "damping": 0.1, "method": "exact", "reset": "none"}

CORES = {
    "lfsr": Entry("a leap-forward LFSR", _RANDOM, _lfsr),
    "pram": Entry("a bank of pRAMs", _RANDOM | {"inputs": 1, "size": 1, "p": [0.5]}, _pram),
    "psr-generator": Entry(
        "delayed, shaped currents",
        Options(inputs=1, time_bits=8) | _FORMAT | _MEMBRANE | _SYNAPSES,
        _psr_generator,
    ),
    "decay-counter": Entry("the TNLI's leaky membrane", _FORMAT | _MEMBRANE, _decay_counter),
    "threshold": Entry(
        "threshold, refractory time and reset", _FORMAT | _FIRING | {"reset": "full"}, _threshold
    ),
    "tnli": Entry(
        "the whole TNLI neuron",
        Options(inputs=2, prams=True) | _RANDOM | _NEURON | _SYNAPSES | _CHANCES,
        _tnli,
    ),
    "raf": Entry(
        "the resonate-and-fire neuron",
        _FORMAT | _FIRING | _RAF | {"dt": 0.01, "threshold": 0.5, "refractory": 0.0},
        _raf,
    ),
    "learning-pram": Entry(
        "a pRAM that learns from reward and penalty",
        _RANDOM | {"inputs": 1, "p": [0.5], "rate": 2.0**-7, "penalty_ratio": 2.0**-4},
        _learning_pram,
    ),
    "delay-learner": Entry(
        "a TNLI that learns its delays",
        Options(inputs=3) | _NEURON | {"reset": "none"} | _SYNAPSES | _RULES,
        _delay_learner,
    ),
}
