"""Opening a port, and choosing its rate, through pyserial on a pseudo-terminal."""

import errno
import os
import termios
from contextlib import closing

import pytest
import serial

import boards
import ringfire
from ringfire import InputError, RunError
from ringfire.runtime.device import serial_link
from ringfire.runtime.device.driver import open_device
from ringfire.runtime.device.serial_link import SerialLink
from sim.virtual.board import VirtualBoard
from sim.virtual.terminal import Terminal

BOARD = boards.get("icebreaker")


@pytest.fixture
def served():
    """The port of a virtual iCEBreaker, and that board."""
    board = VirtualBoard(BOARD, pins=True)
    with Terminal(board) as terminal:
        yield terminal.port, board


@pytest.fixture
def highest_rate(monkeypatch):
    """Makes pyserial raise an error as it sets any higher rate."""
    configure = serial.Serial._reconfigure_port

    def limit(highest, error):
        def refuse(port, **options):
            if port.baudrate > highest:
                raise error
            configure(port, **options)

        monkeypatch.setattr(serial.Serial, "_reconfigure_port", refuse)

    return limit


def rate_of(port, board=None, **options):
    with closing(open_device(port, board, **options)) as device:
        return device.baud


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("icebreaker", [6_000_000, 115_200, 3_000_000, 1_000_000, 6_000_000]),
        pytest.param(
            "ulx3s-25f", [3_000_000, 115_200, 1_000_000, 3_000_000], marks=pytest.mark.slow
        ),
    ],
)
def test_one_host_after_another_at_each_rate(name, rates, assert_same):
    net = ringfire.Network(seed=1)
    net.connect(net.add("noise", "pram", 3, p=0.3), net.add("out", "if", threshold=1), 0.4)
    twin, board = ringfire.run(net, steps=10), VirtualBoard(boards.get(name), pins=True)
    assert twin.counts("out").all()
    with Terminal(board) as terminal:
        for baud in rates:
            start, device = board.time(), open_device(terminal.port, name, baud=baud)
            assert_same(ringfire.run(net, steps=10, on=device), twin)
            assert board.baud == device.baud == baud
            assert board.time() - start > 10 * max(device.link_bytes) / baud, "the wire takes time"


def test_the_environment_states_the_rate_unless_an_argument_does(served, monkeypatch):
    port, _ = served
    assert rate_of(port) == 6_000_000
    assert rate_of(port, "ulx3s-25f") == 3_000_000
    monkeypatch.setenv("RINGFIRE_BAUD", "2000000")
    assert rate_of(port) == 2_000_000
    assert rate_of(port, baud=1e6) == 1_000_000


def test_the_command_line_states_the_rate(served, job, cli, tmp_path):
    port, board = served
    job[0].save(tmp_path / "net.toml")
    command = ["run", tmp_path / "net.toml", "--duration", "5ms", "--on", port]
    assert cli(*command, "--baud", 2_000_000).status == 0
    assert board.baud == 2_000_000
    refused = cli(*command, "--baud", 300)
    assert refused.status == 2 and "from 9600 to 6000000, not '300'" in refused.err


def test_a_rate_for_the_virtual_board_goes_through_its_pins(job, assert_same):
    device = open_device("rtl", None, baud=3_000_000)
    assert_same(ringfire.run(job[0], on=device, **job[1]), job[2])
    assert device._link.time() > 10 * device.link_bytes[0] / 3_000_000


@pytest.mark.parametrize(
    "baud", [0, -1, 300, 115200.5, 6_000_000, 10**400, True, "fast", "nan", []]
)
def test_a_rate_that_the_board_cannot_have(baud, monkeypatch):
    said = "must be a whole number from 9600 to 3000000 for ulx3s-25f"
    with pytest.raises(InputError, match=f"baud {said}"):
        open_device("unopened", "ulx3s-25f", baud=baud)
    monkeypatch.setenv("RINGFIRE_BAUD", str(baud))
    with pytest.raises(InputError, match=f"RINGFIRE_BAUD {said}"):
        open_device("unopened", "ulx3s-25f")


@pytest.mark.parametrize(
    "error",
    [
        termios.error(errno.EINVAL, "Invalid argument"),
        OSError(errno.EINVAL, "Invalid argument"),
        ValueError("Failed to set custom baud rate (6000000): [Errno 22] Invalid argument"),
        NotImplementedError("non-standard baudrates are not supported on this platform"),
        serial.SerialException("Cannot configure port, something went wrong. Original message: "),
    ],
    ids=["glibc 2.42", "macOS", "Linux", "others", "Windows"],
)
def test_a_refused_rate_is_replaced_only_if_it_was_not_stated(error, served, highest_rate):
    port, board = served
    highest_rate(3_000_000, error)
    assert rate_of(port) == board.baud == 3_000_000
    with pytest.raises(RunError, match=r"opened at 6,000,000 baud .*\. State a lower rate"):
        rate_of(port, baud=6_000_000)
    highest_rate(0, error)
    with pytest.raises(RunError, match="cannot be opened at 115,200 baud"):
        rate_of(port)


def test_a_system_that_sets_another_rate_in_silence(served, monkeypatch):
    """Linux's FTDI driver answers a rate that is too high with 9,600 baud."""
    port, board = served
    monkeypatch.setattr(
        serial.Serial,
        "_set_special_baudrate",
        lambda self, _, real=serial.Serial._set_special_baudrate: real(self, 9600),
    )
    with pytest.raises(RunError, match="cannot run at 6,000,000 baud: the system set it to 9,600"):
        rate_of(port, baud=6_000_000)
    assert rate_of(port) == board.baud == 3_000_000


class FixedRate(VirtualBoard):
    """An engine from before the UART followed the host: it hears nothing at another rate."""

    def write(self, data):
        if serial_link.line_rate(self.terminal._theirs) == 3_000_000:
            super().write(data)


def test_an_older_bitstream_is_found_at_its_own_rate(impatient):
    board = FixedRate(BOARD)
    with Terminal(board) as board.terminal:
        assert rate_of(board.terminal.port) == 3_000_000
        with pytest.raises(RunError, match=r"tried at 1000000 baud\. An engine built by an older"):
            rate_of(board.terminal.port, baud=1_000_000)


def test_the_port_is_configured_once_with_dtr_and_rts_inactive(
    served, job, assert_same, monkeypatch
):
    """A pseudo-terminal has no such lines, so the calls that would set them are watched."""
    calls = []
    for name, state in (("_update_dtr_state", "dtr"), ("_update_rts_state", "rts")):
        monkeypatch.setattr(
            serial.Serial, name, lambda p, s=state: calls.append((s, getattr(p, s)))
        )
    configure = serial.Serial._reconfigure_port
    monkeypatch.setattr(
        serial.Serial,
        "_reconfigure_port",
        lambda port, **options: (calls.append("configure"), configure(port, **options)),
    )
    assert_same(ringfire.run(job[0], on=served[0], **job[1]), job[2])
    assert calls == ["configure", ("dtr", False), ("rts", False)]


def test_a_busy_port(served):
    with closing(SerialLink(served[0], 115200)):
        with pytest.raises(RunError, match="is busy; close the other program"):
            rate_of(served[0])


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (PermissionError(errno.EACCES, "Permission denied"), "permission denied; join the group"),
        (OSError(errno.EBUSY, "Resource busy"), "is busy"),
        (OSError(errno.ENXIO, "Device not configured"), "unplug the board and plug it in again"),
    ],
)
def test_a_port_that_the_system_will_not_open(error, said, monkeypatch):
    def refuse(*_):  # real permissions would not stop root
        raise error

    with monkeypatch.context() as patch, pytest.raises(RunError, match=said):
        patch.setattr(os, "open", refuse)
        SerialLink("/dev/ttyUSB1", 115200)


@pytest.mark.parametrize(
    ("quoted", "kind", "said"),
    [
        ("PermissionError(13, 'Access is denied.', None, 5)", RunError, "COM4 is busy"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", RunError, "COM4 is busy"),
        ("FileNotFoundError(2, 'Not found.', None, 2)", InputError, "no such serial port"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", RunError, "unplug"),
    ],
)
def test_windows_gives_no_errno(quoted, kind, said, monkeypatch):
    def refuse(port):
        raise serial.SerialException(f"could not open port 'COM4': {quoted}")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(kind, match=said):
        rate_of("COM4")


def test_what_is_no_port_is_not_written_to(job, tmp_path):
    (tmp_path / "notes").write_text("keep")
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path / "notes", tmp_path / "pipe", tmp_path):
        with pytest.raises(InputError, match="is not a serial port"):
            ringfire.Session(job[0], on=path)
    with pytest.raises(InputError, match="not golden, twin, rtl or board"):
        ringfire.Session(job[0], on=tmp_path / "twim")
    assert (tmp_path / "notes").read_text() == "keep"
