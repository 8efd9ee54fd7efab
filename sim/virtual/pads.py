"""The registers in the SDRAM's pads, as plain logic, for simulating a design without its shell.

They have the latencies of the ECP5's ``ODDRX1F`` and ``IDDRX1F``, which ``hdl.shell.sdram_pads``
uses in a bitstream. The controller does not depend on those: it finds its read phase.
"""

from amaranth import ClockDomain, ClockSignal, Module, Signal
from amaranth.build import Platform
from amaranth.lib import wiring

from hdl.sdram.ports import DATA_PINS, PINS
from hdl.stages.logic import delayed

_OUTPUT_CLOCKS = 3


class Padded(wiring.Component):
    """``inner``, with its port ``sdram`` replaced by the levels at the pins, in positive logic.

    The pin ``cs`` is the port ``sdram_cs``, and so on. ``sdram_dq_i`` is what the data pins read,
    and is sampled at both edges of the clock.
    """

    sdram_dq_i: Signal

    def __init__(self, inner: wiring.Component) -> None:
        self._inner = inner
        kept = {name: each for name, each in inner.signature.members.items() if name != "sdram"}
        pins = {f"sdram_{name}": each for name, each in PINS.members.items()}
        super().__init__(kept | pins | {"sdram_dq_i": wiring.In(DATA_PINS)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.inner = inner = self._inner
        for path, member, value in inner.signature.flatten(inner):
            if path[0] != "sdram":
                own = self
                for name in path:
                    own = getattr(own, name)
                m.d.comb += own.eq(value) if member.flow == wiring.Out else value.eq(own)
            elif member.flow == wiring.Out:
                pin = getattr(self, f"sdram_{path[1]}")
                m.d.comb += pin.eq(delayed(m, value, _OUTPUT_CLOCKS))

        m.domains.falling = ClockDomain(clk_edge="neg", reset_less=True, local=True)
        m.d.comb += ClockSignal("falling").eq(ClockSignal())
        at_fall = Signal(DATA_PINS)
        m.d.falling += at_fall.eq(self.sdram_dq_i)
        m.d.comb += [
            inner.sdram.dq_i[0].eq(delayed(m, self.sdram_dq_i, 2)),
            inner.sdram.dq_i[1].eq(delayed(m, at_fall, 1)),
        ]
        return m
