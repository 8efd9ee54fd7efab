from types import SimpleNamespace

import pytest

from ringfire import RunError
from ringfire.presets import known_boards
from ringfire.runtime.device import ports


def port(device, pid, product, location=None):
    names = {"product": product, "description": product or "n/a"}
    return SimpleNamespace(device=device, vid=0x0403, pid=pid, location=location, **names)


ICEBREAKER = [port(f"tty{n}", 0x6010, "iCEBreaker V1.0e", f"1-1:1.{n}") for n in (0, 1)]
ULX3S = port("ttyU", 0x6015, "ULX3S FPGA 25K v3.0.8", "1-2")
RADIO = port("ttyR", 0x6015, "FT230X Basic UART", "1-3")


@pytest.fixture
def attach(monkeypatch):
    monkeypatch.setattr(ports.serial, "Serial", None)  # finding must open nothing
    return lambda *found: monkeypatch.setattr(ports.list_ports, "comports", lambda: found)


def test_the_uart_is_chosen_and_not_the_programmer(attach):
    attach(*ICEBREAKER, RADIO)
    assert ports.find(known_boards(None)) == "tty1"
    attach(*(port(f"cu.usbserial-ibX{n}", 0x6010, "iCEBreaker", "20-1") for n in (0, 1)))
    assert ports.find(known_boards(None)) == "cu.usbserial-ibX1"


def test_two_boards_need_a_choice(attach):
    attach(*ICEBREAKER, ULX3S)
    with pytest.raises(RunError, match=r"several boards .* tty1, ttyU"):
        ports.find(known_boards(None))
    assert ports.find(known_boards("ulx3s-25f")) == "ttyU"


def test_another_device_with_the_same_bridge_is_left_alone(attach):
    attach(RADIO)
    with pytest.raises(RunError, match="if it is ttyR, name that port"):
        ports.find(known_boards(None))
    attach()
    with pytest.raises(RunError, match="use --on rtl"):
        ports.find(known_boards(None))


def test_the_bridge_tells_the_baud_rate(attach):
    attach(*ICEBREAKER, ULX3S)
    assert ports.bauds("ttyU", known_boards(None)) == [3_000_000]
    assert ports.bauds("other", known_boards(None)) == [6_000_000, 3_000_000]
