"""Joins a design's ``sdram`` port to the board's chip, with a register in every pad.

A register in the pad has the same delay in every build, wherever the logic is placed. Every output,
the chip's clock included, uses the same kind, so that they all leave together.
"""

from amaranth import Module
from amaranth.build import Platform, ResourceError
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In

from boards import Board
from golden.errors import InputError
from hdl.sdram.ports import DATA_PINS, OUTPUTS, PINS

__all__ = ["SdramPads"]


class SdramPads(wiring.Component):
    """After elaboration, ``ports`` has the ``io.SingleEndedPort`` of ``dq`` and of each output.

    Members
    -------
    pins : In(PINS)
    """

    pins: wiring.PureInterface

    def __init__(self, board: Board) -> None:
        self._board = board
        self.ports: dict[str, io.SingleEndedPort] = {}
        super().__init__({"pins": In(PINS)})

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        try:
            chip = platform.request("sdram", 0, dir="-")
        except ResourceError as error:
            raise InputError(f"{self._board.name} has no pins for SDRAM: {error}") from None
        for name, width in {**OUTPUTS, "dq": DATA_PINS}.items():
            if len(port := getattr(chip, name, ())) != width:
                raise InputError(
                    f"{self._board.name}: the resource sdram must have {width} pins named {name}, "
                    f"not {len(port)}"
                )
            self.ports[name] = port
            # The data is read at both edges of the clock, which takes a double-rate register.
            m.submodules[name] = buffer = io.DDRBuffer("io" if name == "dq" else "o", port)
            level = self.pins.dq_o if name == "dq" else getattr(self.pins, name)
            m.d.comb += [half.eq(level) for half in buffer.o]
            if name == "dq":
                m.d.comb += [buffer.oe.eq(self.pins.dq_oe), self.pins.dq_i.eq(buffer.i)]
        return m
