"""Finding a board, with ports as pyserial lists them on Linux, macOS and Windows.

Each maker below fills in just the fields that pyserial's ``list_ports`` does on that system.
"""

import re
import sys

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from ringfire import RunError
from ringfire.presets import known_boards
from ringfire.runtime.device import ports

ANY = known_boards(None)
# The product id, the product's name, the serial number and how many channels the bridge has.
ICEBREAKER = 0x6010, "iCEBreaker V1.0e", "ibXq3T0A", 2
BLANK_ICEBREAKER = 0x6010, "Dual RS232-HS", None, 2
ULX3S = 0x6015, "ULX3S FPGA 25K v3.0.8", "K00210", 1
UPDUINO = 0x6014, "UPduino v3.1", "TV7GQ2", 1
RADIO = 0x6015, "FT230X Basic UART", "DN01AB2C", 1


def listed(device, pid=None, **fields):
    port = ListPortInfo(device, skip_link_detection=True)
    vars(port).update(fields, pid=pid, vid=pid and 0x0403)
    if port.product:
        port.apply_usb_info()
    return port


def linux(socket, pid, product, number, channels):
    return [
        listed(
            f"/dev/ttyUSB{2 * socket + n}",
            pid,
            product=product,
            serial_number=number,
            location=f"1-{socket}" + f":1.{n}" * (channels > 1),
        )
        for n in range(channels)
    ]


def macos(socket, pid, product, number, channels, marks="01"):
    return [
        listed(
            f"/dev/cu.usbserial-{number or f'14{socket}0'}" + marks[n] * (channels > 1),
            pid,
            product=product,
            serial_number=number,
            location=f"20-{socket}",
        )
        for n in range(channels)
    ]


def macos_with_ftdis_driver(*bridge):
    return macos(*bridge, marks="AB")


def windows(socket, pid, product, number, channels):
    """With no serial number, pyserial takes the first digit of an id that Windows made up."""
    return [
        listed(
            f"COM{2 * socket + n}",
            pid,
            description=f"USB Serial Port (COM{2 * socket + n})",
            manufacturer="FTDI",
            serial_number=number.upper() + "AB"[n] if number else "5",
        )
        for n in range(channels)
    ]


NAMING = [linux, macos, macos_with_ftdis_driver]
SYSTEMS = [*NAMING, windows]


@pytest.fixture
def attach(monkeypatch):
    monkeypatch.setattr(serial, "Serial", None)  # finding must open nothing
    built_in = [listed("/dev/ttyS0"), listed("/dev/cu.Bluetooth-Incoming-Port"), listed("COM1")]
    return lambda *found: monkeypatch.setattr(list_ports, "comports", lambda: [*found, *built_in])


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("bridge", [ICEBREAKER, ULX3S, UPDUINO])
def test_one_board_is_found_and_never_its_programmer(attach, system, bridge):
    *programmer, uart = system(4, *bridge)
    for found in ([*programmer, uart], [uart, *programmer], [uart]):
        attach(*found)
        assert ports.find(ANY) == uart.device
        assert not ports.is_programmer(uart.device, ANY)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_programmers_channel_alone_is_not_offered(attach, system):
    programmer, _ = system(4, *ICEBREAKER)
    attach(programmer)
    with pytest.raises(RunError, match="only a programmer's channel") as caught:
        ports.find(ANY)
    assert programmer.device not in str(caught.value)
    assert ports.is_programmer(programmer.device, ANY)


def test_windows_may_number_the_channels_in_any_order(attach):
    programmer, uart = windows(4, *ICEBREAKER)
    programmer.device, uart.device = "COM11", "COM10"
    attach(programmer, uart)
    assert ports.find(ANY) == "COM10"


@pytest.mark.parametrize("system", NAMING)
def test_an_icebreaker_with_its_bridges_own_name(attach, system):
    blank, named = system(4, *BLANK_ICEBREAKER), system(5, *ULX3S)
    attach(*blank)
    assert ports.find(ANY) == blank[1].device
    attach(*blank, *named)
    assert ports.find(ANY) == named[0].device


def test_windows_cannot_tell_the_channels_of_a_bridge_without_a_serial_number(attach):
    both = windows(4, *BLANK_ICEBREAKER)
    attach(*both)
    with pytest.raises(RunError, match=r"choose with --on: COM8, COM9\. .* the second"):
        ports.find(ANY)
    attach(both[1])  # the first has the programmer's driver
    assert ports.find(ANY) == "COM9"


def test_two_drivers_on_macos_are_not_two_boards(attach):
    apple, ftdi = macos(4, *ICEBREAKER), macos_with_ftdis_driver(4, *ICEBREAKER)
    attach(*apple, *ftdi)
    assert ports.find(ANY) in (apple[1].device, ftdi[1].device)


@pytest.mark.parametrize("system", SYSTEMS)
def test_two_boards_need_a_choice(attach, system):
    (programmer, first), (second,) = system(2, *ICEBREAKER), system(3, *ULX3S)
    attach(programmer, first, second)
    with pytest.raises(RunError, match=r"several .* choose with --on") as caught:
        ports.find(ANY)
    offered = [port.device in str(caught.value) for port in (programmer, first, second)]
    assert offered == [False, True, True]
    assert ports.find(known_boards("ulx3s-25f")) == second.device


@pytest.mark.parametrize("system", NAMING)
def test_another_device_with_the_same_bridge_is_left_alone(attach, system):
    (radio,), board = system(2, *RADIO), system(3, *ICEBREAKER)
    attach(radio, *board)
    assert ports.find(ANY) == board[1].device
    attach(radio)
    with pytest.raises(RunError, match=f"if it is {re.escape(radio.device)}, name that port"):
        ports.find(ANY)
    attach()
    with pytest.raises(RunError, match="use --on rtl"):
        ports.find(ANY)


@pytest.mark.parametrize(
    ("platform", "system", "bridge", "spelling", "highest"),
    [
        ("linux", linux, ICEBREAKER, "/dev/ttyUSB9", 6),
        ("linux", linux, ULX3S, "/dev/ttyUSB8", 3),
        ("linux", linux, ULX3S, "/dev/pts/8", 6),
        ("darwin", macos, ICEBREAKER, "/dev/cu.usbserial-ibXq3T0A1", 3),
        ("darwin", macos, ICEBREAKER, "/dev/tty.usbserial-ibXq3T0A1", 3),
        ("win32", windows, ICEBREAKER, "COM9", 6),
        ("win32", windows, ULX3S, "com8", 3),
        ("win32", windows, ULX3S, r"\\.\COM8", 3),
    ],
)
def test_the_bridge_and_the_system_limit_the_rate(
    attach, monkeypatch, platform, system, bridge, spelling, highest
):
    attach(*system(4, *bridge))
    monkeypatch.setattr(sys, "platform", platform)
    assert ports.bauds(spelling, ANY) == [6_000_000] * (highest == 6) + [*ports.COMMON_BAUDS]
