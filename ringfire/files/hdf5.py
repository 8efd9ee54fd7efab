"""HDF5 files: NWB 2, the Spiking Heidelberg data sets, MATLAB 7.3, and plain named arrays.

This runs in the child process of ``unpack``. Links to other files are never followed.
"""

import h5py
import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError, suggest
from ringfire.files import matlab as mat
from ringfire.files.header import name_columns, unit_of
from ringfire.files.unpacked import Unpacked, leaf, spans

Nodes = dict[str, h5py.Dataset | h5py.Group]


def read(path: str, unpacked: Unpacked, *, matlab: bool) -> None:
    """Copy the wanted arrays, under names that say what they are."""
    unpacked.progress()
    with h5py.File(path, "r") as file:
        nodes: Nodes = {}

        def keep(name: str, node: h5py.Dataset | h5py.Group) -> None:
            unpacked.progress()
            if not (isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)):
                nodes[name] = node

        file.visititems(keep)
        if matlab:
            _matlab(file, nodes, unpacked)
        elif "nwb_version" in file.attrs or "nwb_version" in nodes:
            (_nwb_series if unpacked.analog else _nwb_units)(nodes, unpacked)
        elif "spikes/times" in nodes and nodes["spikes/times"].dtype.kind == "O":
            _heidelberg(nodes, unpacked)
        elif "node/type" in nodes:
            raise InputError("this is a NIR graph, not input; name it .nir and give it as NET")
        else:
            _plain(nodes, unpacked)


def _nwb_units(nodes: Nodes, unpacked: Unpacked) -> None:
    """The table of units: all their times in seconds, and where each unit's times end."""
    if "units/spike_times" not in nodes:
        raise InputError(
            "this NWB file has no units with spike times; its time series feed an analog input"
        )
    times, ends = nodes["units/spike_times"], nodes["units/spike_times_index"][:].astype(np.int64)
    if (np.diff(ends, prepend=0) < 0).any() or ends.max(initial=0) != len(times):
        raise InputError("this NWB file is damaged: spike_times_index does not fit spike_times")
    unpacked.write("time_s", times.shape, np.float64, (times[span] for span in spans(times.shape)))
    units = (
        np.searchsorted(ends, np.arange(span.start, span.stop), "right")
        for span in spans(times.shape)
    )
    unpacked.write("index", times.shape, np.int64, units)
    unpacked.notes.append(f"read as NWB: its {len(ends):,} units are numbered by row, from 0")


def _nwb_series(nodes: Nodes, unpacked: Unpacked) -> None:
    """A TimeSeries: its data in its own unit, with a rate or a time for each row."""
    found = [
        name
        for name, node in nodes.items()
        if f"{name}/data" in nodes and ("timestamps" in node or "starting_time" in node)
    ]
    chosen = found
    if unpacked.select is not None:
        unpacked.used.append("select")
        chosen = [name for name in found if unpacked.select.strip("/") in (name, leaf(name))]
    if len(chosen) != 1:
        raise InputError(
            f"pick one of this NWB file's time series with --select NAME; "
            f"{suggest(unpacked.select or '', found)}"
            if found
            else "this NWB file has no time series; its units feed an input of spikes"
        )
    series = nodes[chosen[0]]
    data, shape = series["data"], series["data"].shape
    gain = float(data.attrs.get("conversion", 1))
    if "channel_conversion" in series:
        gain = gain * series["channel_conversion"][:].astype(np.float64)
    offset = float(data.attrs.get("offset", 0))
    values = (data[span].astype(np.float64) * gain + offset for span in spans(shape))
    unpacked.write("data", shape, np.float64, values)
    if "starting_time" in series:
        start, rate = series["starting_time"][()], float(series["starting_time"].attrs["rate"])
        times = (start + np.r_[span] / rate for span in spans(shape[:1]))
    elif isinstance(series.get("timestamps", getlink=True), h5py.ExternalLink):
        raise InputError(f"the timestamps of {chosen[0]} are in another file; copy them into this")
    else:
        times = (series["timestamps"][span] for span in spans(shape[:1]))
    unpacked.write("time_s", shape[:1], np.float64, times)
    unit = _text(data.attrs.get("unit", "its own unit"))
    unpacked.notes.append(f"read as NWB: {chosen[0]}, in {unit}")


def _heidelberg(nodes: Nodes, unpacked: Unpacked) -> None:
    """A list of times in seconds, and one of channels, for each sample of the data set."""
    count = len(nodes["spikes/times"])
    trial = 0 if unpacked.trial is None and count == 1 else unpacked.trial
    if trial is None or trial >= count:
        raise InputError(
            f"it holds {count:,} samples in the layout of the Spiking Heidelberg Digits; pick one "
            f"with --trial N, from 0 to {count - 1}"
        )
    unpacked.used.append("trial")
    unpacked.add("time_s", nodes["spikes/times"][trial].astype(np.float64))
    unpacked.add("index", nodes["spikes/units"][trial])
    label = f", which has the label {nodes['labels'][trial]}" if "labels" in nodes else ""
    unpacked.notes.append(f"read sample {trial} of {count:,}{label}")


def _plain(nodes: Nodes, unpacked: Unpacked) -> None:
    arrays = {
        name: node
        for name, node in nodes.items()
        if isinstance(node, h5py.Dataset) and node.shape is not None and _is_numeric(node.dtype)
    }
    for name in unpacked.pick(list(arrays)):
        array, called = arrays[name], leaf(name)
        # SONATA, among others, keeps the unit of its times in an attribute.
        unit, header = _text(array.attrs.get("units", "")), name_columns([called])
        if "time" in header.columns and header.seconds is None and unit_of(unit):
            called = f"time_{unit}"
        blocks = (array[span] for span in spans(array.shape)) if array.shape else [array[()]]
        unpacked.write(called, array.shape, array.dtype, blocks)


def _matlab(file: h5py.File, nodes: Nodes, unpacked: Unpacked) -> None:
    """Version 7.3 stores each array transposed, and a cell as a reference to an array."""

    def numbers(node: h5py.Dataset) -> NDArray[np.generic]:
        unpacked.progress()
        mat.check_size(node.name, node.shape)
        # An empty array is stored as its shape.
        return np.empty((0, 0)) if node.attrs.get("MATLAB_empty") else node[()].T

    def load(name: str) -> mat.Variable:
        node = nodes[name]
        if isinstance(node, h5py.Group):  # a sparse matrix, compressed by columns
            starts = node["jc"][:].astype(np.int64)
            shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
            mat.check_size(name, shape)
            dense = np.zeros(shape)
            if "ir" in node:
                columns = np.repeat(np.arange(shape[1]), np.diff(starts))
                dense[node["ir"][: len(columns)], columns] = node["data"][: len(columns)]
            return dense
        return [numbers(file[cell]) for cell in node[()].flat] if cells(node) else numbers(node)

    def numeric(node: h5py.Dataset | h5py.Group) -> bool:
        kind = _text(node.attrs.get("MATLAB_class", "")).lstrip("u").rstrip("0123456789")
        return kind in ("double", "single", "int", "logical", "canonical empty") and (
            "MATLAB_sparse" in node.attrs or node.dtype.kind in "biuf"
        )

    def cells(node: h5py.Dataset | h5py.Group) -> bool:
        if not isinstance(node, h5py.Dataset) or h5py.check_ref_dtype(node.dtype) is None:
            return False
        members = (file[cell] for cell in node[()].flat)
        return node.size in node.shape and all(numeric(m) and _is_list(m) for m in members)

    names = [n for n, node in nodes.items() if n[0] != "#" and (numeric(node) or cells(node))]
    mat.store({name: load(name) for name in unpacked.pick(names)}, unpacked)


def _is_list(node: h5py.Dataset | h5py.Group) -> bool:
    return isinstance(node, h5py.Dataset) and node.size in node.shape


def _is_numeric(dtype: np.dtype[np.generic]) -> bool:
    """Whether it is a number, or a record of numbers."""
    parts = [field[0] for field in dtype.fields.values()] if dtype.fields else [dtype]
    return all(part.kind in "biuf" for part in parts)


def _text(attribute: object) -> str:
    return (attribute.decode("latin-1") if isinstance(attribute, bytes) else str(attribute))[:40]
