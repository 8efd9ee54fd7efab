"""A fault on the wire ends in the right result or a clear error. Time is simulated here, so each
outcome is exact; ``test_terminal.py`` does the same through a real serial port."""

import numpy as np
import pytest

import ringfire
from hdl import protocol
from hdl.packing import unpack
from ringfire import RunError, Session
from ringfire.runtime.device import loader
from ringfire.runtime.device.channel import Channel, Request
from ringfire.runtime.device.driver import Device
from ringfire.runtime.device.items import command

KINDS = ["flip", "drop", "double", "junk"]


@pytest.fixture(scope="module")
def traffic(job, faulty):
    """The bytes each way, up to the end of loading and of the run."""
    link = faulty()
    with Session(job[0], on=Device(link, "wire")) as session:
        loaded = dict(link.counts)
        session.run(**job[1])
        return loaded, link.counts


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_request_is_sent_again(kind, job, faulty, traffic, assert_same):
    for seed, at in enumerate(np.linspace(0, traffic[1]["in"] - 1, 8).astype(int)):
        link = faulty()
        link.arm(kind, "in", at, seed)
        assert_same(ringfire.run(job[0], on=Device(link, "wire"), **job[1]), job[2])
        assert link.struck


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_reply_to_a_load_makes_it_load_again(kind, job, faulty, traffic, assert_same):
    for seed, at in enumerate(np.linspace(2, traffic[0]["out"] - 3, 4).astype(int)):
        link = faulty()
        link.arm(kind, "out", at, seed)
        assert_same(ringfire.run(job[0], on=Device(link, "wire"), **job[1]), job[2])
        assert link.struck


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("before_end", [3, 200])
def test_a_damaged_reply_to_steps_ends_the_run(kind, before_end, job, faulty, traffic, assert_same):
    link = faulty()
    link.arm(kind, "out", traffic[1]["out"] - before_end)
    with Session(job[0], on=Device(link, "wire")) as session:
        with pytest.raises(RunError, match="wire: a reply was damaged or lost") as caught:
            session.run(**job[1])
        partial = caught.value.partial
        assert partial.partial and 0 < partial.steps < job[2].steps
        assert_same(partial, job[2])
        with pytest.raises(RunError, match="call reset"):
            session.run(steps=1)
        session.reset()
        assert_same(session.run(**job[1]), job[2])


def test_the_job_is_sent_in_the_compact_forms(job, faulty, traffic):
    spikes = job[1]["inputs"]["in"].sum() + job[1]["steps"]
    assert traffic[1]["in"] - traffic[0]["in"] < 2 * spikes * 0.9
    link = faulty()
    device = Device(link, "wire")
    ringfire.run(job[0], on=device, **job[1])
    assert unpack(protocol.FORMS, device._channel._forms, "packed")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", ["in", "out"])
def test_a_fault_moves_no_spike_of_a_run_that_leaves_out_empty_steps(
    kind, way, job, faulty, traffic, assert_same
):
    for seed, at in enumerate(traffic[0][way] + np.array([30, 130, 330])):
        link = faulty()
        link.arm(kind, way, at, seed)
        try:
            result = ringfire.run(job[0], on=Device(link, "wire"), clocks=False, **job[1])
        except RunError as error:
            assert way == "out" and "a reply was damaged or lost" in str(error)
            result = error.partial
        assert link.struck
        assert_same(result, job[2])


def test_the_time_outs_allow_for_a_slow_line(faulty):
    """At 115,200 baud this frame takes several times the link's patience to arrive."""
    link = faulty(pins=True)
    link.baud = 115_200
    channel = Channel(link, "wire")
    channel.connect()
    sent, samples = channel.sent, np.zeros(200, int)
    list(channel.exchange([Request(np.array([command(protocol.Op.SAMPLES, 200), *samples]))]))
    assert channel.sent - sent < 3 * len(samples), "it was sent once"


def test_a_board_that_was_reset_stays_silent(job, faulty, assert_same):
    link = faulty()
    with Session(job[0], on=Device(link, "wire")) as session:
        session.run(steps=5)
        link.reset()
        with pytest.raises(RunError, match="stopped answering; was the board reset"):
            session.run(steps=5)
        link.reset()
        session.reset()
        assert_same(session.run(**job[1]), job[2])


def test_ctrl_c_keeps_what_arrived_and_the_board_recovers(job, faulty, traffic, assert_same):
    link = faulty()
    run = link.run
    link.run = lambda: run(2000)

    def interrupt():
        raise KeyboardInterrupt

    link.arm(None, "out", traffic[1]["out"] - 300, action=interrupt)
    with Session(job[0], on=Device(link, "wire")) as session:
        with pytest.raises(KeyboardInterrupt) as caught:
            session.run(**job[1])
        assert caught.value.partial.steps > 0
        assert_same(caught.value.partial, job[2])
        session.reset()
        assert_same(session.run(**job[1]), job[2])


@pytest.mark.parametrize("clocks", range(40, 4000, 277))
def test_a_new_host_finds_the_engine_in_the_middle_of_anything(clocks, job, faulty, assert_same):
    busy = ringfire.Network()
    busy.add("noise", "pram", 9, p=0.9)
    busy.add("out", "lif", 40, tau=0.01, threshold=1, refractory=0.05)
    busy.connect("noise", "out", 0.3, bits=8)
    busy.connect("noise", "out", 0.3, np.arange(360).reshape(9, 40) % 30 * 1e-3, {"hold": 0.1})
    link = faulty()
    session = Session(busy, on=Device(link, "old"))

    def killed(timeout):
        link.run(clocks)
        raise KeyboardInterrupt

    link.read = killed
    with pytest.raises(KeyboardInterrupt):
        session.run(steps=1000)
    del link.read
    assert_same(ringfire.run(job[0], on=Device(link, "new"), **job[1]), job[2])


@pytest.mark.parametrize(("request_number", "item", "bit"), [(0, 0, 0), (-1, -1, 15), (-1, 7, 3)])
def test_a_wrong_bit_in_the_memory_is_caught(request_number, item, bit, job, faulty, monkeypatch):
    """One request writes a word other than the one that the driver meant, at every attempt."""
    send = loader.Loader._send

    def spoilt(self, requests):
        writes = [request for request in requests if request.unsent is not None]
        # Before the words come a SET and the WRITE, and after them a SET and the READ.
        writes[request_number].items[4:-4][item] ^= 1 << bit
        send(self, requests)

    monkeypatch.setattr(loader.Loader, "_send", spoilt)
    with pytest.raises(RunError, match="the memory does not read back what was written"):
        ringfire.run(job[0], on=Device(faulty(), "wire"), **job[1])


def test_a_later_version_of_the_protocol_is_refused(faulty, monkeypatch):
    link, version = faulty(), protocol.VERSION
    monkeypatch.setattr(protocol, "VERSION", version - 1)
    said = f"speaks version {version} of the protocol, and this driver version {version - 1}; upgr"
    with pytest.raises(RunError, match=said):
        Device(link, "wire")
