"""The ULX3S 25F, with its synapses in the board's SDRAM.

The block RAM that this frees holds four times as many neurons.
"""

from dataclasses import replace

from boards import ulx3s_25f
from boards._ulx3s import sdram_engine

BOARD = replace(
    ulx3s_25f.BOARD,
    name="ulx3s-25f-sdram",
    title="ULX3S (ECP5 25F), SDRAM preset",
    engine=sdram_engine(
        clock_hz=100_000_000,
        nodes=4096,
        state_words=16384,
        accumulators=8192,
        memory_words=5120,
        bank_words=1024,
    ),
)
