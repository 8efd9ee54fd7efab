"""Radiona ULX3S with the ECP5 25F."""

from boards._ulx3s import ecp5_engine, ulx3s

BOARD = ulx3s(
    "25F",
    ecp5_engine(
        clock_hz=100_000_000,
        nodes=1024,
        state_words=4096,
        accumulators=4096,
        memory_words=20480,
        lut_ram=True,
    ),
)
