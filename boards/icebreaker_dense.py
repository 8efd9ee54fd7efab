"""The iCEBreaker, with an engine for dense layers.

It reads all four SPRAMs at once, for 8 weights a clock. The price is a lower clock, and that the
delay line shares their one port, which slows networks with delays.
"""

from dataclasses import replace

from boards import icebreaker

BOARD = replace(
    icebreaker.BOARD,
    name="icebreaker-dense",
    title="iCEBreaker (iCE40 UP5K), dense preset",
    engine=replace(icebreaker.BOARD.engine, clock_hz=39_000_000, lanes=8, bank_words=32768),
)
