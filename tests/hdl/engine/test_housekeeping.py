"""What the engine does beside computing: counting clocks, flushing the bridge, refusing frames."""

import numpy as np
import pytest

import boards
from hdl import protocol
from hdl.packing import pack
from ringfire import Network, Session
from ringfire.runtime.device.driver import Device
from ringfire.runtime.device.frames import encode
from ringfire.runtime.device.items import command
from sim.virtual.board import VirtualBoard

BOARD = boards.get("icebreaker")
SPIKES = np.isin(np.arange(8), [0, 3, 4])[:, None].repeat(2, axis=1)
CLOCKS = [124, 57, 57, 235, 121, 57, 206, 206]


def session(link, paced=False):
    net = Network("100 us")
    net.add("in", "input", 2)
    net.add("out", "mcp", 30, threshold=0.5)
    net.connect("in", "out", 1, "200 us")
    return Session(net, on=Device(link, "test", paced=paced))


@pytest.mark.parametrize("paced", [False, True])
def test_each_step_takes_exactly_these_clocks(paced):
    with session(VirtualBoard(BOARD), paced) as running:
        assert running.run(steps=8, inputs={"in": SPIKES}).clocks.tolist() == CLOCKS


def test_waiting_for_the_host_is_not_counted():
    link = VirtualBoard(BOARD)
    with session(link) as running:
        for spikes, clocks in zip(SPIKES, CLOCKS, strict=True):
            link.run(5000, until_idle=False)
            (counted,) = running.run(steps=1, inputs={"in": spikes[None]}).clocks
            assert 0 <= counted - clocks <= 5, "only the handling of one more frame"


def answer(*items):
    """What the engine sends for one frame, after a sync. It must then fall idle."""
    link = VirtualBoard(BOARD)
    link.write(encode([pack(protocol.HEADER, sync=1)]) + encode([0, *items]))
    sent = link.run(500_000)
    assert link.idle
    link.close()
    return sent


def test_a_packets_worth_of_filling_follows_a_frame():
    sent = answer(command(protocol.Op.END))
    filling = len(sent) - len(sent.rstrip(bytes([protocol.FILL])))
    assert 0 <= filling - BOARD.engine.flush_bytes <= 2


def test_a_frame_beyond_the_credit_is_dropped_whole():
    end, room = command(protocol.Op.END), BOARD.engine.receive_items
    fits = room - 1 - protocol.CRC_ITEMS
    assert answer(*[end] * fits).count(protocol.FLAG) == 2 * fits
    assert answer(*[end] * (fits + 1)) == answer(*[end] * (room + 5)) == b""
