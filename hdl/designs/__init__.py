"""The designs that ``python -m hdl.build`` makes into bitstreams.

A design is a Python file with one function. The shipped ones are the modules here that ``NAMES``
lists, and the first line of each one's docstring describes it. A user's own is given by its path::

    def design(board: boards.Board) -> Design:
        return Design(Blinker(board.clock_hz), clock_hz=board.clock_hz)

The component lives in the ``sync`` domain, knows nothing of pins, and has any of these ports:

============  ==========  =====================================================================
``buttons``   ``In(n)``   1 is pressed. Synchronised, not debounced. In ``board.buttons`` order.
``leds``      ``Out(n)``  1 is lit. In ``board.leds`` order.
``rx``        ``In(1)``   The serial line from the host, synchronised. Idle is 1.
``tx``        ``Out(1)``  The serial line to the host. Idle is 1.
============  ==========  =====================================================================

:class:`hdl.shell.top.Top` joins them to a board, and makes the clock and the reset.
"""

import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from boards import Board
from boards._source import blaming, is_path, run_file
from golden.errors import InputError, suggest

if TYPE_CHECKING:
    from amaranth.lib import wiring

__all__ = ["NAMES", "Design", "describe", "load", "name_of"]

NAMES = ("engine", "xor", "resonance", "motion", "noise", "learn")  # the slowest to build first


@dataclass(frozen=True)
class Design:
    """A component, and how it is to be built.

    Attributes
    ----------
    component:
        The logic, with some of the ports that this module's docstring lists.
    clock_hz:
        The frequency of ``sync``. Any but the oscillator's own comes from the PLL.
    seeds:
        nextpnr's placement seeds, which the build tries in turn until one meets the clock.
    no_rw_check:
        A promise that the design never uses a word that it read from a memory while writing it,
        unless the port is transparent. That spares the logic that would return the old word.
    synth_options, nextpnr_options:
        More arguments for Yosys's ``synth_ice40`` or ``synth_ecp5``, and for nextpnr.
    wire_ps:
        The delay of a wire between two LUTs that Yosys should assume, in picoseconds. Its own
        figures suit a small design. With too low a one, it saves area by making long chains of
        LUTs, which then set the clock.
    """

    component: "wiring.Component"
    clock_hz: int
    seeds: tuple[int, ...] = (1, 2, 3)
    no_rw_check: bool = False
    synth_options: tuple[str, ...] = ()
    nextpnr_options: tuple[str, ...] = ()
    wire_ps: int | None = None


def load(name: str | os.PathLike[str], board: Board) -> Design:
    """The shipped design of that name, or the one in the file at that path, made for ``board``.

    A file is run as Python. Anything wrong with it raises ``InputError``.
    """
    if not is_path(name):
        return _module(name).design(board)
    from amaranth.lib import wiring

    module = _module(name)
    with blaming(name):
        design = module.design(board)
    if not isinstance(design, Design):
        raise InputError(f"{name}: design(board) must return a hdl.designs.Design, not {design!r}")
    if not isinstance(design.component, wiring.Component):
        raise InputError(
            f"{name}: the Design's component must be an instance of amaranth.lib.wiring.Component, "
            f"not {design.component!r}"
        )
    if not (isinstance(design.clock_hz, int | float) and design.clock_hz > 0):
        raise InputError(f"{name}: the Design's clock_hz must be in hertz, not {design.clock_hz!r}")
    if not (isinstance(design.seeds, tuple | list | range) and design.seeds):
        raise InputError(f"{name}: the Design's seeds must be such as (1, 2), not {design.seeds!r}")
    return design


def name_of(given: str | os.PathLike[str]) -> str:
    """The name that a design goes by in reports and folders. For a file, that is its stem.

    Raises ``InputError`` for an unknown name, or for a file that holds no design.
    """
    if is_path(given):
        _module(given)
        return Path(given).stem
    if str(given).lower() not in NAMES:
        raise InputError(
            f"unknown design {given!r}: {suggest(given, NAMES)} "
            "(for a design of your own, give its path, such as my_design.py)"
        )
    return str(given).lower()


def describe(name: str | os.PathLike[str]) -> str:
    """One line on what the design does, from its docstring."""
    return (_module(name).__doc__ or "").strip().partition("\n")[0]


def _module(given: str | os.PathLike[str]) -> ModuleType:
    if not is_path(given):
        return import_module(f"{__name__}.{name_of(given)}")
    module = run_file(given, "design")
    if not callable(getattr(module, "design", None)):
        raise InputError(f"{given}: a design file must define design(board), returning a Design")
    return module
