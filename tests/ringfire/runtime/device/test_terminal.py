"""The whole design behind a pseudo-terminal, through pyserial, as a real board would be."""

import subprocess
import sys
import time
from subprocess import PIPE

import numpy as np
import pytest

import ringfire
from ringfire import InputError, RunError, Session
from ringfire.runtime.device import ports
from ringfire.runtime.device.serial_link import SerialLink
from sim.virtual.terminal import Terminal

FAULTS = ("flip", "drop", "double", "junk", "reset", "unplug", "killed", "slow")
ENDLESS = """
import sys, ringfire
net = ringfire.Network()
net.add("noise", "pram", 50, p=0.5)
session = ringfire.Session(net, on=sys.argv[1])
print(flush=True)
session.run(steps=10**7)
"""


@pytest.mark.slow
def test_the_command_serves_one_host_after_another(job, faulty, assert_same):
    faulty(pins=True).close()  # compiled once, here
    command = [sys.executable, "-m", "ringfire"]
    with subprocess.Popen([*command, "board"], stdout=PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            with subprocess.Popen([sys.executable, "-c", ENDLESS, port], stdout=PIPE) as host:
                assert host.stdout.readline()
                time.sleep(0.3)
                host.kill()
            result = ringfire.run(job[0], on=port, **job[1])
        finally:
            server.terminate()  # as Ctrl-C would, which a job in the background ignores
    assert server.returncode == 0
    assert result.where == f"{port} (icebreaker engine)"
    assert_same(result, job[2])


def outcome(seed, job, faulty, assert_same, monkeypatch):
    """Runs with one seeded fault, and says whether the whole result came."""
    rng = np.random.default_rng(seed)
    kind, way = FAULTS[seed % len(FAULTS)], rng.choice(["in", "out"])
    board = faulty(pins=True, baud_error=rng.choice([-0.02, 0, 0.02]))
    with Terminal(board) as terminal, monkeypatch.context() as patch:
        action = {"reset": board.reset, "unplug": terminal.unplug}.get(kind)
        board.arm(kind, way, rng.integers({"in": 2500, "out": 900}[way]), seed, action)
        read = SerialLink.read

        def slowly(link, timeout):
            time.sleep(0.4 if rng.random() < 0.1 else 0)
            return read(link, timeout)

        def killed(link, timeout):
            if board.struck:
                patch.undo()
                link.write(rng.bytes(rng.integers(9)))
                raise KeyboardInterrupt
            return read(link, timeout)

        patch.setattr(SerialLink, "read", {"slow": slowly, "killed": killed}.get(kind, read))
        try:
            try:
                result = ringfire.run(job[0], on=terminal.port, board="icebreaker", **job[1])
            except KeyboardInterrupt:
                result = ringfire.run(job[0], on=terminal.port, board="icebreaker", **job[1])
        except (RunError, InputError) as error:
            assert terminal.port in str(error)
            if getattr(error, "partial", None):
                assert error.partial.partial
                assert_same(error.partial, job[2])
            return False
        assert not result.partial and board.struck
        assert_same(result, job[2])
        return True


@pytest.mark.parametrize(
    "seeds",
    [
        range(16),
        *(pytest.param(range(n, n + 248), marks=pytest.mark.slow) for n in range(16, 1000, 248)),
    ],
    ids=str,
)
def test_seeded_faults_never_give_a_wrong_spike(
    seeds, job, faulty, assert_same, impatient, monkeypatch
):
    whole = [outcome(seed, job, faulty, assert_same, monkeypatch) for seed in seeds]
    print(f"{sum(whole)} of {len(whole)} runs gave the whole result")
    assert any(whole) and not all(whole)


class OtherDesign:
    """What another bitstream might do with the serial line."""

    idle, baud = True, 115_200

    def __init__(self, behaviour):
        self.behaviour, self.heard = behaviour, b""

    def write(self, data):
        self.heard += data

    def run(self, clocks):
        heard, self.heard = self.heard, b""
        return {"silent": b"", "echo": heard, "chatter": b"hello~\r\n"}[self.behaviour]

    def close(self):
        pass


@pytest.mark.parametrize("behaviour", ["silent", "echo", "chatter"])
def test_the_wrong_bitstream(behaviour, job, impatient, monkeypatch):
    monkeypatch.setattr(ports, "COMMON_BAUDS", [3_000_000])  # a slower one takes seconds
    said = "does not answer" if behaviour == "silent" else "not as a Ringfire engine"
    with Terminal(OtherDesign(behaviour)) as terminal:
        with pytest.raises(RunError, match=f"{said}; load the engine .* 6000000, 3000000 baud"):
            Session(job[0], on=terminal.port, board="icebreaker")
