"""A long run, in parts that are small enough to hold."""

from collections.abc import Callable

import numpy as np

from golden.circuit import nearest_step
from golden.errors import InputError, RunError
from ringfire.inputs.files import Block, Inputs
from ringfire.runtime.binning import MAX_STEPS
from ringfire.runtime.latency import lag
from ringfire.runtime.result import Result
from ringfire.runtime.session import Progress, Session
from ringfire.units import to_si, to_text

_PART_VALUES = 1 << 20  # steps times nodes
_PART_STEPS = 1 << 15
_INPUTS = ("input", "analog")


def length(duration: str | None, inputs: Inputs) -> tuple[int, list[str]]:
    """The steps in ``duration``, or else in the input, and a note if that needs one."""
    dt = inputs.network.dt
    if duration is None:
        steps = inputs.natural_steps()
    else:
        seconds = to_si(duration, "s", "--duration")
        steps = int(nearest_step(np.clip(seconds, 0, MAX_STEPS * dt), dt))
        if steps < 1:
            raise InputError(f"--duration: {duration} is less than a step, {to_text(dt, 's', 6)}")
    if steps >= MAX_STEPS:
        raise InputError("--duration: a run must be shorter than 2^40 steps")
    shown = f"{steps:,} steps, {to_text(steps * dt, 's', 9)}"
    if duration is None:
        return steps, [f"with no --duration, the run is as long as its input: {shown}"]
    return steps, [f"--duration was rounded to {shown}"] * (abs(steps - seconds / dt) > 1e-3)


def stream(
    session: Session,
    inputs: Inputs,
    steps: int,
    receive: Callable[[Result, Block], None],
    progress: Progress | None = None,
    trial: int | None = None,
    *,
    light: bool = False,
) -> None:
    """Run, and hand over each part with its input: also the part that a failure cuts short.

    This is one ``trial`` of the input, on a session that is at rest. With a ``latency``, the steps
    that flush out the last results have no input, as in ``ringfire.run``. ``light`` says that
    the results hold nothing for each step, so that only the input limits a part.
    """
    if trial is None and inputs.trials > 1:
        raise InputError(f"the input holds {inputs.trials:,} trials; pick one with --trial N")
    trial = trial or 0
    held = [p for p in inputs.network.populations.values() if not light or p.model in _INPUTS]
    nodes = max(1, sum(map(len, held)))
    total = steps + lag(inputs.network)
    unanswered: Block = {}  # the input of the steps whose results are still to come

    def report(done: int, _: int) -> None:
        if progress:
            progress(trial * total + session.step + done, inputs.trials * total)

    part_steps = max(1, min(_PART_STEPS, _PART_VALUES // nodes))
    for count, block in inputs.blocks(steps, part_steps, silent=total - steps, trial=trial):
        causes = block | {name: np.vstack([old, block[name]]) for name, old in unanswered.items()}
        try:
            result = session.run(steps=count, inputs=block, progress=report)
        except (RunError, KeyboardInterrupt) as error:
            if (partial := getattr(error, "partial", None)) is not None:
                receive(partial, causes)
            raise
        unanswered = {n: b[result.steps :] for n, b in causes.items() if len(b) > result.steps}
        receive(result, {name: part[: result.steps] for name, part in causes.items()})
