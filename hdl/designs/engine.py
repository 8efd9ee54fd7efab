"""The network engine: runs any network that a host loads over the serial port.

The first LED is lit while the engine works, the second from power-up until a host makes contact,
and the third when the delay line has overflowed. With SDRAM, the fourth says that it failed its
test.
"""

from dataclasses import replace

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boards import Board
from golden.errors import InputError
from hdl.designs import Design
from hdl.engine.core import Engine
from hdl.link.uart import Uart
from hdl.protocol import LEAST_CLOCKS_A_BIT, LOWEST_BAUD
from hdl.sdram.ports import PINS


class SerialEngine(wiring.Component):
    """The engine behind its UART, at the size and the clock that ``board`` gives it.

    Members
    -------
    rx : In(1)
        The line from the host, already synchronised to the clock.
    tx : Out(1)
        The line to the host.
    leds : Out(3, 4 with SDRAM, or as many as the board has)
        1 is lit.
    sdram : Out(PINS)
        Only if the engine has SDRAM.
    """

    rx: Signal
    tx: Signal
    leds: Signal
    sdram: wiring.PureInterface

    def __init__(self, board: Board) -> None:
        self._board, size = board, board.engine
        fastest = size.clock_hz // LEAST_CLOCKS_A_BIT
        if not LOWEST_BAUD <= board.baud <= fastest:
            raise InputError(
                f"board {board.name}: baud must be from {LOWEST_BAUD:,} to {fastest:,} with the "
                f"engine's clock of {size.clock_hz:,} Hz, not {board.baud:,}"
            )
        members = {"rx": In(1, init=1), "tx": Out(1, init=1), "leds": Out(min(3, len(board.leds)))}
        if size.sdram_words:
            members |= {"leds": Out(min(4, len(board.leds))), "sdram": Out(PINS)}
        super().__init__(members)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        size = self._board.engine
        m.submodules.uart = uart = Uart(size.clock_hz, self._board.baud)
        m.submodules.engine = engine = Engine(size)
        wiring.connect(m, uart.received, engine.received)
        wiring.connect(m, engine.sent, uart.sent)
        lit = [engine.busy, ~engine.synced, engine.overflow]
        if size.sdram_words:
            wiring.connect(m, engine.sdram, wiring.flipped(self.sdram))
            lit.append(engine.faulty)
        m.d.comb += [
            uart.rx.eq(self.rx),
            self.tx.eq(uart.tx),
            self.leds.eq(Cat(lit)),
        ]
        return m


def design(board: Board) -> Design:
    """What ``hdl.build`` places on ``board`` for ``--design engine``."""
    size = board.engine
    plain = Design(SerialEngine(board), size.clock_hz, seeds=size.seeds, no_rw_check=True)
    # The wire delays are about those of a short route in nextpnr's timing reports.
    if board.family == "ice40":
        # Unless it is told, Yosys maps for the HX family, which is nearly three times as fast.
        return replace(plain, wire_ps=1700, synth_options=("-device", "u"))
    # A LUT of 5 to 7 inputs takes 2 to 8 of the ECP5's, which the wide engine cannot spare.
    # The engine's timing was closed with nextpnr's static placer, and not with its default one.
    options = ("--placer", "static")
    return replace(plain, wire_ps=900, synth_options=("-nowidelut",), nextpnr_options=options)
