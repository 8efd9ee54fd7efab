"""The back end that runs a network on an engine, real or virtual, and how one is opened.

``Device`` compiles the network for the size that the engine reports, loads it, and then streams
inputs in and results out. ``runtime.backend.Backend`` says what each of its methods must do.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

import boards
from golden.arrays import Counts, Floats
from golden.circuit import Circuit
from golden.errors import InputError, RunError
from hdl.compiler.image import Image, least_resources, shortages
from hdl.compiler.planner import compile_image
from hdl.compiler.program import write_setup
from hdl.compiler.quantise import Quantised, quantise
from hdl.packing import largest, pack
from hdl.protocol import FORMS, LOWEST_BAUD, PACE
from ringfire.presets import advice, known_boards

from ..backend import Emit, Setup
from . import ports
from .channel import ATTEMPTS, AWAITED_ITEMS, Channel, Link, LinkError, NoEngineError, Request
from .collector import Collector
from .feeder import Feeder
from .identity import Window
from .loader import Loader, load_resources
from .packed import Packing
from .sdram_writer import Check, Loading
from .serial_link import RateError, SerialLink
from .tally import MOST_STEPS, Reading, Tally

#: The environment variable that states a serial port's baud rate when no argument does.
BAUD_VARIABLE = "RINGFIRE_BAUD"

# A session runs a block of steps at a time. These limit a block's steps times its inputs, and its
# clocks, which take a few seconds on the virtual board.
_BLOCK_CELLS = 1 << 22
_BLOCK_CLOCKS = 8_000_000
# About the clocks that a step's shortest reply takes on the wire.
_WIRE_CLOCKS = 200
# The form of the replies is chosen anew for each stretch of this many steps. Eight stretches just
# fit between two readings of the counts.
_STRETCH_STEPS = 2047
# The longest that one request's steps could take. A board that is gone is waited for in proportion.
_REQUEST_SECONDS = 5
# How often each rate is tried when there are others to try. One lost byte must not cost a rate.
_ATTEMPTS_A_RATE = 2
_STATE_NO_RATE = "State a lower rate, or none, and the best one is found"


class Device:
    """An engine at the other end of ``link``, which it owns from now on.

    Parameters
    ----------
    name:
        What to call the link in messages.
    paced:
        Start a step every dt of real time, and not as soon as the last one has ended.
    attempts:
        How often to greet the engine before giving up with ``NoEngineError``.

    Attributes
    ----------
    size:
        The capacity that the engine reports, which networks are compiled for.
    board:
        The name of the board whose preset that is, if any.
    notes:
        Advice on the network that is loaded.
    quantised:
        The network that is loaded, in the hardware's number formats.
    baud:
        The rate of the serial port, or None if the link is no serial port.
    loading:
        Is told how far each load into SDRAM has come.
    """

    batched = False
    block_steps = 1

    def __init__(
        self, link: Link, name: str, *, paced: bool = False, attempts: int = ATTEMPTS
    ) -> None:
        self._link, self._name, self._paced = link, name, paced
        self._channel = Channel(link, name)
        self._compiled: Setup | None = None
        # Host and engine agree on where they are, until an exchange is cut short.
        self._in_step = False
        self.notes: list[str] = []
        self.baud: int | None = None
        self.loading: Loading | None = None
        try:
            self._connect(attempts)
        except BaseException:
            link.close()
            raise
        presets = (boards.get(name) for name in (*boards.DEFAULT, *boards.names()))
        same = (b.name for b in presets if replace(self.size, seeds=b.engine.seeds) == b.engine)
        self.board = next(same, None)
        self.where = f"{name} ({self.board or 'custom'} engine)"

    @property
    def link_bytes(self) -> tuple[int, int]:
        """The bytes sent and received so far, less the filling."""
        return self._channel.sent, self._channel.received

    @property
    def window(self) -> Window | None:
        """The read phases of the engine's SDRAM, if it has any."""
        return self._channel.window

    def load(self, setup: Setup) -> None:
        """Start ``setup`` from rest. If it is refused, the network before it goes on unharmed."""
        # The trials of one run differ only in their seeds, so they are compiled once.
        old = self._compiled
        if old is None or old.circuit is not setup.circuit or old.traced is not setup.traced:
            self._require_room(least_resources(setup.circuit, self.size), at_least=True)
            q = quantise(setup.circuit)
            image = self._compile(q, setup)
        else:
            q, image = self.quantised, self._image
        program = write_setup(image.program, q.random_words(setup.seed, [setup.trial])[0])
        self._require_room(load_resources(image, program, self.size))
        pace, notes = self._pace(setup.circuit.dt), advice(self.size, image)

        # Nothing has changed so far. If the link fails now, this still describes the old network,
        # as the session does.
        for attempts_left in reversed(range(ATTEMPTS)):
            try:
                if not self._in_step:
                    self._connect()
                self._in_step = False
                self._loader.load(image, program, pace, self.loading)
                break
            except LinkError:
                if not attempts_left:
                    raise
        self._in_step = True
        self.quantised: Quantised = q
        self._image: Image = image
        self._setup = self._compiled = setup
        self.notes = notes
        self._feeder, self._collector = Feeder(q, image), Collector(q, image, setup)
        tallied = image.counts is not None and np.isin(image.program.nodes, setup.counted).any()
        self._tally = Tally(image, setup.counted, self.size.word_bits) if tallied else None
        sent = setup.recorded if tallied else setup.watched
        reported = np.flatnonzero(np.isin(image.program.nodes, sent))
        self._packing = Packing(reported, paced=self._paced)
        # Until a reply has come, every step is taken to be as busy as it can be.
        self._items_a_step = float(self._collector.most - len(image.program.nodes) + len(reported))
        self._steps = 0
        self.block_steps = max(1, _BLOCK_CELLS // (setup.circuit.analogs.stop + 1))
        if not self._paced:  # the link falls idle between blocks
            clocks = image.quiet_clocks + _WIRE_CLOCKS * (not self._collector.quiet)
            self.block_steps = min(self.block_steps, _BLOCK_CLOCKS // clocks + 1)

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters, if they fit the same layout."""
        old, q = self._image, quantise(circuit, like=self.quantised)
        new = self._compile(q, self._setup, old)
        if not old.can_become(new):
            raise InputError(
                "update: the new parameters need more of the engine's memory or another layout; "
                "use reset(network)"
            )
        self._require_step()
        self._loader.update(old, new)
        self._feeder.rewire(new)
        self.quantised, self._image, self._compiled, self._in_step = q, new, None, True

    def advance(self, steps: int, spikes: Counts | None, analog: Floats | None, emit: Emit) -> None:
        """Run ``steps`` steps on inputs of (1, steps, inputs), and ``emit`` each reply's block."""
        self._require_step()
        for request, reply in self._channel.exchange(self._requests(steps, spikes, analog)):
            if isinstance(request, Check):
                self._loader.sdram.judge(request, reply)
                continue
            if self._tally and isinstance(request, Reading):
                for block in self._tally.release(request, reply):
                    emit(block)
                continue
            block = self._collector.collect(reply, request.steps)
            if request.steps:
                # Rise at once and fall slowly: too low an estimate could overrun the host's buffer.
                measured = max(1, len(reply) / request.steps)
                self._items_a_step = max(measured, (measured + self._items_a_step) / 2)
                self._packing.observe(len(reply), block.spikes[1])
                self._steps += block.steps
                (self._tally.hold if self._tally else emit)(block)
            if self._collector.overflowed:
                image = self._image
                raise RunError(
                    f"step {self._steps - 1:,}: more spikes are under way than the engine's delay "
                    f"line holds ({self.size.memory_words - image.queue:,}), so the run stopped "
                    "before any was lost from the results; lower the rates, shorten the delays, or "
                    "use a larger board"
                )
        self._in_step = True

    def close(self) -> None:
        """Close the link. The engine keeps its network, and stops when it runs out of requests."""
        self._link.close()

    def _connect(self, attempts: int = ATTEMPTS) -> None:
        self._channel.connect(attempts)
        if getattr(self, "size", self._channel.size) != self._channel.size:
            raise RunError(f"{self._name} now holds another engine; open a new session")
        self.size: boards.Engine = self._channel.size
        self._loader = Loader(self._channel, self._name)
        self._in_step = True

    def _require_step(self) -> None:
        """Begin an exchange. The caller sets ``_in_step`` again if it reaches the end."""
        if not self._in_step:
            raise RunError("the link failed, so the state is unknown; call reset()")
        self._in_step = False

    def _compile(self, q: Quantised, setup: Setup, like: Image | None = None) -> Image:
        image = compile_image(q, self.size, setup.recorded, setup.traced, setup.counted, like)
        self._require_room(image.resources)
        return image

    def _require_room(
        self, resources: dict[str, tuple[int, int]], *, at_least: bool = False
    ) -> None:
        if short := "; ".join(shortages(resources, at_least=at_least)):
            raise RunError(
                f"the network does not fit {self.where}: {short}. "
                "`ringfire check` shows which boards it fits"
            )

    def _pace(self, dt: float) -> int:
        """The word for ``Register.PACE``, for steps of ``dt`` seconds."""
        if not self._paced:
            return 0
        period, longest = round(dt * self.size.clock_hz) - 2, largest(PACE, "period")
        if not 0 < period <= longest:
            low, high = 3 / self.size.clock_hz, longest / self.size.clock_hz
            raise InputError(f"paced: dt must be from {low:.3g} s to {high:.3g} s on this engine")
        return int(pack(PACE, period=period, paced=1))

    def _requests(
        self, steps: int, spikes: Counts | None, analog: Floats | None
    ) -> Iterator[Request]:
        dt = self.quantised.circuit.dt
        seconds = self._image.worst_clocks / self.size.clock_hz + self._paced * dt
        patient_steps = _REQUEST_SECONDS * self.size.clock_hz / self._image.worst_clocks
        last_read = 0
        for first in range(0, steps, _STRETCH_STEPS):
            stop = min(steps, first + _STRETCH_STEPS)
            forms = pack(
                FORMS,
                bitmaps=self._feeder.bitmaps,
                quiet=self._collector.quiet,
                packed=self._packing.choose(),
                top_page=self._packing.top_page,
            )
            frames = self._feeder.frames(
                stop - first,
                None if spikes is None else spikes[0, first:stop],
                None if analog is None else analog[0, first:stop],
                self._channel.frame_items,
                # Several replies should be on their way at once, and all fit the host's buffer.
                lambda: max(1, int(min(AWAITED_ITEMS / 8 / self._items_a_step, patient_steps))),
            )
            for items, count in frames:
                expected, most = int(count * self._items_a_step), (count + 1) * self._collector.most
                yield Request(items, expected, most, count, seconds, forms)
            if self._tally and (stop == steps or stop + _STRETCH_STEPS - last_read > MOST_STEPS):
                yield from self._tally.requests(forms)
                last_read = stop
            # A check would make a paced step late.
            if self._image.in_sdram and not self._paced:
                clocks = (stop - first) * self._image.likely.quiet
                yield from self._loader.sdram.spot_checks(clocks, forms)


def open_device(
    on: str, board: str | boards.Board | None, *, paced: bool = False, baud: int | None = None
) -> Device:
    """Connect to an engine.

    Parameters
    ----------
    on:
        "rtl" for a virtual board, "board" for the one that is attached, or a serial port's name.
    board:
        A board's name or the path of its file. With None, a port may lead to any board, and the
        virtual one is the first default board.
    paced:
        As for ``Device``.
    baud:
        The rate to use; if it cannot be had, that is an error. With None, a serial port uses the
        rate in ``RINGFIRE_BAUD``, or else the highest that both the system and the engine accept.
        A virtual board is simulated through its UART's pins only if this is given.
    """
    kinds = known_boards(board)
    if on.lower() == "rtl":
        from sim.virtual.board import VirtualBoard

        kind = kinds[0] if board else boards.get(boards.DEFAULT[0])
        baud = None if baud is None else _checked_baud("baud", baud, [kind])
        link = VirtualBoard(kind, pins=baud is not None, baud=baud)
        return Device(link, "rtl, the virtual board", paced=paced)

    if baud is not None:
        baud = _checked_baud("baud", baud, kinds)
    elif stated := os.environ.get(BAUD_VARIABLE, "").strip():
        baud = _checked_baud(f"--baud or {BAUD_VARIABLE}", stated, kinds)
    return _open_port(ports.find(kinds) if on.lower() == "board" else on, kinds, paced, baud)


def _checked_baud(source: str, given: object, kinds: list[boards.Board]) -> int:
    """``given`` as a rate that one of these boards can run at. ``source`` says who gave it."""
    highest = max(kind.baud for kind in kinds)
    if isinstance(given, Real | str):
        with suppress(ValueError, OverflowError):
            if LOWEST_BAUD <= (baud := float(given)) <= highest and baud.is_integer():
                return int(baud)
    whose = f" for {kinds[0].name}" if len(kinds) == 1 else ""
    raise InputError(
        f"{source} must be a whole number from {LOWEST_BAUD} to {highest}{whose}, not {given!r}"
    )


def _open_port(port: str, kinds: list[boards.Board], paced: bool, stated: int | None) -> Device:
    """The engine on ``port``, at the ``stated`` rate, or else at the first at which it answers."""
    rates = ports.bauds(port, kinds)
    if stated and stated > rates[0]:
        raise RateError(
            f"{port} cannot run at {stated:,} baud: on this system its bridge stops at "
            f"{rates[0]:,}. {_STATE_NO_RATE}"
        )
    refusals: list[RateError] = []
    unanswered: list[int] = []
    heard = False
    for baud in [stated] if stated else rates:
        try:
            attempts = ATTEMPTS if stated else _ATTEMPTS_A_RATE
            device = Device(SerialLink(port, baud), port, paced=paced, attempts=attempts)
        except RateError as error:
            refusals.append(error)
        except NoEngineError as error:
            unanswered.append(baud)
            heard |= error.heard
        else:
            device.baud = baud
            return device
    if not unanswered:
        raise RateError(f"{refusals[-1]}. {_STATE_NO_RATE}") if stated else refusals[-1]

    details = [f"It was tried at {', '.join(map(str, unanswered))} baud"]
    if ports.is_programmer(port, kinds):
        details.append("This port is the programmer's channel; use the bridge's other port")
    elif stated or refusals or rates[0] < max(kind.baud for kind in kinds):
        details.append("An engine built by an older Ringfire answers only at its board's top rate")
    raise NoEngineError(port, *details, heard=heard)
