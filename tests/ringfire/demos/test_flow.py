import csv
from collections import Counter

import faery
import numpy as np
import pytest

import boards
import ringfire
from ringfire.demos.flow import motion
from ringfire.files.events import Recording

HEADINGS = ["right", "down-right", "down", "down-left", "left", "up-left", "up", "up-right"]


def film(path, size, times):
    """Each pixel gives an event at each of its ``times(x, y)``, in seconds, with 1 ms of jitter."""
    rng, (y, x) = np.random.default_rng(0), np.indices(size[::-1]).reshape(2, -1)
    t = np.array(times(x, y))
    events = np.zeros(t.shape, faery.EVENTS_DTYPE)
    events["t"], events["x"], events["y"] = (
        (t - t.min() + rng.uniform(0, 1e-3, t.shape)) * 1e6,
        x,
        y,
    )
    events["on"] = np.arange(len(t))[:, None] % 2
    faery.events_stream_from_array(np.sort(events.ravel(), order="t"), size).to_file(path)


def edge(angle, pixels_a_second):
    def times(x, y):
        arrival = (x * np.cos(angle) + y * np.sin(angle)) / pixels_a_second
        return [arrival, arrival + 0.5 / pixels_a_second]

    return times


def table(ran):
    assert ran.status == 0, ran.err
    return list(csv.DictReader(ran.out.splitlines()))


def verdicts(ran):
    return Counter(row["direction"] for row in table(ran) if row["direction"] != "none")


@pytest.mark.parametrize("eighth", range(8))
def test_an_edge_is_seen_moving_its_way(cli, eighth):
    film("a.es", (24, 24), edge(eighth * np.pi / 4, 80))
    assert list(verdicts(cli("demo", "flow", "a.es", "--downsample", "2"))) == [HEADINGS[eighth]]


@pytest.mark.parametrize("speed", [0.4, 1, 2])
def test_a_large_sensor_is_pooled_to_fit_and_the_speed_can_be_set(cli, tmp_path, speed):
    film("a.aedat4", (240, 180), edge(np.pi, speed * 12 / 2.5e-3))
    options = "--crossing", "2.5ms", "--window", "2ms", "--plot", "a.png"
    ran = cli("demo", "flow", "a.aedat4", *options)
    assert "240×180 pixels as 20×15 cells (ON and OFF together), 998 detectors" in ran.err
    assert list(verdicts(ran)) == ["left"]
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_a_table_of_events_gives_what_the_cameras_own_file_does(cli):
    film("a.es", (24, 24), edge(0, 80))
    events = faery.events_stream_from_file("a.es").to_array()
    columns = np.c_[tuple(events[name] for name in ("t", "x", "y", "on"))]
    np.savetxt("a.csv", columns, "%d", ",", header="t,x,y,p", comments="")
    ran = cli("demo", "flow", "a.csv", "--time-unit", "us", "--sensor", "24x24")
    assert table(ran) == table(other := cli("demo", "flow", "a.es", "--time-unit", "us"))
    assert "note" not in ran.err and "--time-unit does not apply" in other.err


def test_flicker_is_no_motion(cli):
    film("a.es", (24, 24), lambda x, y: [0 * x + 0.02 * flash for flash in range(10)])
    assert not verdicts(cli("demo", "flow", "a.es", "--downsample", "2"))


def test_windows_do_not_depend_on_how_the_run_is_cut():
    eye = np.random.default_rng(0).random((100, 16)) < 0.3

    def windows(cuts):
        with ringfire.Session(motion.network(4, 4)) as session:
            parts = [session.run(steps=len(p), inputs={"eye": p}) for p in np.split(eye, cuts)]
        assert sum(part.counts("up").sum() for part in parts) > 20
        return [(first, counts.tolist()) for first, counts in motion.windows(parts, 30)], parts[0]

    whole, result = windows([])
    assert whole == [
        (n, [result.raster(name)[n : n + 30].sum() for name in motion.DIRECTIONS])
        for n in (0, 30, 60, 90)
    ]
    assert windows([1, 30, 31, 95])[0] == whole


@pytest.mark.parametrize(
    "options",
    [["--crop", "0,0,2,9"], ["--board", "zybo"], ["--window", "0s"], ["--crossing", "3V"]],
)
def test_bad_options_are_named(cli, options):
    film("a.es", (12, 12), edge(0, 80))
    ran = cli("demo", "flow", "a.es", *options)
    assert (ran.status, ran.out) == (2, "")
    assert options[0] in ran.err


def test_the_array_for_nmnist_fits_the_ulx3s_25f():
    assert ringfire.check(motion.network(17, 17), "ulx3s-25f").fits


@pytest.mark.parametrize("board", boards.names())
def test_the_array_that_is_chosen_for_a_board_fits_it(tmp_path, board):
    film(tmp_path / "a.es", (160, 120), edge(0, 1e4))
    most = motion.capacity(boards.get(board).engine)
    retina = motion.fitted(Recording(tmp_path / "a.es"), None, None, most)
    # It is the finest array that whole factors of downsampling give within that capacity.
    arrays = [(-(-120 // factor), -(-160 // factor)) for factor in range(1, 40)]
    finest = next(each for each in arrays if motion.detectors(*each) <= most)
    assert (retina.rows, retina.columns) == finest
    assert ringfire.check(motion.network(retina.rows, retina.columns), board).fits


@pytest.mark.slow
def test_the_virtual_board_prints_what_the_twin_does(cli):
    film("a.es", (12, 12), edge(0, 80))
    on_rtl, on_twin = (
        cli("demo", "flow", "a.es", "--downsample", "2", "--on", on) for on in ("rtl", "twin")
    )
    assert verdicts(on_twin)
    assert table(on_rtl) == table(on_twin)


@pytest.mark.parametrize("on", ["twin", pytest.param("rtl", marks=pytest.mark.slow)])
def test_nmnists_sweeps_have_the_right_signs(data, on):
    """The camera sweeps three times, for 100 ms each: (+x, +y), (+x, -y) and (-x)."""
    eye = np.zeros((60, 300, 17 * 17), bool)
    for number, row in enumerate(eye, 1):
        retina = motion.fitted(Recording(data / f"nmnist/{number}.bin"), None, None, 1024)
        spikes = np.concatenate(list(motion.spikes(retina, 1e-3)))[:300]
        row[: len(spikes)] = spikes
    options = {"on": on, "board": "ulx3s-25f", "trials": len(eye)}
    result = ringfire.run(motion.network(17, 17), steps=300, inputs={"eye": eye}, **options)
    right, left, down, up = (
        result.raster(name).reshape(len(eye), 3, -1).sum(axis=2) for name in motion.DIRECTIONS
    )
    correct = np.hstack([(right - left) * [1, 1, -1], (down - up)[:, :2] * [1, -1]]) > 0
    print("right:", correct.sum(), "of", correct.size, "and in samples 21-60:", correct[20:].sum())
    assert not result.saturated
    assert correct.mean() >= 0.9
