"""Asks the system which baud rate a serial port, or a pseudo-terminal, is really set to.

The virtual board's terminal uses it to follow the host. The driver uses it because Linux reports
no error when a port cannot give a rate: it sets another one.
"""

import struct
import sys

# Linux's TCGETS2. Unlike tcgetattr, it gives the rate as a number, so also one that has no
# B constant. It fills a `struct termios2`, whose last field is the rate of the output.
_TCGETS2 = 0x802C542A
_TERMIOS2 = struct.Struct("4I 20B 2I")


def line_rate(descriptor: int) -> int | None:
    """The rate of an open terminal in baud, or None if it has none or the system cannot say."""
    if sys.platform == "win32":
        return None
    import fcntl
    import termios

    try:
        if sys.platform == "linux":
            filled = fcntl.ioctl(descriptor, _TCGETS2, bytes(_TERMIOS2.size))
            return int(_TERMIOS2.unpack(filled)[-1]) or None
        # On macOS and the BSDs, each B constant is its own rate.
        return int(termios.tcgetattr(descriptor)[5]) or None
    except (OSError, termios.error):
        return None
