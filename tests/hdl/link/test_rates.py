"""The UART takes its rate from the sync frame. Time is simulated, so each outcome is exact.

Every check here allows one sync frame and no second try. The engine's clock is 42 MHz throughout:
to the UART, another clock is only another number of clocks a bit.
"""

import itertools

import numpy as np
import pytest

import boards
from hdl.link.bit_timing import divisor
from hdl.packing import pack
from hdl.protocol import FLAG, HEADER, LOWEST_BAUD, SYNC_FRAME, Op
from ringfire.runtime.device.frames import Decoder, encode
from ringfire.runtime.device.items import command
from sim.virtual.board import VirtualBoard

BOARD = boards.get("icebreaker")
CLOCK = BOARD.engine.clock_hz
RATES = [115_200, 230_400, 921_600, 1_000_000, 3_000_000, 4_000_000, 6_000_000]
#: Tags with long runs of zeros and of ones, with alternating bits, and with an escaped byte.
TAGS = [0x000, 0xFFF, 0x555, 0x07E]


class Host:
    def __init__(self, baud=None, board=BOARD, **options):
        self.link = VirtualBoard(board, pins=True, baud=baud, **options)
        self.clock_hz, self.sequence = board.engine.clock_hz, 0

    def characters(self, count):
        return round(count * 10 * self.clock_hz / self.link.baud)

    def send(self, data):
        """Return as the last stop bit ends, so that more can follow with no gap."""
        self.link.write(data)
        self.link.run(self.characters(len(data)), until_idle=False)

    def ask(self, items=(), before=b""):
        """Whether a request is answered."""
        frame = encode([self.sequence, *items, *(command(Op.END, tag) for tag in TAGS)])
        self.sequence += 1
        self.link.write(before + frame)
        sent = self.link.run(self.characters(len(before + frame) + 44) + 9 * len(items) + 500)
        return [reply[-1] & 0xFFF for reply in Decoder().feed(sent)][-len(TAGS) :] == TAGS

    def connect(self):
        self.sequence = 0
        return self.ask(before=SYNC_FRAME)

    def interject(self, data, baud):
        """Send at another rate once the board is silent, so that our own receiver keeps in step."""
        self.link.run(self.characters(2 * BOARD.engine.flush_bytes))
        usual, self.link.baud = self.link.baud, baud
        self.send(data)
        self.link.baud = usual
        self.link.run(self.characters(1), until_idle=False)


def test_the_sync_frame_is_the_one_that_the_driver_sends():
    assert encode([pack(HEADER, sync=1)]) == SYNC_FRAME


@pytest.mark.parametrize("error", [-0.02, 0, 0.02])
def test_every_ratio_of_clock_to_rate(error):
    shipped = [mhz / mbaud for mhz in (39, 42, 75, 100) for mbaud in (1, 3, 6)]
    host = Host(baud_error=error)
    for clocks_a_bit in [*shipped, *np.arange(6, 9, 0.03)]:
        host.link.baud = CLOCK / clocks_a_bit
        assert host.connect(), clocks_a_bit


@pytest.mark.parametrize("drift", [-0.02, 0.02])
@pytest.mark.parametrize("clocks_a_bit", [39 / 6, 42 / 6, 75 / 3, 100 / 3])
def test_a_host_may_drift_by_2_percent_after_the_sync(clocks_a_bit, drift):
    host = Host()
    for _ in range(8):  # the edges fall differently on the clock each time
        host.link.baud = CLOCK / clocks_a_bit
        assert host.connect()
        host.link.baud *= 1 + drift
        assert host.ask()


@pytest.mark.parametrize("board", ["icebreaker", pytest.param("ulx3s-25f", marks=pytest.mark.slow)])
def test_the_lowest_rate(board):
    assert Host(LOWEST_BAUD, boards.get(board), baud_error=-0.02).connect()


def test_a_change_between_any_two_rates_while_the_board_is_still_sending():
    host = Host()
    for pair in itertools.combinations(RATES, 2):
        for baud in pair:
            host.link.baud = baud
            assert host.connect(), pair


@pytest.mark.parametrize(("old", "new"), [(6, 6), (6, 3), (3, 6), (1, 6), (4.5, 1), (6, 5.4)])
def test_a_host_that_stopped_anywhere_in_a_frame(old, new):
    host, frames = Host(), SYNC_FRAME + encode([0, 0, command(Op.IDENTIFY)])
    for length in range(len(frames) + 1):
        host.link.baud = old * 1e6
        host.send(frames[:length])
        host.link.baud = new * 1e6
        assert host.connect(), length


def test_a_host_may_pause_between_the_bytes_of_the_sync_frame():
    host = Host(1_000_000)
    for byte, pause in zip(SYNC_FRAME, [90_000, 1, 17, 42, 100_000, 300, 5, 0], strict=True):
        host.send(bytes([byte]))
        host.link.run(pause, until_idle=False)
    assert host.ask()


def test_a_sync_frame_with_any_wrong_bit_leaves_the_rate_alone():
    host = Host()
    assert host.connect()
    # The opening flag is not tested, and neither are the zeros that are the measure of the rest.
    for bit in range(16, 8 * len(SYNC_FRAME)):
        wrong = int.from_bytes(SYNC_FRAME, "little") ^ 1 << bit
        host.interject(wrong.to_bytes(len(SYNC_FRAME), "little"), 4_000_000)
        assert host.ask(), bit


@pytest.mark.parametrize("baud", [3_000_000, 6_000_000])
def test_data_that_looks_like_a_sync_frame_is_only_data(baud):
    host, rng = Host(baud), np.random.default_rng(0)
    assert host.connect()
    # A pulse of eight bits in place of nine makes a guess that is only a little too fast.
    alike = [SYNC_FRAME, b"\0" + SYNC_FRAME + b"\0", bytes.fromhex("7E 80 81 69 22 DE 36 BE")]
    for data in [*alike, *(rng.choice([*SYNC_FRAME, 0x80, 0x81], 400).astype("u1"),) * 3]:
        samples = np.frombuffer(bytes(data), "<u2").tolist()
        assert host.ask([command(Op.SAMPLES, len(samples)), *samples])


@pytest.mark.parametrize("baud", [1_000_000, 6_000_000])
def test_noise_and_breaks_neither_change_the_rate_nor_hide_the_next_sync(baud):
    host, rng = Host(baud), np.random.default_rng(baud)
    assert host.connect()
    for trial in range(60):
        for _ in range(rng.integers(1, 30)):
            host.link.hold_line_low(int(2 ** rng.uniform(0, 9)))
            host.link.run(int(2 ** rng.uniform(0, 9)), until_idle=False)
        host.link.hold_line_low(int(2 ** rng.uniform(0, 17.5)))
        if trial % 2:
            host.link.run(host.characters(1), until_idle=False)
            assert host.ask(before=bytes([FLAG])), trial
        else:
            host.link.run(host.characters(0.1), until_idle=False)
            assert host.connect(), trial


def test_a_rate_that_is_far_too_fast_is_not_followed():
    host = Host()
    assert host.connect()
    host.interject(SYNC_FRAME, CLOCK / 5)
    assert host.ask()


@pytest.mark.parametrize("baud", [LOWEST_BAUD - 1, CLOCK // 6 + 1])
def test_a_board_cannot_be_built_for_a_rate_that_it_cannot_follow(baud):
    with pytest.raises(ValueError, match="baud must be from 9,600 to 7,000,000"):
        divisor(CLOCK, baud)
