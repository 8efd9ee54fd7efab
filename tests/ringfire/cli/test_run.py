import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

import ringfire
from ringfire import plots
from ringfire.inputs import stream
from ringfire.plots.raster_plot import RasterPlot
from ringfire.runtime import software

RINGFIRE = [sys.executable, "-m", "ringfire"]
HEADER = "time_ms,population,index\n"


@pytest.fixture
def motion(examples):
    return "run", examples / "motion.toml", "--input", examples / "motion.csv"


@pytest.fixture
def short_parts(monkeypatch):
    monkeypatch.setattr(stream, "_PART_STEPS", 60)


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
def test_spikes_go_to_standard_output_and_the_rest_to_standard_error(cli, motion, on):
    status, out, err = cli(*motion, "--duration", "1s", *(("--on", on) if on != "twin" else ()))
    assert (status, out) == (0, HEADER + "".join(f"{t},h1,0\n" for t in range(108, 139, 5)))
    assert err.startswith(f"ran 1,000 steps (1 s) on {on}")
    assert err.endswith(": 7 spikes\n")


def test_the_files_hold_what_python_returns(cli, examples, tmp_path, short_parts):
    net = examples / "irregular.toml"
    files = "--out", "new/s.csv", "--trace", "cell[0]", "--trace-out", "v.csv"
    assert cli("run", net, "--duration", "0.2 s", "--seed", 5, *files)[:2] == (0, "")
    result = ringfire.run(ringfire.load(net), "0.2 s", seed=5, trace="cell")
    rows = [line.split(",") for line in (tmp_path / "new/s.csv").read_text().splitlines()[1:]]
    times = [float(time) for time, _, _ in rows]
    assert times == sorted(times)
    for name in "excite", "inhibit", "cell":
        written = [[int(time), int(index)] for time, who, index in rows if who == name]
        assert written == np.argwhere(result.raster(name)).tolist() != []
    assert (tmp_path / "v.csv").read_text().startswith("time_ms,cell[0]\n0,0.0\n")
    traces = np.loadtxt("v.csv", delimiter=",", skiprows=1)
    assert np.array_equal(traces, np.c_[np.arange(200), result.trace("cell")])


def test_a_run_covers_the_steps_before_its_duration(cli, motion):
    assert cli(*motion, "--duration", "108ms").out == HEADER
    _, out, err = cli(*motion, "--duration", "108.6ms")
    assert out == HEADER + "108,h1,0\n"
    assert "--duration was rounded to 109 steps" in err
    assert "2 of 4 spikes fall after the end of the run" in err


def test_output_is_good_input(cli, motion, examples):
    first = cli(*motion, "--record", "eye", "--record", "h1", "--out", "all.csv")
    assert "as long as its input: 631 steps" in first.err
    again = cli("run", examples / "motion.toml", "--input", "all.csv", "--select", "eye")
    assert again.out == cli(*motion).out


def test_the_examples_do_what_their_comments_say(cli, examples):
    ring = cli("run", examples / "resonance.toml", "--duration", "1s", "--record", "ring").out
    assert {line.split(",")[2] for line in ring.splitlines()[1:]} == {"1"}
    logic = "run", examples / "logic.toml", "--input", examples / "logic.csv", "--record", "xor"
    assert cli(*logic, "--duration", "40ms").out == HEADER + "12,xor,0\n22,xor,0\n"
    chain = "run", examples / "chain.toml", "--input", examples / "chain.csv"
    laps = cli(*chain, "--duration", "60ms", "--record", "ring").out.split()[1:]
    assert laps == [f"{t}.5,ring,{n % 4}" for n, t in enumerate([0, 5, 15, 30, 50, 55])]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--duration 1", "--duration: 1 has no unit"),
        ("--duration 0.1ms", "less than a step"),
        ("--duration 1e30s", "shorter than 2^40 steps"),
        ("--trace h1", "say where the traces go"),
        ("--trace-out v.csv", "say which neurons"),
        ("--trace h1[1] --trace-out v.csv", "h1[1]: bad index"),
        ("--trace eye --trace-out v.csv", "eye[0] has no potential"),
        ("--trace h1 --trace-out old.csv", "is also the file of --out"),
        ("--trace h1 --trace-out - --out -", "the spikes take standard output"),
        ("--out s.npy", "written as CSV"),
        ("--input old.csv", "is also an input"),
        ("--input gone.csv", "gone.csv: cannot be read"),
        ("--input h1=gone.csv", "'h1' is not an input population"),
        ("--plot a.gif", "must end in one of"),
        ("--plot old.csv/a.png", "cannot be written"),
        ("--board upduino9", "unknown board"),
        ("--paced", "only the engine can be paced"),
        ("--seed -1", "--seed"),
        ("--dt 1ms", "for .nir graphs"),
        ("--frobnicate", "No such option"),
    ],
)
def test_bad_usage_gets_status_2_and_spoils_nothing(cli, motion, tmp_path, arguments, message):
    (tmp_path / "old.csv").write_text("precious")
    status, out, err = cli(*motion, "--out", "old.csv", *arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old.csv", "precious")]


@pytest.mark.parametrize(
    ("failure", "status"), [(ringfire.RunError("unplugged"), 1), (KeyboardInterrupt(), 130)]
)
def test_what_came_before_a_failure_is_kept_and_marked(
    cli, motion, tmp_path, monkeypatch, short_parts, failure, status
):
    advance, calls = software.Twin.advance, []

    def fail_midway(self, steps, spikes, analog, emit):
        calls.append(steps)
        advance(self, steps if len(calls) < 2 else 54, spikes, analog, emit)
        if len(calls) == 2:
            raise failure

    monkeypatch.setattr(software.Twin, "advance", fail_midway)
    files = "--out", "s.csv", "--trace", "h1", "--trace-out", "v.csv", "--plot", "p.svg"
    ran = cli(*motion, "--duration", "1s", *files)
    assert ran.status == status
    assert "the results are partial" in ran.err
    mark = "# partial: the run stopped after 114 steps of 1000 (114 ms)\n"
    assert (tmp_path / "s.csv").read_text() == f"{HEADER}108,h1,0\n113,h1,0\n{mark}"
    assert (tmp_path / "v.csv").read_text().endswith(mark)
    assert len(np.loadtxt("v.csv", delimiter=",", skiprows=1)) == 114
    assert "partial" in (tmp_path / "p.svg").read_text()

    monkeypatch.setattr(software.Twin, "advance", advance)
    assert "marked as the partial result" in cli(*motion[:2], "--input", "eye=s.csv").err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_whole_file_marked_partial(examples, tmp_path, number):
    command = [*RINGFIRE, "run", examples / "irregular.toml", "--duration", "1000000s"]
    with subprocess.Popen(
        [*command, "--out", tmp_path / "s.csv"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as from a terminal
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.iterdir()):
            time.sleep(0.01)
        process.send_signal(number)
        assert "the results are partial" in process.communicate()[1]
    assert (process.returncode, os.listdir(tmp_path)) == (130, ["s.csv"])
    *spikes, mark = (tmp_path / "s.csv").read_text().splitlines()
    steps = int(mark.removeprefix("# partial: the run stopped after ").split()[0])
    assert int(spikes[-1].split(",")[0]) == steps - 1


def test_it_works_in_a_pipeline(examples):
    command = [*RINGFIRE, "run", examples / "chain.toml", "--duration", "1000000s"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--input", "-"], text=True, **pipes) as process:
        process.stdin.write(HEADER + "10,start,0\n")
        process.stdin.close()
        assert [next(process.stdout) for _ in range(2)] == [HEADER, "10.5,ring,0\n"]
        process.stdout.close()
        assert process.stderr.read() == ""
    assert process.returncode == 141


def test_a_long_run_reports_progress(cli, motion, monkeypatch, short_parts):
    monkeypatch.setattr("ringfire.cli.common._LOG_SECONDS", 0)
    assert "running: 120 of 200\n" in cli(*motion, "--duration", "200ms").err


def test_a_large_network_gets_a_preset_with_sdram_and_its_load_shows_progress(cli, monkeypatch):
    monkeypatch.setattr("ringfire.cli.common._LOG_SECONDS", 0)
    net = ringfire.Network("1 ms")
    net.add("cells", "lif", 1100, tau="10 ms", threshold=1, bias=0.5)
    net.save("large.toml")
    ran = cli("run", "large.toml", "--duration", "5ms", "--on", "rtl")
    assert ran.out == cli("run", "large.toml", "--duration", "5ms").out
    assert "note: the virtual board is ulx3s-25f-sdram, the smallest preset" in ran.err
    assert re.search(r"loading: ([\d,]+) of \1\n", ran.err)


def test_memory_does_not_grow_with_the_duration(cli, examples, short_parts):
    def peak(duration):
        tracemalloc.start()
        cli("run", examples / "irregular.toml", "--duration", duration, "--out", "s.csv")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak("1ms")  # imports
    assert peak("3s") < peak("0.3s") + 200_000  # the extra 44,000 spikes would take 1 MB


def test_the_plot_shows_each_spike_and_the_trace(examples):
    net = ringfire.load(examples / "motion.toml")
    result = ringfire.run(net, "0.3 s", inputs={"eye": [[0.07], [0.1]]}, trace="h1")
    raster, trace = plots.raster(net, result).axes
    assert raster.lines[0].get_xdata().tolist() == list(range(108, 139, 5))
    assert np.nanmax(trace.lines[0].get_ydata()) == result.trace("h1").max() * 1e3
    assert (trace.lines[1].get_ydata()[0], trace.get_xlabel()) == (15, "time (ms)")


def test_a_crowded_plot_becomes_an_image_that_keeps_every_spike():
    net = ringfire.Network()
    net.add("noise", "pram", 450, p=0.5)
    plot = RasterPlot(net, 1000)
    with ringfire.Session(net, on="golden") as session:
        parts = [session.run(steps=500) for _ in range(2)]
    for part in parts:
        plot.add(part)
    image = plot.draw("").axes[0].images[0].get_array()
    assert image.sum() == sum(part.counts("noise").sum() for part in parts)


def test_the_plot_can_show_each_populations_rate(cli, motion, tmp_path):
    for name, more in ("plain.svg", []), ("rate.svg", ["--plot-rate"]):
        assert cli(*motion, "--duration", "1s", "--plot", name, *more).status == 0
        assert ("Hz" in (tmp_path / name).read_text()) == bool(more)
    assert "with --plot FILE" in cli(*motion, "--plot-rate").err


@pytest.mark.parametrize("on", ["twin", "rtl"])
def test_counts_take_the_place_of_spikes(cli, motion, on, short_parts):
    status, out, err = cli(*motion, "--duration", "0.5s", "--on", on, "--count", "h1")
    assert (status, out) == (0, "population,index,count,rate_hz\nh1,0,7,14\n")
    assert err.endswith(": 7 spikes\n")


def test_counts_go_beside_recorded_spikes(cli, motion, tmp_path):
    both = ("--duration", "1s", "--record", "h1", "--count", "eye", "--count", "h1")
    status, out, _ = cli(*motion, *both, "--count-out", "n.csv")
    assert (status, out.count("h1")) == (0, 7)
    rows = (tmp_path / "n.csv").read_text().splitlines()
    assert [row.rsplit(",", 2)[0] for row in rows[1:]] == ["eye,0", "eye,1", "h1,0"]
    assert rows[-1] == "h1,0,7,7"


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("--count h1 --record h1", "--count-out FILE"),
        ("--count-out n.csv", "--count POP"),
        ("--count h1 --count-out n.csv --out s.csv", "--record POP"),
        ("--count h1 --record h1 --count-out -", "standard output"),
        ("--count h1 --record h1 --count-out n.csv --out n.csv", "choose another name"),
        ("--count h2", "h2"),
    ],
)
def test_counts_with_nowhere_to_go_are_refused(cli, motion, given, said):
    status, _, err = cli(*motion, *given.split())
    assert status == 2 and said in err
