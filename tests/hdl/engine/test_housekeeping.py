"""What the engine does beside computing: counting clocks, flushing the bridge, refusing frames."""

import re
from dataclasses import replace

import numpy as np
import pytest

import boards
from hdl import protocol
from ringfire import Network, Session
from ringfire.runtime.device.channel import Channel, Request
from ringfire.runtime.device.driver import Device
from ringfire.runtime.device.frames import encode
from ringfire.runtime.device.items import command
from sim.virtual.board import VirtualBoard

BOARD = boards.get("icebreaker")
SPIKES = np.isin(np.arange(8), [0, 3, 4])[:, None].repeat(2, axis=1)
CLOCKS = [120, 57, 57, 235, 121, 57, 206, 206]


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
            # One more frame is handled. A change of the link's forms restarts the count instead.
            assert -2 <= counted - clocks <= 5


class Slow(VirtualBoard):
    """Takes a reply only every ``gap`` clocks."""

    patience, slowdown, gap = 1.0, 1e3, 0

    def read(self, timeout):
        if not self.gap:
            return super().read(timeout)
        while True:
            self.stall(self.gap)
            if (data := self.run(25)) or self.idle:
                return data


def flood(sources, synapses):
    """Sources that all fire at every step, each with that many synapses."""
    net = Network()
    net.add("in", "input")
    net.add("noise", "pram", sources, p=1)
    net.add("out", "mcp", 30, threshold=1e3)
    net.connect("in", "out", 1)
    if synapses:
        net.connect("noise", f"out[:{synapses}]", np.ones((sources, synapses)))
    return net


def clocks_of(network, steps, gap, record="noise"):
    link = Slow(BOARD)
    with Session(network, on=Device(link, "test"), record=record) as running:
        link.gap = gap
        return running.run(steps=steps).clocks


@pytest.mark.parametrize(("synapses", "refill"), [(0, 3), (1, 5), (3, 8), (6, 9)])
def test_a_stall_costs_only_the_clocks_that_refill_the_pipeline(synapses, refill):
    """The second step is the measure: its 200 spikes fit in the queue, so it never waits.

    The next two find the queue full once or twice. However long that lasts, it adds the same.
    """
    for gap in (200, 900):
        _, free, *stalled = clocks_of(flood(200, synapses), 4, gap)
        assert free > 200 * synapses
        assert {clocks - free for clocks in stalled} <= {refill, 2 * refill}


def test_waiting_to_report_the_end_of_a_step_is_not_counted():
    """With nothing recorded, a step's only reply is its end. The queue is full after 256.

    A step that begins a request also decodes it, which takes a clock more if it had to be awaited.
    """
    free = clocks_of(flood(1, 1), 450, 0, record=())
    begins_a_request = free > np.median(free)
    assert 0 < begins_a_request.sum() < 15
    for gap in (100, 400):
        stalled = clocks_of(flood(1, 1), 450, gap, record=())
        assert (np.abs(stalled - free) <= begins_a_request).all()


def light(link, clocks):
    """The busy LED in each of the next clocks, as 0s and 1s, while no byte can leave."""
    states = ""
    for _ in range(clocks):
        link.stall(1)
        states += "01"[link.busy_led]
    return states


@pytest.mark.parametrize("synapses", [0, 1, 30])
def test_spikes_that_are_delivered_while_a_request_is_awaited_are_counted(synapses, monkeypatch):
    def second_step(link):
        with Session(flood(50, synapses), on=Device(link, "test"), record="noise") as running:
            running.run(steps=1)
            return running.run(steps=1, inputs={"in": np.ones((1, 1), bool)}).clocks[0]

    def in_two_frames(channel, requests):
        (request,) = requests
        if len(request.items) > 1:
            yield from exchange(channel, [Request(request.items[:1], forms=request.forms)])
            link.run(10_000, until_idle=False)
        yield from exchange(channel, [replace(request, items=request.items[-1:])])

    whole, link, exchange = second_step(VirtualBoard(BOARD)), VirtualBoard(BOARD), Channel.exchange
    advance = Device.advance

    def split(device, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Channel, "exchange", in_two_frames)
            advance(device, *arguments)

    monkeypatch.setattr(Device, "advance", split)
    assert 0 <= second_step(link) - whole <= 6, "only the handling of one more frame"


def test_the_led_is_lit_while_a_row_is_read_and_no_request_waits():
    def lit(targets):
        net, link = Network(), VirtualBoard(BOARD)
        net.connect(net.add("in", "input"), net.add("out", "mcp", targets), 1)
        device = Device(link, "test")
        with Session(net, on=device):
            link.run()
            link.write(encode([device._channel._sequence, 0]))
            return light(link, 500).strip("0")

    assert lit(100) == "1" * len(lit(20)) + "1" * 80


def test_the_led_is_lit_without_a_break_until_the_last_byte_has_left():
    link = VirtualBoard(BOARD)
    link.write(protocol.SYNC_FRAME + encode([0, command(protocol.Op.END)]))
    assert re.fullmatch("1*0+1+", light(link, 2000)), "it stays lit while the reply is blocked"
    while link.busy_led:
        link.run(1)
    assert link.run() == b""


def answer(*items):
    """What the engine sends for one frame, after a sync. It must then fall idle."""
    link = VirtualBoard(BOARD)
    link.write(protocol.SYNC_FRAME + encode([0, *items]))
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
