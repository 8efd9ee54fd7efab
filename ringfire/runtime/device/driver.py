"""The back end that runs a network on an engine."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

import boards
from golden.arrays import Floats
from golden.circuit import Circuit
from golden.errors import InputError, RunError
from hdl.compiler.image import Image, build_image, least_resources, shortages
from hdl.compiler.program import write_program, write_setup
from hdl.compiler.quantise import Quantised, quantise
from hdl.packing import largest, pack
from hdl.protocol import PACE
from ringfire.presets import advice, known_boards

from ..backend import Emit, Setup
from .channel import ATTEMPTS, AWAITED_ITEMS, Channel, Link, LinkError, Request
from .collector import Collector
from .feeder import Feeder
from .loader import Loader

# The most inputs in a block of steps, and its clocks: a few seconds on the virtual board.
_BLOCK_CELLS = 1 << 22
_BLOCK_CLOCKS = 8_000_000
# About what a step's least reply takes on the wire.
_WIRE_CLOCKS = 200


class Device:
    """An engine at the other end of ``link``, which it owns from now on.

    Attributes
    ----------
    size:
        The capacity that the engine reports, which networks are compiled for.
    board:
        The name of the board whose preset that is, if any.
    notes:
        Advice on the network that is loaded.
    """

    batched = False
    block_steps = 1

    def __init__(self, link: Link, name: str, *, paced: bool = False) -> None:
        self._link, self._name, self._paced = link, name, paced
        self._channel = Channel(link, name)
        self._compiled: Setup | None = None
        self._in_step = False
        self.notes: list[str] = []
        try:
            self._connect()
        except BaseException:
            link.close()
            raise
        presets = (boards.get(name) for name in (*boards.DEFAULT, *boards.names()))
        same = (b.name for b in presets if replace(self.size, seeds=b.engine.seeds) == b.engine)
        self.board = next(same, None)
        self.where = f"{name} ({self.board or 'custom'} engine)"

    @property
    def link_bytes(self) -> tuple[int, int]:
        return self._channel.sent, self._channel.received

    def load(self, setup: Setup) -> None:
        # The trials of one run differ only in their seeds.
        old = self._compiled
        if old is None or old.circuit is not setup.circuit or old.traced is not setup.traced:
            self._require_room(least_resources(setup.circuit, self.size), "at least ")
            q = quantise(setup.circuit)
            self.quantised, self._image = q, self._compile(q, setup)
        self._setup = self._compiled = setup
        q, image = self.quantised, self._image
        self.notes = advice(self.size, image)
        program = write_setup(image.program, q.random_words(setup.seed, setup.trial))
        pace = self._pace(setup.circuit.dt)
        for attempts_left in reversed(range(ATTEMPTS)):
            try:
                if not self._in_step:
                    self._connect()
                self._in_step = False
                self._loader.load(image, program, pace)
                break
            except LinkError:
                if not attempts_left:
                    raise
        self._in_step = True
        self._feeder, self._collector = Feeder(q, image), Collector(q, image, setup.traced)
        self._items_a_step = float(self._collector.most)
        self._steps = 0
        self.block_steps = max(1, _BLOCK_CELLS // (setup.circuit.analogs.stop + 1))
        if not self._paced:  # the link falls idle between blocks
            clocks = image.quiet_clocks + _WIRE_CLOCKS
            self.block_steps = min(self.block_steps, _BLOCK_CLOCKS // clocks + 1)

    def update(self, circuit: Circuit) -> None:
        old, q = self._image, quantise(circuit, like=self.quantised)
        new = replace(self._compile(q, self._setup), queue=old.queue)
        if not old.can_become(new):
            raise InputError(
                "update: the new parameters need more of the engine's memory or another layout; "
                "use reset(network)"
            )
        self._require_step()
        self._loader.update(new)
        self.quantised, self._image, self._compiled, self._in_step = q, new, None, True

    def advance(
        self, steps: int, spikes: NDArray[Any] | None, analog: Floats | None, emit: Emit
    ) -> None:
        self._require_step()
        for request, reply in self._channel.exchange(self._requests(steps, spikes, analog)):
            block = self._collector.collect(reply, request.steps)
            if request.steps:
                measured = len(reply) / request.steps
                self._items_a_step = max(measured, (measured + self._items_a_step) / 2)
                self._steps += block.steps
                emit(block)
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
        self._link.close()

    def _connect(self) -> None:
        self._channel.connect()
        if getattr(self, "size", self._channel.size) != self._channel.size:
            raise RunError(f"{self._name} now holds another engine; open a new session")
        self.size: boards.Engine = self._channel.size
        self._loader = Loader(self._channel, self._name)
        self._in_step = True

    def _require_step(self) -> None:
        """Host and engine agree on where they are only until an exchange is cut short."""
        if not self._in_step:
            raise RunError("the link failed, so the state is unknown; call reset()")
        self._in_step = False

    def _compile(self, q: Quantised, setup: Setup) -> Image:
        image = build_image(q, write_program(q, setup.recorded, setup.traced), self.size)
        self._require_room(image.resources)
        return image

    def _require_room(self, resources: dict[str, tuple[int, int]], prefix: str = "") -> None:
        if short := "; ".join(shortages(resources)).replace("needs ", f"needs {prefix}"):
            raise RunError(
                f"the network does not fit {self.where}: {short}. "
                "`ringfire check` shows which boards it fits"
            )

    def _pace(self, dt: float) -> int:
        if not self._paced:
            return 0
        period, longest = round(dt * self.size.clock_hz) - 2, largest(PACE, "period")
        if not 0 < period <= longest:
            low, high = 3 / self.size.clock_hz, longest / self.size.clock_hz
            raise InputError(f"paced: dt must be from {low:.3g} s to {high:.3g} s on this engine")
        return int(pack(PACE, period=period, paced=1))

    def _requests(
        self, steps: int, spikes: NDArray[Any] | None, analog: Floats | None
    ) -> Iterator[Request]:
        dt = self.quantised.circuit.dt
        seconds = self._image.worst_clocks / self.size.clock_hz + self._paced * dt
        frames = self._feeder.frames(
            steps,
            None if spikes is None else spikes[0],
            None if analog is None else analog[0],
            self._channel.frame_items,
            lambda: max(1, int(AWAITED_ITEMS / 8 / self._items_a_step)),
        )
        for items, count in frames:
            expected, most = int(count * self._items_a_step), (count + 1) * self._collector.most
            yield Request(items, expected, most, count, seconds)


def open_device(
    on: str, board: str | None, *, paced: bool = False, baud: int | None = None
) -> Device:
    """The virtual board for "rtl", the attached one for "board", or else the one on port ``on``."""
    kinds = known_boards(board)
    if on.lower() == "rtl":
        from sim.virtual.board import VirtualBoard

        link = VirtualBoard(kinds[0] if board else boards.get(boards.DEFAULT[0]))
        return Device(link, "rtl, the virtual board", paced=paced)

    from . import ports

    port = ports.find(kinds) if on.lower() == "board" else on
    *others, last = [baud] if baud else ports.bauds(port, kinds)
    for baud in others:
        try:
            return Device(ports.SerialLink(port, baud), port, paced=paced)
        except LinkError:
            continue
    return Device(ports.SerialLink(port, last), port, paced=paced)
