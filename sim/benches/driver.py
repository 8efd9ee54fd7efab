"""Drives a core's streams, with stalls and resets, and checks it against its twin at every step.

``Pins`` is for any design, and ``Driver`` adds the handshake of ``hdl.cores.core.Core``. Ports have
their names in the exported Verilog. ``launch.bench_core`` starts a bench that uses them.
"""

import random
from collections.abc import Callable, Mapping, Sized
from typing import Generic, Protocol, TypeVar, cast

from cocotb.clock import Clock
from cocotb.handle import HierarchyObject, LogicArrayObject, LogicObject, SimHandleBase
from cocotb.triggers import Timer

from sim.runner import parameters, seed

PERIOD_NS = 10
#: The most clocks that any core keeps a stream waiting.
PATIENCE = 2000
#: A port whose name holds one of these words is read as a signed number.
_SIGNED = ("potential", "velocity", "current", "value", "total", "product", "delays")
_STREAMS = ("i", "response", "probability", "reseed")

Fields = Mapping[str, int]
#: The name of a stream, and a payload.
Write = tuple[str, Fields]


class Twin(Protocol):
    """What a ``Driver`` needs of a class of ``sim.cores``."""

    @property
    def step(self) -> Callable[..., dict[str, int]]: ...

    def reset(self) -> None: ...


TwinT = TypeVar("TwinT", bound=Twin)


def bits_in(port: SimHandleBase) -> int:
    """The width of a port, such as ``dut.o_potential``. A bench finds a core's sizes this way."""
    assert isinstance(port, Sized)
    return len(port)


class Pins:
    """A design's ports and clock. Between calls, the time is just after a falling edge.

    ``given`` is the parameters that the test passed, and ``random`` has the run's seed.
    """

    def __init__(self, dut: HierarchyObject) -> None:
        self.dut, self.random = dut, random.Random(seed())
        self.given = parameters()
        #: Counted for the sake of messages.
        self.steps = 0
        # Looking a name up in the simulator is slow, so each answer is kept.
        self._ports: dict[str, LogicArrayObject | None] = {}

    async def start(self) -> None:
        """Start the clock."""
        if hasattr(self.dut, "rst"):
            self.set(rst=0)
        Clock(cast(LogicObject, self.dut.clk), PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        await Timer(1, "ns")

    async def clocks(self, count: int = 1) -> None:
        if count:
            await Timer(count * PERIOD_NS, "ns")

    def has(self, name: str) -> bool:
        """Whether the design has this port. A field of no bits has none."""
        if name not in self._ports:
            self._ports[name] = getattr(self.dut, name, None)
        return self._ports[name] is not None

    def _port(self, name: str) -> LogicArrayObject:
        port = self._ports[name] if self.has(name) else None
        assert port is not None, f"the design has no port {name}"
        return port

    def width_of(self, name: str) -> int:
        return len(self._port(name))

    def set(self, **values: int) -> None:
        """Drive ports with the low bits of these values. A missing port may be given only 0."""
        for name, value in values.items():
            if value or self.has(name):
                port = self._port(name)
                port.value = value & (2 ** len(port) - 1)

    def get(self, name: str) -> int:
        port = self._port(name)
        value = int(port.value)  # which fails on X, under Icarus
        if any(word in name for word in _SIGNED):
            value -= (value >> len(port) - 1) << len(port)
        return value

    def require(self, condition: object, message: str) -> None:
        assert condition, f"step {self.steps}: {message}"

    def expect(self, **values: int) -> None:
        for name, value in values.items():
            found = self.get(name)
            self.require(found == value, f"{name} is {found}, and should be {value}")

    def word(self, width: int) -> int:
        """A signed value of any size, and often an extreme one."""
        top = 2 ** (width - 1)
        if self.random.random() < 0.25:
            return self.random.choice((0, 1, -1, top - 1, -top, top // 2, -top // 2))
        return self.random.randrange(-top, top) >> self.random.choice((0, 0, 2, width // 2))

    def bits(self, count: int, p: float) -> int:
        """That many bits, each set with probability ``p``."""
        return sum((self.random.random() < p) << bit for bit in range(count))


class Driver(Pins, Generic[TwinT]):
    """Steps a core beside its ``twin``. Each step also checks the latency and the stream rules.

    ``stalls`` is the chance, at each opportunity, of a pause or of junk on an idle port.
    ``waited`` is the clocks for which the core last kept ``i`` waiting.
    """

    def __init__(self, dut: HierarchyObject, twin: TwinT, stalls: float = 0.2) -> None:
        super().__init__(dut)
        self.twin, self.stalls, self.waited = twin, stalls, 0
        self._streams = [name for name in _STREAMS if self.has(f"{name}_valid")]
        self._payloads = [
            name
            for name in self.given["ports"]
            if name.partition("_")[0] in _STREAMS and not name.endswith(("_valid", "_ready"))
        ]

    async def start(self, *, reset: bool = True) -> None:
        """Give the core the twin's settings, and start the clock."""
        self.set(o_ready=0, **{f"{name}_valid": 0 for name in self._streams})
        self._junk()
        # A design may have tied its settings off, and then has no ports for them.
        settings = getattr(self.twin, "settings", {})
        self.set(**{name: settings[name] for name in self.given["ports"] if name in settings})
        await super().start()
        if reset:
            await self.reset()

    def configure(self, settings: Fields) -> None:
        """Change settings, in the core and in the twin."""
        self.set(**settings)
        if settings:
            vars(self.twin)["settings"].update(settings)

    async def until_ready(self) -> None:
        """Wait for at least a clock, and until the core could take a step."""
        for self.waited in range(1, PATIENCE):
            await self.clocks()
            if self.get("i_ready"):
                return
        self.require(False, f"i is not ready in {PATIENCE} clocks")

    async def reset(self, during: int | None = None) -> None:
        """Reset for one clock: now, or that many clocks into a step of junk."""
        if during is not None:
            self._junk()
            await self._offer("i", {})
            await self.clocks(during)
        self.set(rst=1, o_ready=0)
        await self.clocks()
        self.set(rst=0)
        self.expect(o_valid=0)
        self.twin.reset()

    async def write(self, stream: str, **fields: int) -> int:
        """Transfer on a stream other than ``i``, and return the clocks that it had to wait."""
        return await self._offer(stream, fields)

    async def step(self, write: Write | None = None, **fields: int) -> dict[str, int]:
        """Take a step. A ``write`` is offered throughout, and must be taken only afterwards."""
        if self._chance():
            await self.clocks(self.random.randint(1, 3))
            self.expect(o_valid=0)
        self.waited = await self._offer("i", fields)
        stall = self._chance() * self.random.randint(1, 3)
        eager = self._chance()
        self.set(o_ready=int(not stall), i_valid=eager)
        held = {"i_ready": 0}
        if write is not None:
            self._present(*write)
            held[f"{write[0]}_ready"] = 0
        await self.clocks(self.given["latency"] - 2)
        self.expect(o_valid=0, **held)
        expected = self.twin.step(**fields)
        for _ in range(stall + 1):
            await self.clocks()
            self.expect(o_valid=1, **held, **{f"o_{key}": value for key, value in expected.items()})
        self.set(o_ready=1, i_valid=0)
        await self.clocks()
        self.expect(o_valid=0)
        if self.stalls:
            self.set(o_ready=self._chance())
        if write is not None:
            await self._offer(*write)
        self.steps += 1
        return expected

    def _chance(self) -> int:
        return int(self.random.random() < self.stalls)

    def _junk(self) -> None:
        self.set(**{name: self.random.getrandbits(256) for name in self._payloads})

    def _present(self, stream: str, fields: Fields) -> None:
        self.set(**{f"{stream}_{key}": value for key, value in {"valid": 1, **fields}.items()})

    async def _offer(self, stream: str, fields: Fields) -> int:
        self._present(stream, fields)
        for waited in range(PATIENCE):
            await Timer(1, "ns")
            taken = self.get(f"{stream}_ready")
            await Timer(PERIOD_NS - 1, "ns")
            if taken:
                self.set(**{f"{stream}_valid": 0})
                if self._chance():
                    self._junk()
                return waited
        raise AssertionError(f"step {self.steps}: {stream} is not ready in {PATIENCE} clocks")
