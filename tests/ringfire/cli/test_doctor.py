import json
import re
import sys
from dataclasses import replace

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from golden.models import MODELS
from ringfire.doctor import installation, selftest
from ringfire.runtime.device.driver import Device
from sim.random_networks import random_network


@pytest.fixture(autouse=True)
def ports(monkeypatch):
    """The serial ports that the computer seems to have."""
    attached = []
    monkeypatch.setattr(list_ports, "comports", lambda: attached)
    return attached


def checks(ran):
    return {check["name"]: check for check in json.loads(ran.out)["checks"]}


def test_what_is_absent_says_how_to_get_it_and_is_no_failure(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "faery", None)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RINGFIRE_CACHE", str(tmp_path / "cache"))
    status, out, _ = cli("doctor")
    assert status == 0
    assert re.search(r'absent  events .* -m pip install "faery>=[\d.]+"\n', out)
    assert "ok      cache        ~/cache" in out
    assert str(tmp_path) not in out


def test_a_failure_gives_status_1_and_the_other_checks_go_on(cli, monkeypatch, tmp_path, ports):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RINGFIRE_CACHE", str(tmp_path / "file" / "cache"))
    ports.append(port := ListPortInfo(str(tmp_path / "ttyUSB0")))
    port.vid, port.pid, port.product = 0x0403, 0x6010, "Some other adapter"
    ran = cli("doctor", "--on", "board", "--json")
    assert (ran.status, ran.err) == (1, "error: these checks failed: cache, link\n")
    found = checks(ran)
    assert "set RINGFIRE_CACHE" in found["cache"]["detail"]
    assert "the bridge of icebreaker" in found["USB ports"]["detail"]
    assert "no board was found" in found["link"]["detail"]
    assert (found["twin"]["status"], "models" in found) == ("ok", False)


def test_the_self_test_has_every_model():
    networks = [random_network(seed, 1)[0] for seed in selftest.SEEDS]
    assert {p.model for net in networks for p in net.populations.values()} == set(MODELS)


@pytest.fixture
def engine_only(monkeypatch):
    monkeypatch.setattr(installation, "findings", lambda board: iter(()))


@pytest.mark.parametrize("board", ["icebreaker", pytest.param("ulx3s-25f", marks=pytest.mark.slow)])
def test_a_sound_engine_passes(cli, engine_only, board):
    ran = cli("doctor", "--on", "rtl", "--board", board, "--json")
    assert ran.status == 0, ran.out
    assert list(checks(ran)) == ["link", "models", "memory", "nodes", "pace"]
    assert board in checks(ran)["link"]["detail"]


@pytest.mark.slow
def test_an_engine_with_sdram_reports_its_margin(cli, engine_only):
    ran = cli("doctor", "--on", "rtl", "--board", "ulx3s-25f-sdram", "--json")
    assert ran.status == 0, ran.out
    assert list(checks(ran)) == ["link", "sdram", "models", "memory", "nodes", "pace"]
    assert "5 ns earlier and 5 ns later" in checks(ran)["sdram"]["detail"]


def test_each_test_finds_a_lost_spike_a_wrong_potential_or_a_late_step(
    cli, engine_only, monkeypatch
):
    advance = Device.advance

    def faulty(self, steps, spikes, analog, emit):
        def spoil(block):
            if self._paced:
                return emit(replace(block, missed_deadlines=1))
            emit(replace(block, spikes=block.spikes[:, 1:], traces=block.traces * (1 + 2**-30)))

        advance(self, steps, spikes, analog, spoil)

    monkeypatch.setattr(Device, "advance", faulty)
    ran = cli("doctor", "--on", "rtl", "--json")
    assert (ran.status, ran.err) == (1, "error: these checks failed: models, memory, nodes, pace\n")
    assert "at step 1: the potential of sum[0]" in checks(ran)["memory"]["detail"]
    assert "the spike of noise[" in checks(ran)["nodes"]["detail"]
