"""No reading option is ignored in silence, whatever the file."""

from dataclasses import fields

import numpy as np
import pytest
import scipy.io
import soundfile

from ringfire import InputError
from ringfire.cli.reading_options import Reading
from ringfire.files.options import flag
from ringfire.inputs import InputOptions

#: For each option, a value that cannot be right for any file below without changing its result.
VALUES = {
    "time_unit": "7 ms",
    "layout": "index,time",
    "first_index": -1,
    "decimal": ",",
    "select": "nothing",
    "merge": True,
    "crop": "1,0,2,1",
    "downsample": 2,
    "polarity": "on",
    "channel": "9",
    "sensor": "9x9",
    "trial": 9,
    "start": "-3 ms",
}
MS, ANALOG = {"time_unit": "ms"}, {"model": "analog"}
TWICE = {"t": [1.0, 1.0, 5.0], "i": [0, 0, 2]}
RASTER = np.array([[2, 0, 0, 1], [0, 1, 0, 0], [1, 0, 1, 0]])


def wfdb(path):
    path.write_text("a 1 500 2\na.dat 16 200 16 0 0 0 0 I\n")
    np.array([50, -30], "<i2").tofile(path.with_suffix(".dat"))


def kilosort(path):
    np.save(path, [10, 10, 50])
    np.save(path.with_name("spike_clusters.npy"), TWICE["i"])


FILES = {
    "table.csv": ("time_ms,index\n1.5,0\n1.5,0\n5,2\n", {}),
    "trains.txt": ("1.5 1.6 9\n2\n3\n4\n", MS),
    "times.txt": ("1.5\n1.6\n", MS | {"size": 1}),
    "nest.gdf": ("1\t1.500\n1\t1.500\n", {}),
    "pynn.dat": ("# first_id = 0\n# variable = spikes\n1.5 0\n1.5 0\n", {}),
    "bins.txt": ("0.0\n2.0\n", {"size": 1, "layout": "raster"}),
    "samples.csv": ("a\n0.5\n0.25\n", ANALOG | {"size": 1}),
    "timed.csv": ("t_ms,a\n0,0.5\n2,0.25\n", ANALOG | {"size": 1}),
    "long.csv": ("t_ms,channel,value\n0,0,0.5\n", ANALOG),
    "events.csv": ("t_ms,x,y,p\n0.5,0,0,1\n0.5,0,0,1\n3,1,0,0\n", {}),
    "raster.npy": (RASTER, {}),
    "values.npy": (RASTER / 3, ANALOG),
    "batch.npy": (np.array([RASTER, RASTER]), {}),
    "lists.npz": (TWICE, MS),
    "named.npz": ({"x": RASTER, "label": 1}, {}),
    "timed.npz": ({"t_ms": [0, 2, 4], "x": RASTER / 3}, ANALOG),
    "records.npy": (np.rec.fromarrays(list(TWICE.values()), names="t,i"), MS),
    "spike_times.npy": (kilosort, {"time_unit": "10kHz"}),
    "a.wav": (lambda path: soundfile.write(path, np.ones((9, 4)) / 2, 1000), ANALOG),
    "a.bin": (bytes([3, 4, 0x80, 0, 3] * 2), {"size": 2 * 34 * 34}),
    "a.hea": (wfdb, ANALOG | {"size": 1}),
    "a.mat": (lambda path: scipy.io.savemat(path, TWICE), MS),
}


def test_every_option_is_tried():
    assert {f.name for f in fields(Reading)} == {f.name for f in fields(InputOptions)} == {*VALUES}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "a.mat")) for name in FILES]
)
def test_an_option_changes_the_result_or_is_refused_or_noted(save, feed, name):
    content, usual = FILES[name]
    save(name, content)
    plain = feed(name, **usual)
    assert "does not apply" not in plain.notes
    for option, value in VALUES.items():
        try:
            fed = feed(name, **usual | {option: value})
        except InputError:
            continue
        noted = f"{flag(option)} does not apply" in fed.notes
        assert np.array_equal(fed.rows, plain.rows) == noted, option


def test_an_option_for_one_file_leaves_another_as_it_was(save, feed):
    save("a.npy", RASTER)
    save("b.csv", "t,i\n0.002,3\n")
    fed = feed("a.npy", "b.csv", time_unit="s")
    assert (fed.rows - RASTER).nonzero() == ([2], [3])
    assert "a.npy: --time-unit does not apply" in fed.notes


def test_an_option_with_no_file_is_noted(cli, examples):
    ran = cli("run", str(examples / "motion.toml"), "--duration", "1ms", "--merge")
    assert "--merge has no effect without --input" in ran.err
