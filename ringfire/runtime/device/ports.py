"""Which serial port is a board's, and which baud rates to try on it. Nothing is opened here.

All that is known of a port is what pyserial lists, and each system lists something else:

=======  ============================  ====================================================
system   the USB product's name        which channel of a bridge that has several
=======  ============================  ====================================================
Linux    given                         ends the location: ``1-2:1.1``
macOS    given                         ends the device's name, as a digit or as a letter
Windows  hidden by FTDI's driver       ends the serial number, as a letter, if there is one
=======  ============================  ====================================================
"""

import os
import sys
from collections.abc import Iterable

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

import boards
from golden.errors import RunError

#: Tried after the boards' own rates. Nearly every system and bridge has a constant for these.
COMMON_BAUDS = (3_000_000, 1_000_000, 115_200)

_FTDI = 0x0403
_FTDI_ON_MACOS_BAUD = 3_000_000
# Some iCEBreakers have the name that their bridge left its factory with.
_FACTORY_NAME = "Dual RS232-HS"
_CHANNELS = {mark: number for marks in ("0123", "ABCD") for number, mark in enumerate(marks)}


def find(kinds: list[boards.Board]) -> str:
    """The port of the one attached board, which is of one of these kinds.

    Many devices have the same bridges as the boards. So a port whose USB name has the board's name
    in it comes first, and then one whose name says nothing. A port with any other name is never
    chosen, and neither is a programmer's channel. If no port or several are left, it raises
    ``RunError``.
    """
    listed = sorted(list_ports.comports())
    uarts = [(port, board) for port in listed for board in kinds if _could_be(port, board)]
    named = _devices(port for port, board in uarts if _names(port, board))
    nameless = _devices(port for port, _ in uarts if port.product in (None, "n/a", _FACTORY_NAME))
    if len(chosen := named or nameless) == 1:
        return chosen[0]
    if named:
        raise RunError(f"several boards are attached; choose with --on: {', '.join(named)}")
    if nameless:
        raise RunError(
            f"several ports could be a board; choose with --on: {', '.join(nameless)}. Of an "
            "iCEBreaker's two ports, the engine is on the second"
        )
    hint = "plug one in, or use --on rtl for the virtual board"
    if others := _devices(port for port, _ in uarts):
        hint = f"if it is {' or '.join(others)}, name that port with --on"
    elif any(_has_bridge(port, board) for port in listed for board in kinds):
        hint = (
            "only a programmer's channel has a serial port. On Windows, give the bridge's "
            "interface 1 FTDI's driver, and enable its option Load VCP"
        )
    raise RunError(f"no board was found by its USB id and name; {hint}")


def bauds(name: str, kinds: list[boards.Board]) -> list[int]:
    """The rates worth trying on the port ``name``, from the highest that it can give downwards.

    The boards' own rates are among them, since an older bitstream answers at no other.
    """
    port = _listed(name)
    likely = [board for board in kinds if port and _has_bridge(port, board)]
    own = {board.baud for board in likely or kinds}
    highest = max(own)
    # That driver may take a higher rate without complaint, and not give it.
    if sys.platform == "darwin" and port and port.vid == _FTDI:
        highest = min(highest, _FTDI_ON_MACOS_BAUD)
    return sorted((baud for baud in {*own, *COMMON_BAUDS} if baud <= highest), reverse=True)


def is_programmer(name: str, kinds: list[boards.Board]) -> bool:
    """Whether the port ``name`` is a channel of a board's bridge, but not its UART."""
    port = _listed(name)
    verdicts = [_could_be(port, board) for board in kinds if port and _has_bridge(port, board)]
    return bool(verdicts) and not any(verdicts)


def _listed(name: str) -> ListPortInfo | None:
    """The system's entry for a port, however the user spelled it."""
    # Windows ignores case and allows a prefix. macOS lists cu.X, and has the same port as tty.X.
    spellings = {name.removeprefix("\\\\.\\").upper(), name.replace("/tty.", "/cu.")}
    spellings.add(os.path.realpath(name))
    return next((port for port in list_ports.comports() if port.device in spellings), None)


def _has_bridge(port: ListPortInfo, board: boards.Board) -> bool:
    return (port.vid, port.pid) == board.usb_id


def _could_be(port: ListPortInfo, board: boards.Board) -> bool:
    """Whether the port may be the UART of the kind of bridge that ``board`` has."""
    return _has_bridge(port, board) and (
        board.usb_interface is None or _channel(port) in (board.usb_interface, None)
    )


def _names(port: ListPortInfo, board: boards.Board) -> bool:
    """Whether the port's USB name has the board's in it, less a suffix such as ``-25f``."""
    return board.name.partition("-")[0].lower() in f"{port.product} {port.description}".lower()


def _channel(port: ListPortInfo) -> int | None:
    """Which of its bridge's channels the port is, from 0, or None if the system does not say."""
    if ":" in (port.location or ""):
        return _CHANNELS.get(str(port.location)[-1])
    if port.device.upper().startswith("COM"):
        # A bridge without a serial number is listed with a digit, the same for all its channels.
        last = (port.serial_number or "")[-1:].upper()
        return _CHANNELS.get(last) if last.isalpha() else None
    return _CHANNELS.get(port.device[-1])


def _devices(ports: Iterable[ListPortInfo]) -> list[str]:
    """Their names, once each. With two drivers installed, macOS lists one UART under two."""
    names: dict[str, str] = {}
    for port in ports:
        names.setdefault(port.location or port.device, port.device)
    return list(names.values())
