"""Files that people really have, each with the command that once misread it."""

import shlex

import numpy as np
import pytest

# What a refusal must say and the options that mend it, if it is refused; then the input's spikes.
CASES = {
    "binary-train-as-times": ("--layout raster", "--layout raster", "4,0 12,0 16,0"),
    "events-csv": (None, "", "0,7 1,2"),
    "events-npy": (None, "", "0,4 1,3 2,5"),
    "kilosort": (None, "", "10,0 40,2 80,3"),
    "npy-times-as-counts": (None, "", "10,0 50,0 90,0"),
    "npz-senders-off-by-one": (None, "", "10,0 12,2 30,3"),
    "nwb-units": (None, "", "10,0 12,0 30,1"),
    "prophesee-dat-type0": (None, "", "0,4 1,3 2,5"),
    "pynn-dat-refused": (None, "", "11,0 30,2 55,0"),
    "pynn-dat-swapped": (None, "", "10,0 30,2 55,0"),
    "raw-no-sensor-size": (None, "", "0,300 0,598"),
    "savetxt-two-rows": ("--layout index,time", "--layout index,time", "10,0 12,2 30,3"),
    "shd-hdf5": ("--trial N", "--trial 0", "10,0 12,2 30,3"),
    "unix-timestamps": ("--start 1700000000.01s", "--start 1700000000.01s", "0,0 30,1"),
}
#: The first values of the first channel. The WFDB record's 0 and 1.5 mV are 1 / 360 s apart.
ANALOG = {
    "analog-csv-as-spikes": [0.1, 0.9, 0.3],
    "analog-csv-refused": [0.1],
    "analog-csv-value-dropped": [0.25, -0.5],
    "wfdb": [0, 0.54, 1.08],
}


@pytest.fixture
def rerun(cli, data, monkeypatch):
    def rerun(case, *more):
        monkeypatch.chdir(folder := data / "misread" / case)
        command = (folder / "note.txt").read_text().splitlines()[0].partition(" --on ")[0]
        return cli(*shlex.split(command.replace(" --record x", ""))[2:], *more)

    return rerun


@pytest.mark.parametrize("case", CASES)
def test_spikes(rerun, case):
    message, remedy, spikes = CASES[case]
    if message:
        refused = rerun(case)
        assert (refused.status, message in refused.err) == (2, True)
    ran = rerun(case, *remedy.split(), "--record", "x")
    assert ran.out.replace(",x", "").split()[1:] == spikes.split()


@pytest.mark.parametrize("case", ANALOG)
def test_samples(rerun, tmp_path, case):
    rerun(case, "--on", "golden", "--trace", "y", "--trace-out", str(tmp_path / "v.csv"))
    v = np.loadtxt(tmp_path / "v.csv", delimiter=",", skiprows=1)[:, 1]
    fed = 2 * (v[1:] - np.exp(-0.1) * v[:-1])  # y leaks for a step, and adds half of x[0]
    assert fed[: len(ANALOG[case])] == pytest.approx(ANALOG[case])


def test_patterns_named_o_and_x(data):
    from ringfire.memory import read_patterns

    patterns = read_patterns(data / "misread" / "memory-name-as-pixels" / "letters.txt")
    assert (patterns.names, patterns.pixels.shape) == (["O", "X"], (2, 5, 5))
