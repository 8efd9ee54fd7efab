"""Which reader takes which file, and which other files it needs."""

import os
from pathlib import Path

from golden.errors import InputError
from golden.network import Members, Network
from ringfire.files import arrays, physionet, sound
from ringfire.files.array_tables import Arrays, sorter_arrays, sorter_files
from ringfire.files.events import Recording, is_recording
from ringfire.files.header import layout_header
from ringfire.files.options import Reading
from ringfire.files.signals import table_samples
from ringfire.files.unpack import container, unpack
from ringfire.inputs.arrays import array_feeds
from ringfire.inputs.events import event_feeds
from ringfire.inputs.samples import sample_feeds
from ringfire.inputs.sound import sound_feeds
from ringfire.inputs.tables import text_feeds
from ringfire.inputs.targets import is_analog, only_input
from ringfire.runtime.sources import Feed


def companions(path: str) -> list[str]:
    """The files, all in one folder, that are read together when ``path`` is given; or nothing."""
    return sorter_files(path) or physionet.record_files(path)


def read_feeds(path: str, network: Network, target: Members | None, reading: Reading) -> list[Feed]:
    """The feeds of one file of any kind. ``target`` is the neurons named for it, if any."""
    suffix, dt = Path(path).suffix.lower(), network.dt
    layout_header(reading.options.layout)  # a misspelt one is refused, whatever the file
    if files := sorter_files(path):
        return _sorter_feeds(files, network, target, reading)
    if suffix in arrays.SUFFIXES:
        return array_feeds(path, Arrays.of(path), network, target, reading)
    if suffix in (*sound.SUFFIXES, ".m4a"):
        return sound_feeds(path, target or only_input(network), dt, reading)
    if files := physionet.record_files(path):
        return _record_feeds(files[0], target or only_input(network), dt, reading)
    if is_recording(path):
        recording = Recording(path, reading.use("sensor").sensor)
        return event_feeds(recording, target or only_input(network), dt, reading)
    if kind := container(path):
        unpacked = unpack(path, kind, reading, is_analog(network, target))
        return array_feeds(path, unpacked, network, target, reading, matlab=kind != "hdf5")
    if physionet.is_headless(path):
        raise InputError(
            "this is a binary file, not text; if it is a WFDB record, put its header, "
            f"{Path(path).stem}.hea, beside it"
        )
    return text_feeds(path, network, target, reading)


def _sorter_feeds(
    files: list[str], network: Network, target: Members | None, reading: Reading
) -> list[Feed]:
    pair = sorter_arrays(*files)
    if pair.seconds is None and reading.options.time_unit is None:
        raise InputError(
            "Kilosort counts time in samples, and no params.py beside it gives their rate; give "
            "that, as in --time-unit 30kHz"
        )
    reading.notes.append(
        f"its neurons are the clusters in {os.path.basename(files[1])}: all, even any marked noise"
    )
    return array_feeds(files[0], pair, network, target, reading)


def _record_feeds(header: str, members: Members, dt: float, reading: Reading) -> list[Feed]:
    if members.population.model != "analog":
        raise InputError(
            f'a WFDB record needs an input of model "analog", and {members} takes spikes'
        )
    table, rate, units = physionet.read_record(header)
    signals = ", ".join(map("{} in {}".format, table.header.cells, units))
    reading.notes.append(f"read as WFDB: {signals[:200]}")
    samples = table_samples(table, reading, len(members), timeless=True)
    return sample_feeds(samples, members, dt, reading, 1 / rate)
