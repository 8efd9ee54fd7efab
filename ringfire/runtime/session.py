"""Runs a network on any back end, at one go (``run``) or part by part (``Session``).

A session flattens the network, loads it on a back end, and feeds it the ``Stimulus`` a block of
steps at a time. It gathers the blocks that come back into a ``Result``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Self, cast

import numpy as np

from golden import advice
from golden.arrays import Counts, Floats, Ints
from golden.circuit import Circuit, flatten, nearest_step
from golden.errors import InputError, RunError, checked_keywords
from golden.network import Network, Quantity, Selection, valid_seed
from ringfire.units import to_si

from .backend import Backend, Block, Setup
from .latency import Aligner, lag
from .result import Result
from .software import Golden, Twin
from .stimulus import Given, Stimulus, snapshot
from .updates import check_update

if TYPE_CHECKING:
    from boards import Board

    from .device.driver import Device

#: The most trace samples that one call may return (4 GB). Run in parts for more.
MAX_TRACE_SAMPLES = 500_000_000
#: The most trials times nodes that run at once.
MAX_BATCH = 50_000_000

#: Called with the steps that are done, and the steps in all.
Progress = Callable[[int, int], None]
Selections = Selection | Iterable[Selection]


class Session:
    """A network loaded on a back end. Each ``run`` goes on from where the last one ended.

    Parameters
    ----------
    on:
        "golden", "twin", "rtl" (the virtual board), "board" (the one attached) or a serial port.
    board:
        The preset of the virtual board, or the kind of board to look for: a name, or the path of a
        board file. Without one, the virtual board is the smallest preset that holds the network.
        Golden and the twin give the same results for every board.
    seed:
        In place of the network's.
    trials:
        Independent copies, each with its own noise. More than one needs golden or the twin.
    trace:
        The neurons whose potentials are returned.
    record:
        The populations whose spikes are returned. By default, all but the inputs, or none if
        ``count`` names any.
    count:
        The populations of which only the number of each member's spikes is returned, for
        ``Result.counts`` and ``Result.rates``. An engine counts them itself, so that they take
        almost no time on its link.
    clocks:
        Whether an engine reports ``Result.clocks``. Without them, a step with no recorded spike
        takes no time on the link. By default it does, unless only counts are asked for.
    paced:
        Make the engine start one step each dt, and count the deadlines that it misses.
    baud:
        The rate of a board's serial port. By default, the highest that the system and board allow.
    loading:
        Called with the bytes written and the bytes in all, while a network is loaded into SDRAM.

    Attributes
    ----------
    step:
        The steps that have been run since the session began, or was reset.
    where:
        The back end, in words.
    """

    _setup: Setup
    _network: Network
    _notes: list[str]

    @checked_keywords(advice.RUN_KEYWORDS)
    def __init__(
        self,
        network: Network,
        *,
        on: str | PathLike[str] | Device = "twin",
        board: str | Board | None = None,
        seed: int | None = None,
        trials: int = 1,
        trace: Selections = (),
        record: Selections | None = None,
        count: Selections = (),
        clocks: bool | None = None,
        paced: bool = False,
        baud: int | None = None,
        loading: Progress | None = None,
    ) -> None:
        self._trace, self._record = _listed(trace), None if record is None else _listed(record)
        self._count = _listed(count)
        if self._count and self._record is None:
            self._record = []
        if clocks is not None and not isinstance(clocks, bool | np.bool_):
            raise InputError(f"clocks: {clocks!r} must be True or False")
        only_counts = self._count and not (self._record or self._trace)
        self._clocks = not only_counts if clocks is None else bool(clocks)
        self._seed, self._trials = seed, _count(trials, "trials", 1)
        setup = self._prepare(network, seed)
        self._backend: Backend | None
        notes: list[str] = []
        if board is None and str(on).lower() == "rtl":
            board = _virtual_preset(setup, notes)
        self._backend, self._device = _open(on, board, paced, baud)
        if self._device and loading:
            self._device.loading = loading
        self.where = self._backend.where
        try:
            if trials > 1 and not self._backend.batched:
                raise InputError("the engine runs one trial at a time; use ringfire.run for more")
            self._load(network, setup)
            self._notes += notes
        except BaseException:
            self.close()
            raise

    @checked_keywords(advice.RUN_KEYWORDS)
    def run(
        self,
        duration: Quantity | None = None,
        *,
        steps: int | None = None,
        inputs: Mapping[str, Given] | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Run for ``duration``, or for ``steps``. Input times count from the start of this call.

        The arguments are those of ``ringfire.run``. If it fails or is interrupted, the
        exception's ``partial`` holds what had arrived, and the session needs a ``reset``. With a
        ``latency`` in the network, results trail the input by the longest one.
        """
        notes = self._notes
        steps = _steps(duration, steps, self._network.dt, notes)
        return self._run(Stimulus(self._network, inputs, steps, self._trials), steps, progress)

    def update(self, network: Network) -> None:
        """Go on with the parameters, probabilities and weights of ``network``.

        Its populations, groups of synapses, delays, shapes and latencies must be those that are
        loaded. A weight may change, also to 0 or from it, on a synapse without delay whose response
        is an impulse or an exponential. Any other may have a response under way. Use ``reset`` for
        other changes. An update that is refused changes nothing.
        """
        circuit = flatten(network)
        notes = check_update(self._setup.circuit, circuit)
        if self._seed is None and network.seed != self._network.seed:
            notes.append(
                "update: the random numbers go on from the old seed; the new one needs a reset"
            )
        self._live().update(circuit)
        self._network, self._setup = snapshot(network), replace(self._setup, circuit=circuit)
        self._notes += [note for note in notes if note not in self._notes]

    @checked_keywords()
    def reset(self, network: Network | None = None, *, seed: int | None = None) -> None:
        """Go back to step 0 and to rest, with another network or seed if given.

        If the network is refused, the session goes on as it was.
        """
        seed = self._seed if seed is None else valid_seed(seed)
        network = self._network if network is None else network
        self._load(network, self._prepare(network, seed))
        self._seed = seed

    def begin_trial(self, trial: int) -> None:
        """Go back to rest, with the noise that trial number ``trial`` of a batch would have."""
        self._load(self._network, replace(self._setup, trial=trial))

    @property
    def link_bytes(self) -> tuple[int, int]:
        """The bytes sent to the engine and received from it, loading included."""
        return (0, 0) if self._device is None or self._backend is None else self._device.link_bytes

    def close(self) -> None:
        """Let go of the device."""
        backend, self._backend = self._backend, None
        if backend is not None:
            backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _live(self, *, loading: bool = False) -> Backend:
        """The back end, if it is open and, unless it is about to be loaded, in a known state."""
        if self._backend is None:
            raise RunError("this session is closed; open another")
        if not loading and self._broken:
            raise RunError("the last run did not finish, so the state is unknown; call reset()")
        return self._backend

    def _prepare(self, network: Network, seed: int | None) -> Setup:
        """Flatten ``network``, and find the nodes to record, to count and to trace in it."""
        circuit = flatten(network)
        if self._trials * circuit.size > MAX_BATCH:
            raise InputError(
                f"trials: at most {MAX_BATCH // circuit.size:,} of this network at once"
            )
        recorded = circuit.recordable
        if self._record is not None:
            recorded = _whole_populations(network, circuit, self._record)
        counted = np.setdiff1d(_whole_populations(network, circuit, self._count), recorded)
        traced = np.array(list(dict.fromkeys(_nodes(network, circuit, self._trace))), np.int64)
        for node in traced:
            if not circuit.neurons.start <= node < circuit.neurons.stop:
                raise InputError(f"trace: {circuit.name(node)} has no potential; trace a neuron")
        seed = network.seed if seed is None else valid_seed(seed)
        return Setup(
            circuit, seed, recorded, traced, self._trials, counted=counted, clocks=self._clocks
        )

    def _load(self, network: Network, setup: Setup) -> None:
        # All that can refuse the network comes before anything here changes.
        aligner = Aligner(setup)
        # A latency moves each spike to another step, so then a back end must not count them.
        uncounted = replace(setup, recorded=setup.watched, counted=setup.counted[:0])
        self._live(loading=True).load(uncounted if aligner.lag else setup)
        self._network, self._setup, self._aligner = snapshot(network), setup, aligner
        self._broken = False
        self._notes = [*setup.circuit.notes, *(self._device.notes if self._device else ())]
        self.step = 0

    def _run(
        self, stimulus: Stimulus, steps: int, progress: Progress | None, repeats: int = 1
    ) -> Result:
        """Run ``steps`` steps, ``repeats`` times from rest if the trials cannot run at once."""
        stimulus.check(self._network)
        if self._trials * repeats * steps * len(self._setup.traced) > MAX_TRACE_SAMPLES:
            raise InputError(
                f"trace: over {MAX_TRACE_SAMPLES:,} samples; trace fewer neurons, or run in parts"
            )
        backend, start = self._live(), self.step
        notes, self._notes = self._notes + stimulus.notes, []
        trials: list[list[Block]] = []

        def result(kept: list[list[Block]], partial: bool) -> Result:
            first = max(0, start - self._aligner.lag)
            network, setup, where = self._network, self._setup, self.where
            return Result(
                network, setup, kept, where=where, start=first, notes=notes, partial=partial
            )

        try:
            for trial in range(repeats):
                trials.append([])
                if trial:
                    self.begin_trial(trial)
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
        """Run ``steps`` of the stimulus, and append the blocks that they give ``to`` a list."""
        spikes = cast(Counts | None, stimulus.block("input", steps.start, steps.stop, trial))
        analog = cast(Floats | None, stimulus.block("analog", steps.start, steps.stop, trial))
        watched = self._setup.watched
        # No back end reports the inputs' spikes, so those that are wanted are copied here.
        echoed = watched[watched < self._setup.circuit.inputs.stop]
        done = 0

        def emit(block: Block) -> None:
            nonlocal done
            if spikes is not None and len(echoed):
                counts = spikes[:, done : done + block.steps, echoed]
                which, step, column = counts.nonzero()
                each = np.repeat([which, step, echoed[column]], counts[which, step, column], axis=1)
                block = replace(block, spikes=np.concatenate([block.spikes, each], axis=1))
            done += block.steps
            to.append(_tallied(self._aligner.push(block), self._setup))

        backend.advance(len(steps), spikes, analog, emit)


@checked_keywords(advice.RUN_KEYWORDS)
def run(
    network: Network,
    duration: Quantity | None = None,
    *,
    steps: int | None = None,
    inputs: Mapping[str, Given] | None = None,
    on: str | PathLike[str] | Device = "twin",
    board: str | Board | None = None,
    seed: int | None = None,
    trials: int | None = None,
    trace: Selections = (),
    record: Selections | None = None,
    count: Selections = (),
    clocks: bool | None = None,
    paced: bool = False,
    progress: Progress | None = None,
    baud: int | None = None,
    loading: Progress | None = None,
) -> Result:
    """Run ``network`` from rest for ``duration``, or for ``steps``.

    ``duration`` is in seconds, or is text with a unit, and rounds to whole steps.

    ``inputs`` maps each input population's name to an array of (steps, size) or (trials, steps,
    size), which holds spike counts or analog values; to a list of spike trains, one a member; or to
    ``Spikes``. ``progress`` is called with the steps done and the steps in all. There are as
    many ``trials`` as the inputs hold, unless it is given. The engine runs them one after another.
    The other arguments are those of ``Session``.
    """
    notes: list[str] = []
    steps = _steps(duration, steps, network.dt, notes)
    asked = None if trials is None else _count(trials, "trials", 1)
    stimulus = Stimulus(network, inputs, steps, asked)
    stimulus.notes += notes
    trials = stimulus.trials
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
        count=count,
        clocks=clocks,
        paced=paced,
        baud=baud,
        loading=loading,
    ) as session:
        return session._run(stimulus, steps + lag(network), progress, trials // at_once)


_SOFTWARE: dict[str, type[Golden] | type[Twin]] = {"golden": Golden, "twin": Twin}


def _virtual_preset(setup: Setup, notes: list[str]) -> Board:
    """The preset for a virtual board that nobody named. If it is not the usual one, note that."""
    from ringfire.presets import BY_SIZE, smallest_holding

    board = smallest_holding(setup.circuit, setup.recorded, setup.traced, setup.counted)
    if board.name != BY_SIZE[0]:
        notes.append(
            f"the virtual board is {board.name}, the smallest preset that holds the network"
        )
    return board


def _open(
    on: str | PathLike[str] | Device, board: str | Board | None, paced: bool, baud: int | None
) -> tuple[Backend, Device | None]:
    """The back end that ``on`` names, and its engine if it has one."""
    software = _SOFTWARE.get(str(on).lower())
    if software is None:
        # The driver needs Amaranth, which a run in software should not wait for.
        from .device.driver import Device, open_device
        from .replay import Replayed

        # This package's own tools pass a device that is on some other link.
        given = isinstance(on, Device)
        device = on if given else open_device(str(on), board, paced=paced, baud=baud)
        assert isinstance(device, Device)
        return Replayed(device, paced=paced), device
    if board is not None:
        import boards

        boards.get(board)  # which refuses a name that is no board's
    if paced:
        raise InputError(f"only the engine can be paced, not {on}; run on rtl or a board")
    if baud is not None:
        raise InputError(f"baud: {on} has no serial port; leave it out, or run on a board")
    return software(), None


def _listed(selections: Selections) -> list[Selection]:
    if isinstance(selections, Selection) or not isinstance(selections, Iterable):
        return [selections]
    return list(selections)


def _nodes(network: Network, circuit: Circuit, selections: Iterable[Selection]) -> Ints:
    parts = (circuit.nodes(network.select(selection)) for selection in selections)
    return np.concatenate([np.empty(0, np.int64), *parts])


def _whole_populations(network: Network, circuit: Circuit, selections: Iterable[Selection]) -> Ints:
    """The nodes, in order, of each population of which any member is selected."""
    whole = [network.select(each).population for each in selections]
    return np.unique(_nodes(network, circuit, whole))


def _tallied(block: Block, setup: Setup) -> Block:
    """``block``, with the spikes of the nodes that are only counted moved into its counts."""
    if not len(setup.counted):
        return block
    columns = np.full(setup.circuit.size, -1)
    columns[setup.counted] = np.arange(len(setup.counted))
    trial, column = block.spikes[0], columns[block.spikes[2]]
    cells = (trial * len(setup.counted) + column)[column >= 0]
    counts = np.bincount(cells, minlength=setup.trials * len(setup.counted))
    counts = counts.reshape(setup.trials, -1) + (0 if block.counts is None else block.counts)
    return replace(block, spikes=block.spikes[:, column < 0], counts=counts)


def _count(value: object, name: str, least: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) < 2**40
    ):
        raise InputError(f"{name}: {value!r} must be a whole number from {least} to 2^40")
    return int(value)


def _steps(duration: Quantity | None, steps: int | None, dt: float, notes: list[str]) -> int:
    """The length of a run in steps. If ``duration`` is rounded, that is added to ``notes``."""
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
