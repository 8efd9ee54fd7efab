"""The formats of other programs, written by their own libraries where those can be installed."""

import datetime
import gc
import sys
import tempfile

import faery
import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from ringfire import InputError, RunError
from ringfire.files import unpack

SPIKES = [(10, 0), (12, 2), (14, 0), (30, 3)]
TIMES, INDICES = np.array(SPIKES).T
TRAINS = [TIMES[index == INDICES] / 1e3 for index in range(4)]
SIGNAL = np.array([[0.5, -1.25], [0.25, 2.0], [-0.75, 0.0]])


def hdf5(**arrays):
    def write(path):
        with h5py.File(path, "w") as file:
            for name, array in arrays.items():
                file[name.replace("__", "/")] = array

    return write


def test_kilosorts_folder(save, feed):
    save("spike_times.npy", (25 * TIMES[:, None]).astype(np.uint64))
    with pytest.raises(InputError, match="beside its spike_clusters"):
        feed("spike_times.npy")
    save("spike_templates.npy", np.zeros((4, 1), np.uint32))
    save("spike_clusters.npy", INDICES.astype(np.int32))
    with pytest.raises(InputError, match="--time-unit 30kHz"):
        feed("spike_times.npy")
    assert feed("spike_clusters.npy", "spike_times.npy", time_unit="25kHz").spikes == SPIKES
    save("params.py", "dat_path = 'a.bin'\nsample_rate = 25000.\nraise SystemExit\n")
    assert feed("spike_times.npy").spikes == feed(".").spikes == SPIKES
    with pytest.raises(InputError, match="states another unit"):
        feed(".", time_unit="30kHz")


def test_a_heidelberg_sample(save, feed):
    def write(path):
        with h5py.File(path, "w") as file:
            file["labels"] = [3, 7]
            for name, kind, values in ("times", "f2", TIMES / 1e3), ("units", "u2", INDICES):
                ragged = file.create_dataset(f"spikes/{name}", (2,), h5py.vlen_dtype(kind))
                ragged[0], ragged[1] = values[:1], values

    save("shd.h5", write)
    with pytest.raises(InputError, match="pick one with --trial N, from 0 to 1"):
        feed("shd.h5")
    fed = feed("shd.h5", trial=1)
    assert (fed.spikes, "has the label 7" in fed.notes) == (SPIKES, True)


def test_plain_hdf5_is_read_by_its_names_and_leaves_nothing_behind(
    save, feed, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    save("a.h5", hdf5(a__t_ms=TIMES, a__i=INDICES, b__t_ms=[1], b__i=[1]))
    with pytest.raises(InputError, match="--select NAME; choose from a, b"):
        feed("a.h5")
    assert feed("a.h5", select="a").spikes == SPIKES
    gc.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_a_library_that_hangs_or_fails_gives_a_message(save, feed, monkeypatch):
    path = save("a.h5", hdf5(t_ms=TIMES, i=INDICES))
    with monkeypatch.context() as patch:
        patch.setattr(unpack, "PATIENCE_SECONDS", 1e-5)
        with pytest.raises(InputError, match="crashed or hung"):
            feed("a.h5")
    save("a.h5", path.read_bytes()[:900])
    with pytest.raises(InputError, match=r"a\.h5: this HDF5 file is damaged"):
        feed("a.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(RunError, match='pip install "h5py'):
        feed("a.h5")


@pytest.mark.slow
def test_nwb_as_pynwb_writes_it(tmp_path, feed):
    import pynwb

    nwb = pynwb.NWBFile("a test", "a", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    for number, train in enumerate(TRAINS):
        nwb.add_unit(spike_times=train, id=100 + number)
    counts = (4 * (SIGNAL - 1)).astype(np.int16)
    scaled = {"data": counts, "unit": "V", "conversion": 0.25, "offset": 1.0}
    first = pynwb.TimeSeries(name="stamped", timestamps=[0, 0.001, 0.002], **scaled)
    nwb.add_acquisition(first)
    nwb.add_acquisition(pynwb.TimeSeries(name="linked", timestamps=first, **scaled))
    nwb.add_stimulus(pynwb.TimeSeries(name="regular", rate=500.0, **scaled))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    assert feed("a.nwb").spikes == SPIKES
    analog = {"size": 2, "model": "analog"}
    with pytest.raises(InputError, match=r"--select NAME.*acquisition/stamped"):
        feed("a.nwb", **analog)
    assert feed("a.nwb", select="linked", **analog).rows.tolist() == SIGNAL.tolist()
    assert feed("a.nwb", select="regular", **analog).rows[::2].tolist() == SIGNAL.tolist()


def cells():
    trains = np.empty((1, 4), object)
    trains[0] = [train[:, None] for train in TRAINS]
    return trains


RASTER = np.zeros((31, 4), bool)
RASTER[TIMES, INDICES] = True
MATLAB = {
    "cells": ({"units": cells(), "fs": 1.0}, {"time_unit": "s"}),
    "struct": (
        {"s": {"times": TIMES / 1, "id": INDICES + 1.0}},
        {"time_unit": "ms", "first_index": 1},
    ),
    "a row a neuron": ({"r": RASTER.T, "note": "text"}, {}),
    "selected": ({"r": RASTER, "other": np.ones((3, 3))}, {"select": "r"}),
    "pairs": ({"m": np.array(SPIKES, float)}, {"layout": "time_ms,index"}),
}


@pytest.mark.parametrize(
    ("version", "form"),
    [
        pytest.param(version, form, marks=[pytest.mark.slow] * (form != "cells"))
        for version in ("5", "7.3")
        for form in MATLAB
    ],
)
def test_matlab(tmp_path, feed, version, form):
    variables, options = MATLAB[form]
    if version == "5":
        scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=True)
    else:
        import hdf5storage

        hdf5storage.savemat(str(tmp_path / "a.mat"), variables, store_python_metadata=False)
    assert feed("a.mat", **options).spikes == SPIKES


@pytest.mark.slow
def test_matlabs_sparse_rasters_and_signals(tmp_path, feed):
    scipy.io.savemat(tmp_path / "a.mat", {"r": scipy.sparse.csc_matrix(RASTER / 1)})
    assert feed("a.mat").spikes == SPIKES
    scipy.io.savemat(tmp_path / "a.mat", {"val": SIGNAL.T}, format="4")
    assert feed("a.mat", size=2, model="analog").rows.tolist() == SIGNAL.tolist()


@pytest.mark.parametrize("packing", ["16", "212"])
def test_wfdb_as_its_library_writes_it(tmp_path, feed, monkeypatch, packing):
    import wfdb

    from ringfire.files import physionet

    monkeypatch.setattr(physionet, "_BLOCK_VALUES", 4)
    wfdb.wrsamp(
        "rec", 500, ["mV"] * 2, ["I", "V5"], SIGNAL, fmt=[packing] * 2, adc_gain=[200] * 2,
        baseline=[17] * 2, write_dir=str(tmp_path),
    )  # fmt: skip
    analog = {"size": 2, "model": "analog"}
    for names in ["rec.dat"], ["rec.hea"], ["rec.dat", "rec.hea"]:
        assert feed(*names, **analog).rows[::2].tolist() == SIGNAL.tolist()
    assert feed("rec.hea", size=1, model="analog", channel="v5").rows[1].tolist() == [0.375]
    with pytest.raises(InputError, match='WFDB record needs an input of model "analog"'):
        feed("rec.dat")
    (tmp_path / "rec.hea").rename(tmp_path / "elsewhere")
    with pytest.raises(InputError, match=r"WFDB record, put its header, rec\.hea, beside it"):
        feed("rec.dat", **analog)


EVENTS = np.array([(500, 0, 0, True), (1500, 1, 1, False), (2600, 1, 0, True)], faery.EVENTS_DTYPE)
CELLS = [(0, 4), (1, 3), (2, 5)]
T, X, Y, ON = (EVENTS[name] for name in ("t", "x", "y", "on"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("faery.npy", np.rec.fromarrays([T, X, Y, ON], names="t,x,y,on")),
        ("tonic.npy", np.rec.fromarrays([X, Y, T, ON], names="x,y,t,p")),
        ("lists.npz", {"t": T, "x": X, "y": Y, "p": 2 * ON - 1}),
        ("a.csv", "x,y,polarity,timestamp\n0,0,True,500\n1,1,False,1500\n1,0,True,2600\n"),
        ("a.txt", "# t x y p\n500 0 0 1\n1500 1 1 0\n2600 1 0 1\n"),
        ("a.h5", hdf5(events__t=T, events__x=X, events__y=Y, events__p=ON, ms_to_idx=[0])),
    ],
    ids=range(6),
)
def test_camera_events_in_a_table(save, feed, name, content):
    save(name, content)
    assert feed(name, size=8, time_unit="us").spikes == CELLS


def test_prophesees_type_0_is_its_type_12(tmp_path, save, feed):
    faery.events_stream_from_array(EVENTS, (4, 2)).to_file(tmp_path / "a.dat")
    data = (tmp_path / "a.dat").read_bytes()
    assert data.count(b"\n\x0c\x08") == 1
    save("b.dat", data.replace(b"\n\x0c\x08", b"\n\0\x08"))
    assert (
        feed("b.dat", size=16).spikes == feed("a.dat", size=16).spikes == [(0, 8), (1, 5), (2, 9)]
    )


@pytest.mark.parametrize(
    ("line", "options", "size"),
    [
        ("plugin_name hal_plugin_gen3_fx3", {}, "640×480"),
        ("plugin_name hal_plugin_gen41_evk2", {}, "1280×720"),
        ("geometry 640x480", {}, "640×480"),
        ("format EVT2;height=720;width=1280", {}, "1280×720"),
        ("Date 2020", {"sensor": "640x480"}, "640×480"),
        ("Date 2020", {"crop": "0,0,640,480"}, "640×480"),
    ],
)
def test_a_raw_file_does_not_shrink_to_the_pixels_that_fired(save, feed, line, options, size):
    words = np.array([8 << 28, 1 << 28 | 200 << 11 | 3], "<u4")  # a time, then ON at (200, 3)
    save("a.raw", f"% {line}\n% evt 2.0\n".encode() + words.tobytes())
    cells = 12 if size == "640×480" else 40
    fed = feed("a.raw", size=cells, downsample=160, **options)
    assert (fed.spikes, f"{size} pixels" in fed.notes) == ([(0, 1)], True)
