"""A guess that a file does not confirm is refused, and each remedy in the message works."""

import numpy as np
import pytest
import scipy.io

from ringfire import InputError
from ringfire.files.options import flag

SPIKES = [(10, 0), (12, 2), (30, 3)]
TIMES, INDICES = np.array(SPIKES).T
ONE = [(10, 0), (12, 0), (30, 0)]
MS = {"time_unit": "ms"}
PYNN = "# first_id = 7\n# n = 3\n# last_id = 10\n# variable = spikes\n# dt = 0.1\n"
ROWS = "10.0\t0.0\n12.0\t2.0\n30.0\t3.0\n"
EVENTS = np.array([[0, 0, 0, 1], [1000, 1, 0, 0], [2500, 1, 0, 1]])
CELLS = [(0, 2), (1, 1), (2, 3)]  # of those events on a sensor of 2 by 1, OFF first

CONFIRMED = {
    "PyNN": ("a.dat", PYNN + ROWS, {}),
    "PyNN by another name": ("a.ras", PYNN + ROWS, {}),
    "PyNN 0.6": ("a.dat", PYNN.replace("# variable = spikes\n", "") + ROWS, {}),
    "NEST 2": ("a.dat", "1\t10.000\t\n3\t12.000\t\n4\t30.000\t\n", {}),
    "NEST in steps": (
        "a.dat",
        "sender\ttime_step\ttime_offset\n1\t3\t2.000\n3\t3\t0.000\n4\t8\t2.000\n",
        {"time_unit": "4 ms"},
    ),
    "NEST's events": ("a.npz", {"senders": INDICES + 1, "times": TIMES}, MS),
    "Kilosort in one file": (
        "a.npz",
        {"spike_times": 30 * TIMES[:, None], "spike_clusters": INDICES, "spike_templates": TIMES},
        {"time_unit": "30kHz"},
    ),
    "records": ("a.npy", np.rec.fromarrays([INDICES, TIMES], names="i,time_ms"), {}),
    "Tonic's cochlea": ("a.npy", np.rec.fromarrays([TIMES, INDICES, [1] * 3], names="t,x,p"), MS),
    "a row of units": ("a.csv", "time,neuron\nms,-\n10,0\n12,2\n30,3\n", {}),
    "savetxt's header": ("a.txt", "# i, t_ms\n0 10\n2 12\n3 30\n", {}),
    "savetxt's header over two rows": ("a.txt", "# i t_ms\n0 2 3\n10 12 30\n", {}),
    "a column of ones": ("a.csv", "time_ms,index,spike\n10,0,1\n12,2,1\n30,3,1\n", {}),
}


@pytest.mark.parametrize("case", CONFIRMED)
def test_a_file_that_says_what_it_is_needs_no_layout(save, feed, case):
    name, content, options = CONFIRMED[case]
    save(name, content)
    assert feed(name, **options).spikes == SPIKES


def mat(**variables):
    return lambda path: scipy.io.savemat(path, variables)


# The file, the options that it is refused with, the cause, and each remedy with its result.
DOUBTS = {
    "two columns in a .dat": (
        ("a.dat", "10 1\n12 3\n30 4\n", MS),
        "two columns and no header",
        [
            ({"layout": "time,index", "first_index": 1}, SPIKES),
            ({"layout": "index,time", "size": 31}, [(1, 10), (3, 12), (4, 30)]),
            ({"layout": "trains"}, [(1, 0), (3, 1), (4, 2), (10, 0), (12, 1), (30, 2)]),
        ],
    ),
    "bins of 0 and 1": (
        ("a.dat", "0\n0\n1\n0\n1\n", {"size": 1, "time_unit": "2ms"}),
        "look like the spikes in each bin",
        [
            ({"layout": "raster"}, [(4, 0), (8, 0)]),
            ({"layout": "times"}, [(0, 0)] * 3 + [(2, 0)] * 2),
        ],
    ),
    "bins on one line": (
        ("a.txt", "0 2 0 1 0\n", {"size": 1}),
        "look like the spikes in each bin",
        [({"layout": "raster"}, [(1, 0), (1, 0), (3, 0)])],
    ),
    "bins under a name": (
        ("a.txt", "rho\n1\n0\n1\n", {"size": 1}),
        "look like the spikes in each bin",
        [({"layout": "raster"}, [(0, 0), (2, 0)])],
    ),
    "bins as a string": (
        ("a.txt", "00000101\n", MS | {"size": 1}),
        "strings of bits",
        [({"layout": "times"}, [(101, 0)])],
    ),
    "bins as words": (
        ("a.txt", "False\nTrue\n", {"size": 1}),
        "line 1: 'False'",
        [({"layout": "raster"}, [(1, 0)])],
    ),
    "arrays without names": (
        ("a.npz", lambda path: np.savez(path, INDICES, TIMES), MS),
        "arr_0, arr_1",
        [({"layout": "index,time"}, SPIKES)],
    ),
    "one row of times": (
        ("a.npy", TIMES[None], MS | {"size": 3}),
        "look like times",
        [({"layout": "raster"}, [(0, n) for n, count in enumerate(TIMES) for _ in range(count)])],
    ),
    "a raster in text": (
        ("a.csv", "0,1,0,0\n0,0,0,0\n1,0,0,1\n", {}),
        "4 columns and no header",
        [({"layout": "raster"}, [(0, 1), (2, 0), (2, 3)])],
    ),
    "a raster with times": (
        ("a.csv", "time_ms,a,b\n5,0,1\n9,1,0\n", {"size": 2}),
        "none of the columns",
        [({"layout": "raster"}, [(5, 1), (9, 0)])],
    ),
    "two rows": (
        ("a.txt", lambda path: np.savetxt(path, (INDICES, TIMES / 1e3)), {"time_unit": "s"}),
        "could be the indices and the times",
        [
            ({"layout": "index,time"}, SPIKES),
            ({"layout": "trains"}, [(0, 0), (10, 1), (12, 1), (30, 1), (2000, 0), (3000, 0)]),
        ],
    ),
    "two rows, times first": (
        ("a.txt", "10 12 30\n0 2 3\n", MS),
        "could be the indices and the times",
        [({"layout": "time,index"}, SPIKES)],
    ),
    "whole times": (
        ("a.npy", TIMES, MS | {"size": 1}),
        "look like times",
        [
            ({"layout": "times"}, ONE),
            ({"layout": "raster"}, [(0, 0)] * 10 + [(1, 0)] * 12 + [(2, 0)] * 30),
        ],
    ),
    "times out of order": (
        ("a.npy", TIMES[::-1] / 1, MS | {"size": 1}),
        "look like times",
        [({"layout": "times"}, ONE)],
    ),
    "times in seconds": (
        ("a.npy", TIMES / 1e3, {"size": 1}),
        "holds whole numbers of spikes",
        [({"layout": "times", "time_unit": "s"}, ONE)],
    ),
    "pairs for two neurons": (
        ("a.npy", np.c_[TIMES, [0, 1, 0]], MS | {"size": 2}),
        "look like times",
        [({"layout": "time,index"}, [(10, 0), (12, 1), (30, 0)])],
    ),
    "two rows in an array": (
        ("a.npy", np.array([INDICES, TIMES]), MS),
        "if it lists spikes",
        [({"layout": "index,time"}, SPIKES)],
    ),
    "PyNN's arrays": (
        ("a.npz", {"data": np.array(SPIKES, float), "metadata": np.array([["dt", "0.1"]])}, {}),
        "PyNN",
        [(MS | {"layout": "time,index"}, SPIKES)],
    ),
    "a raster with a unit": (
        ("a.npy", np.eye(4, dtype=int)[:3], {"time_unit": "5ms"}),
        "each of its rows is one step",
        [
            ({"layout": "raster"}, [(0, 0), (5, 1), (10, 2)]),
            ({"time_unit": None}, [(0, 0), (1, 1), (2, 2)]),
        ],
    ),
    "events in an array": (
        ("a.npy", EVENTS, {"time_unit": "us"}),
        "look like times",
        [({"layout": "t,x,y,p"}, CELLS)],
    ),
    "events in bare text": (
        ("a.txt", lambda path: np.savetxt(path, EVENTS), {"time_unit": "us"}),
        "4 columns and no header",
        [({"layout": "t,x,y,p"}, CELLS)],
    ),
    "a sensor of unknown size": (
        ("a.csv", "t_us,x,y,p\n0,0,0,1\n1000,1,0,-1\n", {"size": 8}),
        "states no sensor size",
        [({"sensor": "2x2"}, [(0, 4), (1, 1)]), ({"crop": "0,0,2,2"}, [(0, 4), (1, 1)])],
    ),
    "Unix time": (
        ("a.csv", "time_s,index\n1700000000.010,0\n1700000000.040,1\n", {}),
        r"a\.csv: its first spike or sample is at 1700000000\.01 s",
        [({"start": "1700000000.01s"}, [(0, 0), (30, 1)])],
    ),
    "several trials": (
        ("a.csv", "trial,time_ms,population,index\n0,1,x,0\n1,7,x,2\n", {}),
        "not the spikes of one run",
        [({"trial": 1}, [(7, 2)])],
    ),
    "indices from MATLAB": (
        ("a.mat", mat(t=TIMES, id=INDICES + 1), MS | {"size": 5}),
        "MATLAB counts from 1",
        [({"first_index": 1}, SPIKES)],
    ),
    "too many in a step": (
        ("a.csv", "time_s,index\n" + "0,1\n" * 300, {}),
        r"a\.csv: up to 300 spikes",
        [({"merge": True}, [(0, 1)])],
    ),
}


@pytest.mark.parametrize("case", DOUBTS)
def test_a_doubt_is_refused_and_each_remedy_works(save, feed, case):
    (name, content, options), cause, remedies = DOUBTS[case]
    save(name, content)
    with pytest.raises(InputError, match=cause) as refusal:
        feed(name, **options)
    for remedy, spikes in remedies:
        option, value = next(iter(remedy.items()))
        assert flag(option) in str(refusal.value)
        assert option not in ("layout", "start") or value in str(refusal.value)
        assert feed(name, **options | remedy).spikes == spikes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PYNN.replace("spikes", "v") + ROWS, {}, "PyNN's recording of v"),
        (PYNN + "n/a\t1.0\n" + ROWS, {}, "line 6: 'n/a"),
        (PYNN + ROWS, {"layout": "index,time"}, "leave out --layout"),
        (PYNN + ROWS, {"time_unit": "s"}, "states another unit"),
        ("time_ms,index,spiked\n0,0,0\n1,0,1\n", {}, "line 2: its spiked is not 1"),
        ("2 2\n5 0 0 1\n", MS | {"layout": "t,x,y,p"}, "line 1: '2 2' has 2 of 4 cells"),
        ("t_us,x,y,p\n0,0,0,7\n", {}, "line 2: the polarity 7"),
        ("t_us,x,y,p\n900000,0,0,1\n0,1,0,1\n", {}, "sort it by time"),
        ("t_us,x,y,p\n0,5,0,1\n", {"sensor": "2x1"}, "past --sensor 2x1"),
        ("0\n0.5\n", {"layout": "raster", "size": 1}, "line 2: 0.5 is not a number of spikes"),
        ("1 2\n", {"layout": "sideways"}, "unknown --layout"),
    ],
)
def test_what_cannot_be_spikes_is_named(save, feed, content, options, message):
    save("a.dat", content)
    with pytest.raises(InputError, match=message):
        feed("a.dat", **options)


@pytest.mark.parametrize(
    ("name", "content", "options", "spikes"),
    [
        ("a.txt", "5\n5\n7\n", MS | {"size": 1}, [(5, 0), (5, 0), (7, 0)]),
        ("a.txt", "5.0,\n7.0,\n", MS | {"size": 1}, [(5, 0), (7, 0)]),
        ("a.txt", "0 1 2\n3 4 5\n", MS | {"size": 2}, [(n, n // 3) for n in range(6)]),
        ("a.npy", np.array([0, 0, 2, 1]), {"size": 1}, [(2, 0), (2, 0), (3, 0)]),
        ("a.npy", np.array([1, 1]), MS | {"size": 1}, [(0, 0), (1, 0)]),
    ],
)
def test_files_near_a_doubt_read_as_they_always_did(save, feed, name, content, options, spikes):
    save(name, content)
    assert feed(name, **options).spikes == spikes


def test_fewer_trains_than_neurons_get_a_note(save, feed):
    save("a.txt", "10 20 30\n15 25 35\n")
    assert "2 lines were read as the trains of the first of 4" in feed("a.txt", **MS).notes


@pytest.mark.parametrize("later", ["# time_s index", "# index time_ms"])
def test_joined_files_must_have_the_same_commented_header(save, feed, later):
    text = "# time_ms index\n10 0\n# time passes\n12 2\n{}\n30 3\n"
    save("same.txt", text.format("# time_ms index"))
    assert feed("same.txt").spikes == SPIKES
    save("other.txt", text.format(later))
    with pytest.raises(InputError, match=r"line 5: .* is not the header that the file began with"):
        feed("other.txt")


def test_values_in_a_column_with_no_name_get_a_note(save, feed):
    save("empty.csv", "time_ms,index,\n10,0,\n12,2,\n")
    assert "unnamed" not in feed("empty.csv").notes
    save("filled.csv", "time_ms,index,\n10,0,\n12,2,1\n")
    assert "the unnamed column 3 was not used" in feed("filled.csv").notes


def test_events_out_of_order_say_how_far_they_moved(save, feed):
    save("a.csv", "t_us,x,y,p\n9000,0,0,1\n2500,1,0,0\n")
    assert "by up to 6.5 ms; sort it by time" in feed("a.csv").notes
