"""``ringfire board``."""

from contextlib import suppress

from ringfire.cli.common import Board, say


def command(board: Board = None) -> None:
    """Serve the whole simulated design, UART included, on a pseudo-terminal, until Ctrl-C.

    The port's name is printed. Give it to --on, as you would a real board's. The UART's pins
    run at the baud rate that the host sets on the port.
    """
    import boards
    from ringfire.presets import known_boards
    from sim.virtual.board import VirtualBoard
    from sim.virtual.terminal import Terminal

    (chosen,) = known_boards(board or boards.DEFAULT[0])
    with Terminal(VirtualBoard(chosen, pins=True)) as terminal, suppress(KeyboardInterrupt):
        print(terminal.port, flush=True)
        say(f"serving a virtual {chosen.title}; use --on {terminal.port}, and Ctrl-C to stop")
        terminal.wait()
