"""The ULX3S 85F, with its synapses in the board's SDRAM."""

from dataclasses import replace

from boards import ulx3s_85f
from boards._ulx3s import sdram_engine

BOARD = replace(
    ulx3s_85f.BOARD,
    name="ulx3s-85f-sdram",
    title="ULX3S (ECP5 85F), SDRAM preset",
    engine=sdram_engine(
        clock_hz=75_000_000,
        nodes=16384,
        state_words=49152,
        accumulators=32768,
        memory_words=20480,
    ),
)
