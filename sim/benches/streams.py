"""What the benches of the link's and the engine's blocks share: streams with random pauses.

``Streams`` sends a list through a block that has one stream in and one out. A bench for any other
block makes a ``Sender`` or a ``Receiver`` for each stream, and runs the clocks itself::

    async with bench.clock(sender, receiver):
        bench.expect(busy=1)  # the inputs have settled, and the rising edge is still to come
"""

from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager

from cocotb.handle import HierarchyObject
from cocotb.triggers import Timer

from sim.benches.driver import PERIOD_NS, Pins

#: The chances that the sender pauses and that the receiver stalls, in each clock.
PATTERNS = [(0.0, 0.0), (0.0, 0.9), (0.9, 0.0), (0.5, 0.5)]


class Sender:
    """Offers the payloads in ``waiting`` to an input stream, and junk while it pauses.

    ``offered`` and ``moved`` are the payload that is offered in this clock and the one that is
    taken, or None. ``times`` holds the clock of each transfer.
    """

    def __init__(
        self, pins: Pins, name: str, payloads: Iterable[int] = (), pauses: float = 0.0
    ) -> None:
        self._pins, self._name, self.pauses = pins, name, pauses
        self.waiting = deque(payloads)
        self.offered: int | None = None
        self.moved: int | None = None
        self.times: list[int] = []

    def drive(self) -> None:
        """Set the stream's inputs for this clock."""
        pins, name = self._pins, self._name
        if self.offered is None or self.moved is not None:
            offers = self.waiting and pins.random.random() >= self.pauses
            self.offered = self.waiting[0] if offers else None
        payload = pins.random.getrandbits(256) if self.offered is None else self.offered
        pins.set(**{f"{name}__valid": self.offered is not None, f"{name}__payload": payload})

    def sample(self) -> None:
        """Note whether the offer is taken. A stream with no ``ready`` always takes it."""
        ready, self.moved = f"{self._name}__ready", None
        if self.offered is not None and (not self._pins.has(ready) or self._pins.get(ready)):
            self.moved = self.waiting.popleft()
            self.times.append(self._pins.steps)


class Receiver:
    """Takes the payloads of an output stream into ``received``, and checks that each one holds.

    ``offered``, ``moved`` and ``times`` are as for ``Sender``. A stream with no ``ready`` cannot be
    given ``stalls``.
    """

    def __init__(self, pins: Pins, name: str, stalls: float = 0.0) -> None:
        self._pins, self._name, self.stalls = pins, name, stalls
        self.received: list[int] = []
        self.offered: int | None = None
        self.moved: int | None = None
        self.times: list[int] = []
        self._ready = False

    def drive(self) -> None:
        """Set ``ready`` for this clock."""
        ready, self._ready = f"{self._name}__ready", self._pins.random.random() >= self.stalls
        if self.stalls or self._pins.has(ready):
            self._pins.set(**{ready: self._ready})

    def sample(self) -> None:
        """Note what is offered, and take it if ready."""
        pins, name = self._pins, self._name
        held = self.offered if self.moved is None else None
        self.offered = pins.get(f"{name}__payload") if pins.get(f"{name}__valid") else None
        pins.require(held in (None, self.offered), f"{name} changed before it was taken")
        self.moved = self.offered if self._ready else None
        if self.moved is not None:
            self.received.append(self.moved)
            self.times.append(pins.steps)


class Block(Pins):
    """A block with any number of streams. ``steps`` counts its clocks."""

    async def reset(self, **ports: int) -> None:
        """Reset it for two clocks, with these values on its ports."""
        self.set(rst=1, **ports)
        await self.clocks(2)
        self.set(rst=0)

    @asynccontextmanager
    async def clock(self, *ends: Sender | Receiver) -> AsyncIterator[None]:
        """One clock, in which these ends of streams move. The body runs before its rising edge."""
        for end in ends:
            end.drive()
        await Timer(1, "ns")
        for end in ends:
            end.sample()
        yield
        await Timer(PERIOD_NS - 1, "ns")
        self.steps += 1


class Streams(Block):
    """A block with the input stream ``into`` and the output stream ``out``."""

    def __init__(self, dut: HierarchyObject, into: str, out: str) -> None:
        super().__init__(dut)
        self.into, self.out = into, out

    async def reset(self, **ports: int) -> None:
        await super().reset(**{f"{self.into}__valid": 0, f"{self.out}__ready": 0}, **ports)

    async def exchange(
        self,
        payloads: Sequence[int],
        pauses: float,
        stalls: float,
        *,
        quiet: int = 60,
        watch: Callable[[int, int], None] | None = None,
    ) -> list[int]:
        """Send ``payloads``, and return what came out until nothing has for ``quiet`` clocks.

        ``watch`` is called in each clock with the numbers that were sent and received before it.
        Afterwards, ``sender`` and ``receiver`` have the time of each transfer.
        """
        self.sender = sender = Sender(self, self.into, payloads, pauses)
        self.receiver = receiver = Receiver(self, self.out, stalls)
        silent = 0
        for _ in range(1000 * (len(payloads) + 1)):
            counts = len(sender.times), len(receiver.times)
            async with self.clock(sender, receiver):
                if watch:
                    watch(*counts)
            silent = silent + 1 if receiver.offered is None and not sender.waiting else 0
            if silent == quiet:
                return receiver.received
        raise AssertionError(f"it never fell silent, with {len(sender.waiting)} still to send")
