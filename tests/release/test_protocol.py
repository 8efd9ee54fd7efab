"""The release's framing, sync, identification and ways of running a network keep their meaning.

The layout of the memory is private to each version, so today's driver loads the network. All else
is encoded and decoded here, from the release's ``docs/protocol.md``, so that a change to
``hdl.protocol`` cannot move both sides at once.
"""

import re
import struct
import zlib

import numpy as np
import pytest

import boards
import ringfire
from ringfire.runtime.device import channel
from ringfire.runtime.device.driver import Device
from sim.virtual.board import VirtualBoard

SYNC = bytes.fromhex("7E 00 01 69 22 DE 36 7E")
STEP, SAMPLES, SET, IDENTIFY, END = (0x8000 | op << 12 for op in (0, 1, 4, 6, 7))
EVENT, PIECE, CLOCKS, STEP_END = range(4)
TAG, MISSED, PACE, PACED = 1 << 13, 1 << 13, 5, 1 << 28
# The fields of the identity after the version, with their widths.
IDENTITY = {"clock_hz": 28, "nodes": 14, "state_words": 15, "accumulators": 15, "memory_words": 18}
ENGINES = [("icebreaker", False), ("ulx3s-25f", False), ("icebreaker", True)]


def frame(*items):
    body = struct.pack(f"<{len(items)}H", *items)
    body += zlib.crc32(body).to_bytes(4, "little")
    escaped = re.sub(b"[\x7c-\x7e]", lambda match: bytes([0x7D, match[0][0] ^ 0x20]), body)
    return b"\x7e" + escaped + b"\x7e"


def frames(data):
    """The items of each frame."""
    for escaped in filter(None, data.replace(b"\x7c", b"").split(b"\x7e")):
        body = re.sub(b"(?s)\x7d(.)", lambda match: bytes([match[1][0] ^ 0x20]), escaped)
        assert zlib.crc32(body[:-4]).to_bytes(4, "little") == body[-4:]
        yield [item for (item,) in struct.iter_unpack("<H", body[:-4])]


def joined(pieces):
    assert all(item >> 14 == PIECE for item in pieces)
    return sum((item & 0x3FFF) << 14 * place for place, item in enumerate(pieces))


class Host(VirtualBoard):
    """A link for the driver, from which a test can take over."""

    def write(self, data):
        *_, last = frames(data)
        self.sequence = (last[0] + 1) % 256
        super().write(data)

    def take_over(self, size):
        """Give up the forms that the driver opted in to, with zeros for register 7."""
        self.ask(SET | 7, *[0] * -(-size.word_bits // 16))

    def ask(self, *items, before=b""):
        """The reply to one request, less its tag."""
        self.write(before + frame(0 if before else self.sequence, *items, END | 0x7E))
        (reply,) = frames(b"".join(iter(lambda: self.read(self.patience), b"")))
        assert reply[-1] == TAG | 0x7E
        return reply[:-1]


def network():
    net = ringfire.Network("1 ms", seed=1)
    net.add("in", "input", 3, burst=2)
    net.add("level", "analog", 2, limit=1)
    net.add("out", "lif", 40, tau="10 ms", threshold=1)
    rng = np.random.RandomState(0)
    net.connect("in", "out", rng.uniform(0, 0.5, (3, 40)), "2 ms")
    net.connect("level", "out", rng.uniform(-0.1, 0.1, (2, 40)))
    return net


@pytest.mark.parametrize(("name", "pins"), ENGINES)
def test_a_network_runs_on_the_released_requests_and_replies(name, pins):
    net, host, rng = network(), Host(boards.get(name), pins=pins), np.random.RandomState(1)
    spikes, levels = rng.randint(0, 3, (24, 3)), rng.uniform(-1, 1, (24, 2))
    spikes[20:], levels[20:] = 0, levels[19]
    traced = ["out[3]", "out[30]"]
    twin = ringfire.run(net, steps=24, inputs={"in": spikes, "level": levels}, trace=traced)

    device = Device(host, "test")
    with ringfire.Session(net, on=device, trace=traced):
        host.take_over(device.size)
        q, image, request = device.quantised, device._image, []
        for counts, (first, second) in zip(spikes[:20], q.samples(levels) & 0xFFFF, strict=False):
            request += [SAMPLES | 1, first, SAMPLES | 1 << 11 | 1, second]
            request += [*np.repeat(image.numbers[:3], counts), STEP | 1]
        # The last command runs the four steps without input too. The first frame ends in mid-step.
        request[-1] = STEP | 5
        reply = host.ask(*request[:4]) + host.ask(*request[4:])

    ends = [place for place, item in enumerate(reply) if item >> 14 == STEP_END]
    assert len(ends) == 24 and ends[-1] == len(reply) - 1 and twin.counts("out").sum() > 100
    for step, items in enumerate(np.split(reply, np.add(ends[:-1], 1))):
        fired = image.program.nodes[items[items >> 14 == EVENT]] - q.circuit.first["out"]
        assert sorted(fired) == np.flatnonzero(twin.raster("out")[step]).tolist()
        assert 40 // 4 < items[-1] & 0x3FFF < 1 << 11, "a count of clocks, and no flag"
        if step:
            words = [joined(pair) for pair in items[items >> 14 == PIECE].reshape(2, 2)[::-1]]
            signed = (np.array(words) ^ 1 << 27) - (1 << 27)
            wanted = [twin.trace(each)[step, 0] for each in traced]
            assert q.potentials(signed, np.array([3, 30])).tolist() == wanted


def test_a_long_step_and_a_missed_deadline_are_reported_as_they_were():
    net, host = ringfire.Network("1 ms"), Host(boards.get("icebreaker"))
    net.connect(net.add("in", "input", burst=100), net.add("out", "mcp", 100, threshold=1e3), 1)
    device = Device(host, "test")
    with ringfire.Session(net, on=device):
        host.take_over(device.size)
        source = device._image.numbers[0]
        high, end = host.ask(SET | PACE, 5000, PACED >> 16, *[source] * 100, STEP | 1)
    assert (high >> 14, end >> 14, end & 0x3800) == (CLOCKS, STEP_END, MISSED)
    assert 100 * 100 < ((high & 0x3FFF) << 11 | end & 0x7FF) < 110 * 100


@pytest.mark.parametrize(("name", "pins"), ENGINES)
def test_after_any_run_a_sync_is_answered_with_the_released_identity(name, pins):
    board = boards.get(name)
    host = Host(board, pins=pins)
    with ringfire.Session(network(), on=Device(host, "test")) as session:
        session.run(steps=10, inputs={"in": np.ones((10, 3), int)})
        host.run()  # the filling ends, or the sync would cut a byte of it short
        version, *rest = host.ask(IDENTIFY, before=SYNC)
    assert len(rest) == 11 and joined([version]) > 1, "the release's driver refuses it by name"
    word = joined(rest)
    for field, bits in IDENTITY.items():
        assert word % (1 << bits) == getattr(board.engine, field)
        word >>= bits


class Recorded:
    """A board that holds the release's bitstream, as far as its answer to the first request."""

    patience = slowdown = 1.0

    def __init__(self, replies):
        self.identity = next(frames(replies))

    def write(self, data):
        pass

    def read(self, timeout):
        return frame(*self.identity)

    def time(self):
        return 0.0

    def close(self):
        pass


@pytest.mark.parametrize(
    ("name", "other"), [("icebreaker", "upduino-v3"), ("ulx3s-25f", "ulx3s-12f")]
)
def test_the_releases_bitstream_gets_the_command_that_updates_it(name, other, saved, monkeypatch):
    link = Recorded((saved / f"{name}.replies").read_bytes())
    monkeypatch.setattr(channel, "randbelow", lambda limit: (link.identity[-1] - 1) % limit)
    with pytest.raises(ringfire.RunError, match="COM3 holds an engine from an older") as caught:
        Device(link, "COM3")
    assert f"`ringfire build --board {name} --program`" in str(caught.value)
    assert f"--board {other}" in str(caught.value)

    link.identity[3] ^= 1  # another number of nodes, as a user's own board file may give
    with pytest.raises(ringfire.RunError, match="`ringfire build --board BOARD --program`"):
        Device(link, "COM3")
