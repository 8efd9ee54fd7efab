"""The ULX3S 25F, with an engine for dense layers.

It has 16 banks of accumulators, and so adds 16 weights a clock. Their block RAM comes out of the
main memory and the neurons' state.
"""

from dataclasses import replace

from boards import ulx3s_25f

BOARD = replace(
    ulx3s_25f.BOARD,
    name="ulx3s-25f-dense",
    title="ULX3S (ECP5 25F), dense preset",
    engine=replace(
        ulx3s_25f.BOARD.engine, lanes=16, state_words=2048, memory_words=16384, lut_ram=False
    ),
)
