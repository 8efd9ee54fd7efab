"""The clock and reset of the ``sync`` domain, in which every design runs.

This is the only place that knows each family's PLL cell. :mod:`hdl.shell.dividers` works out its
settings, and :mod:`hdl.shell.top` puts it beside the design.
"""

import math

from amaranth import ClockDomain, ClockSignal, Elaboratable, Instance, Module, ResetSignal, Signal
from amaranth.build import Platform
from amaranth.lib import cdc, io

from boards import Board
from hdl.shell.dividers import MHZ, choose_dividers

__all__ = ["RESET_SECONDS", "Clocking"]

# iCE40 block RAM reads zero for about 3 µs after configuration; this is five times as long.
RESET_SECONDS = 15e-6


class Clocking(Elaboratable):
    """Drives ``sync``, which the parent declares, at ``clock_hz``.

    The clock is the board's oscillator if that has the frequency, and else comes from the PLL.
    Reset is high from power-up until the PLL has held lock for ``RESET_SECONDS``, and returns if
    lock is lost. After elaboration, ``pad`` is the oscillator's ``io.SingleEndedPort``.
    """

    def __init__(self, board: Board, clock_hz: int) -> None:
        self.board = board
        self.clock_hz = clock_hz
        self.dividers = None
        if clock_hz != board.clock_hz:
            self.dividers = choose_dividers(board.family, board.clock_hz, clock_hz)

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        pad = self.pad = platform.request(platform.default_clk, dir="-")
        clock, locked = Signal(), Signal()
        if self.dividers is None:
            m.d.comb += [clock.eq(self._buffered(m, pad)), locked.eq(1)]
        elif self.board.family == "ice40":
            m.submodules.pll = self._ice40_pll(m, pad, clock, locked)
        else:
            m.submodules.pll = self._ecp5_pll(m, pad, clock, locked)

        # The logic that makes the reset cannot itself be reset, so it has a domain of its own.
        m.domains.power_on = ClockDomain(reset_less=True, local=True)
        m.d.comb += [ClockSignal("power_on").eq(clock), ClockSignal("sync").eq(clock)]
        steady = Signal()
        m.submodules.lock = cdc.FFSynchronizer(locked, steady, o_domain="power_on")

        # `waited` counts up while lock holds, and its top bit ends the reset.
        # It starts at zero, the one value that both families power up with.
        waited = Signal(math.ceil(math.log2(RESET_SECONDS * self.clock_hz)) + 1)
        with m.If(~steady):
            m.d.power_on += waited.eq(0)
        with m.Elif(~waited[-1]):
            m.d.power_on += waited.eq(waited + 1)
        reset = Signal(init=1)  # a register of its own, which the placer can put near its loads
        m.d.power_on += reset.eq(~waited[-1])
        m.d.comb += ResetSignal("sync").eq(reset)
        return m

    def _buffered(self, m: Module, pad: io.SingleEndedPort) -> Signal:
        m.submodules.oscillator = buffer = io.Buffer("i", pad)
        return buffer.i

    def _ice40_pll(
        self, m: Module, pad: io.SingleEndedPort, clock: Signal, locked: Signal
    ) -> Instance:
        assert self.dividers is not None
        # The PLL takes over the input of its own pad, so that pad can have no ordinary buffer.
        if self.board.clock_on_pll_pad:
            cell, source = "SB_PLL40_PAD", {"i_PACKAGEPIN": pad.io}
        else:
            cell, source = "SB_PLL40_CORE", {"i_REFERENCECLK": self._buffered(m, pad)}
        detector_mhz = self.board.clock_hz / self.dividers.reference / MHZ
        return Instance(
            cell,
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=self.dividers.reference - 1,
            p_DIVF=self.dividers.feedback - 1,
            p_DIVQ=self.dividers.output.bit_length() - 1,
            # The loop filter's bands, as `icepll` chooses them.
            p_FILTER_RANGE=1 + sum(detector_mhz >= edge for edge in (17, 26, 44, 66, 101)),
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
            **source,
        )

    def _ecp5_pll(
        self, m: Module, pad: io.SingleEndedPort, clock: Signal, locked: Signal
    ) -> Instance:
        assert self.dividers is not None
        # CLKOP closes the loop and CLKOS is the clock, which can then be any fraction of the VCO.
        loop = Signal()
        return Instance(
            "EHXPLLL",
            # The analogue settings that `ecppll` writes.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP",
            p_CLKI_DIV=self.dividers.reference,
            p_CLKFB_DIV=1,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=self.dividers.feedback,
            p_CLKOP_CPHASE=self.dividers.feedback - 1,  # no phase shift
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=self.dividers.output,
            p_CLKOS_CPHASE=self.dividers.output - 1,
            i_CLKI=self._buffered(m, pad),
            i_CLKFB=loop,
            i_RST=0,
            i_STDBY=0,
            i_PLLWAKESYNC=0,
            i_ENCLKOP=0,
            i_PHASESEL0=0,
            i_PHASESEL1=0,
            i_PHASEDIR=1,
            i_PHASESTEP=1,
            i_PHASELOADREG=1,
            o_CLKOP=loop,
            o_CLKOS=clock,
            o_LOCK=locked,
        )
