"""A model of the ULX3S's SDRAM chip at its pins, which checks the rules of the data sheets.

It is written in C++ for speed, and shares nothing with the controller that it judges.
"""

from sim.sdram.chip import Chip, Command, Counts, Operation, Pins, headers
from sim.sdram.parts import ALLIANCE, ISSI, MICRON, PARTS, Part
from sim.sdram.wiring import StuckCell, Wiring

__all__ = [
    "ALLIANCE",
    "ISSI",
    "MICRON",
    "PARTS",
    "Chip",
    "Command",
    "Counts",
    "Operation",
    "Part",
    "Pins",
    "StuckCell",
    "Wiring",
    "headers",
]
