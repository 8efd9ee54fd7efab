"""The gateware, written in Amaranth, with its compiler and its build.

``cores`` holds single neurons for use in other designs, and ``engine`` the processor that runs
whole networks; ``compiler`` turns a network into that engine's memory image, and ``link`` is its
serial port. ``designs`` are the things that become bitstreams, ``shell`` joins one to a board's
pins, and ``toolchain`` runs Yosys, nextpnr and Verilator. ``build`` and ``export`` are commands.
"""

import _ringfire_names

_ringfire_names.claim(__name__)
