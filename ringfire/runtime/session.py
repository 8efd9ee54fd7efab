"""Runs a network on any back end, at one go or step by step."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any, Self

import numpy as np

from golden.arrays import Ints
from golden.circuit import Circuit, flatten, nearest_step
from golden.errors import InputError, RunError
from golden.network import Network, Selection, valid_seed
from ringfire.units import to_si

from .backend import Backend, Block, Golden, Setup, Twin
from .latency import Aligner, lag
from .result import Result
from .stimulus import Stimulus, snapshot

#: The most trace samples that one call may return (4 GB). Run in parts for more.
MAX_TRACE_SAMPLES = 500_000_000
#: The most trials times nodes that run at once.
MAX_BATCH = 50_000_000

Progress = Callable[[int, int], None]
Selections = Selection | Iterable[Selection]


class Session:
    """A network loaded on a back end. Each ``run`` goes on from where the last one ended.

    Parameters
    ----------
    on:
        "golden", "twin", "rtl" (the virtual board), "board" (the one attached) or a serial port.
    board:
        The preset of the virtual board, or the kind of board to look for.
    seed:
        In place of the network's.
    trials:
        Independent copies, each with its own noise. More than one needs golden or the twin.
    trace:
        The neurons whose potentials are returned.
    record:
        The populations whose spikes are returned. By default, all but the inputs.
    paced:
        Make the engine start one step each dt, and count the deadlines that it misses.
    """

    _setup: Setup

    def __init__(
        self,
        network: Network,
        *,
        on: str | PathLike[str] | Backend = "twin",
        board: str | None = None,
        seed: int | None = None,
        trials: int = 1,
        trace: Selections = (),
        record: Selections | None = None,
        paced: bool = False,
    ) -> None:
        self._trace, self._record = _listed(trace), None if record is None else _listed(record)
        self._seed, self._trials = seed, _count(trials, "trials", 1)
        setup = self._prepare(network)
        self._backend: Backend | None = _open(on, board, paced)
        self.where = self._backend.where
        try:
            if trials > 1 and not self._backend.batched:
                raise InputError("the engine runs one trial at a time; use ringfire.run for more")
            self._load(network, setup)
        except BaseException:
            self.close()
            raise

    def run(
        self,
        duration: Any = None,
        *,
        steps: int | None = None,
        inputs: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Run for ``duration``, or for ``steps``. Input times count from the start of this call.

        If it fails or is interrupted, the exception's ``partial`` holds what had arrived.
        With a ``latency`` in the network, results trail the input by the longest one.
        """
        notes = self._notes
        steps = _steps(duration, steps, self._network.dt, notes)
        return self._run(Stimulus(self._network, inputs, steps, self._trials), steps, progress)

    def update(self, network: Network) -> None:
        """Go on with the parameters, probabilities and weights of ``network``.

        Its populations, connections, delays and shapes must be those that are loaded. A weight may
        change only on an impulse synapse without delay, since others may have a response under way.
        Use ``reset`` for any other change.
        """
        circuit = flatten(network)
        _check_update(self._setup.circuit, circuit)
        self._live().update(circuit)
        self._network, self._setup = snapshot(network), replace(self._setup, circuit=circuit)

    def reset(self, network: Network | None = None, *, seed: int | None = None) -> None:
        """Go back to step 0 and to rest, with another network or seed if given."""
        self._seed = self._seed if seed is None else valid_seed(seed)
        network = network or self._network
        self._load(network, self._prepare(network))

    @property
    def link_bytes(self) -> tuple[int, int]:
        """The bytes sent to the engine and received from it, loading included."""
        return getattr(self._backend, "link_bytes", (0, 0))

    def close(self) -> None:
        """Let go of the device."""
        backend, self._backend = self._backend, None
        if backend is not None:
            backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _live(self) -> Backend:
        if self._backend is None:
            raise RunError("this session is closed; open another")
        if self._broken:
            raise RunError("the last run did not finish, so the state is unknown; call reset()")
        return self._backend

    def _prepare(self, network: Network) -> Setup:
        circuit = flatten(network)
        if self._trials * circuit.size > MAX_BATCH:
            raise InputError(
                f"trials: at most {MAX_BATCH // circuit.size:,} of this network at once"
            )
        recorded = np.arange(circuit.neurons.start, sum(map(len, network.populations.values())))
        if self._record is not None:
            whole = [network.select(each).population for each in self._record]
            recorded = np.unique(_nodes(network, circuit, whole))
        traced = np.array(list(dict.fromkeys(_nodes(network, circuit, self._trace))), np.int64)
        for node in traced:
            if not circuit.neurons.start <= node < circuit.neurons.stop:
                raise InputError(f"trace: {circuit.name(node)} has no potential; trace a neuron")
        seed = network.seed if self._seed is None else valid_seed(self._seed)
        return Setup(circuit, seed, recorded, traced, self._trials)

    def _load(self, network: Network, setup: Setup) -> None:
        self._broken = False
        backend = self._live()
        self._broken = True
        backend.load(setup)
        self._network, self._setup, self._broken = snapshot(network), setup, False
        self._notes = [*setup.circuit.notes, *getattr(backend, "notes", ())]
        self._aligner = Aligner(setup)
        self.step = 0

    def _run(
        self, stimulus: Stimulus, steps: int, progress: Progress | None, repeats: int = 1
    ) -> Result:
        stimulus.check(self._network)
        if self._trials * repeats * steps * len(self._setup.traced) > MAX_TRACE_SAMPLES:
            raise InputError(
                f"trace: over {MAX_TRACE_SAMPLES:,} samples; trace fewer neurons, or run in parts"
            )
        backend, start = self._live(), self.step
        notes, self._notes = self._notes + stimulus.notes, []
        trials: list[list[Block]] = []

        def result(kept: list[list[Block]], partial: bool) -> Result:
            facts: dict[str, Any] = {"where": self.where, "notes": notes}
            facts["start"] = max(0, start - self._aligner.lag)
            return Result(self._network, self._setup, kept, partial=partial, **facts)

        try:
            for trial in range(repeats):
                trials.append([])
                if trial:
                    self._load(self._network, replace(self._setup, trial=trial))
                self._broken = True
                for first in range(0, steps, backend.block_steps):
                    stop = min(steps, first + backend.block_steps)
                    only = trial if repeats > 1 else None
                    self._advance(backend, stimulus, range(first, stop), only, trials[-1])
                    if progress:
                        progress(trial * steps + stop, repeats * steps)
                self._broken = False
        except (RunError, KeyboardInterrupt) as error:
            # Of several trials, only the whole ones are kept, so that all have one length.
            error.partial = result(trials[:-1] or trials, True)  # type: ignore[union-attr]
            raise
        self.step = start + steps
        return result(trials, False)

    def _advance(
        self, backend: Backend, stimulus: Stimulus, steps: range, trial: int | None, to: list[Block]
    ) -> None:
        spikes = stimulus.block("input", steps.start, steps.stop, trial)
        analog = stimulus.block("analog", steps.start, steps.stop, trial)
        recorded = self._setup.recorded
        echoed = recorded[recorded < self._setup.circuit.inputs.stop]
        done = 0

        def emit(block: Block) -> None:
            nonlocal done
            if spikes is not None and len(echoed):
                counts = spikes[:, done : done + block.steps, echoed]
                which, step, column = counts.nonzero()
                each = np.repeat([which, step, echoed[column]], counts[which, step, column], axis=1)
                block = replace(block, spikes=np.concatenate([block.spikes, each], axis=1))
            done += block.steps
            to.append(self._aligner.push(block))

        backend.advance(len(steps), spikes, analog, emit)


def run(
    network: Network,
    duration: Any = None,
    *,
    steps: int | None = None,
    inputs: Mapping[str, Any] | None = None,
    on: str | PathLike[str] | Backend = "twin",
    board: str | None = None,
    seed: int | None = None,
    trials: int = 1,
    trace: Selections = (),
    record: Selections | None = None,
    paced: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run ``network`` from rest for ``duration``, or for ``steps``.

    ``inputs`` maps each input population's name to an array of (steps, size) or (trials, steps,
    size), which holds spike counts or analog values; to a list of spike trains, one a member; or to
    ``Spikes``. ``progress`` is called with the steps done and the steps in all. The engine runs
    ``trials`` one after another. The other arguments are those of ``Session``.
    """
    notes: list[str] = []
    steps = _steps(duration, steps, network.dt, notes)
    stimulus = Stimulus(network, inputs, steps, _count(trials, "trials", 1))
    stimulus.notes += notes
    at_once = trials if str(on).lower() in _SOFTWARE else 1
    network = stimulus.accommodated(network)
    stimulus.check(network)
    with Session(
        network,
        on=on,
        board=board,
        seed=seed,
        trials=at_once,
        trace=trace,
        record=record,
        paced=paced,
    ) as session:
        return session._run(stimulus, steps + lag(network), progress, trials // at_once)


_SOFTWARE = {"golden": Golden, "twin": Twin}


def _open(on: str | PathLike[str] | Backend, board: str | None, paced: bool) -> Backend:
    if isinstance(on, Backend):  # a device on some other link, from this package's own tools
        return on
    on = str(on)
    if on.lower() not in _SOFTWARE:
        from .device.driver import open_device

        return open_device(on, board, paced=paced)
    if paced:
        raise InputError(f"only the engine can be paced, not {on}; run on rtl or a board")
    return _SOFTWARE[on.lower()]()


def _listed(selections: Selections) -> list[Selection]:
    if isinstance(selections, Selection) or not isinstance(selections, Iterable):
        return [selections]
    return list(selections)


def _nodes(network: Network, circuit: Circuit, selections: Iterable[Selection]) -> Ints:
    parts = (circuit.nodes(network.select(selection)) for selection in selections)
    return np.concatenate([np.empty(0, np.int64), *parts])


def _count(value: Any, name: str, least: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) < 2**40
    ):
        raise InputError(f"{name}: {value!r} must be a whole number from {least} to 2^40")
    return int(value)


def _steps(duration: Any, steps: int | None, dt: float, notes: list[str]) -> int:
    if (duration is None) == (steps is None):
        raise InputError("give either a duration, such as '1 s', or steps")
    if steps is not None:
        return _count(steps, "steps", 0)
    seconds = np.asarray(to_si(duration, "s", "duration"))
    if seconds.ndim or not 0 <= seconds < dt * 2**40:
        raise InputError(f"duration: {duration!r} must be one time, from 0 to 2^40 steps")
    steps = int(nearest_step(seconds, dt))
    if abs(steps - seconds / dt) > 1e-6:
        notes.append(f"duration: rounded to {steps:,} steps, {steps * dt:g} s")
    return steps


def _check_update(old: Circuit, new: Circuit) -> None:
    def outline(circuit: Circuit) -> list[Any]:
        wiring = [
            column
            for connections in (circuit.spiking, circuit.graded)
            for name, column in vars(connections).items()
            if name not in ("weight", "origin")
        ]
        d = circuit.dynamics
        names = [f"{p.name} {p.model} {p.size}" for p in circuit.populations.values()]
        inputs = [circuit.burst, circuit.limit, circuit.table_start]
        return [circuit.dt, names, *inputs, d.rest, d.reset, np.isinf(d.threshold), *wiring]

    if not all(map(np.array_equal, outline(old), outline(new))):
        raise InputError(
            "update: the populations, their inputs' limits, rests and kinds of reset, and the "
            "connections (a weight of 0 is none), delays and shapes must stay; use reset(network)"
        )
    c = new.spiking
    lasting = (c.weight != old.spiking.weight) & ((c.delay + c.length > 1) | (c.held > 0))
    if lasting.any():
        raise InputError(
            f"update: {new.origins[c.origin[lasting][0]]} are delayed or shaped, so a response may "
            "be under way; change their weights with reset(network)"
        )
