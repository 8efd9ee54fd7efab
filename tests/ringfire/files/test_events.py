import struct
import sys
import tracemalloc

import faery
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from golden.errors import InputError, RunError
from ringfire.files import events as reader
from ringfire.files.events import Recording
from ringfire.inputs.retina import Retina

WIDTH, HEIGHT = 34, 34
NAMES = ["a.aedat4", "a.aedat", "a.es", "evt2.raw", "evt3.raw", "a.dat", "a.bin"]


def scatter(count=2000, span=400_000):
    rng, events = np.random.default_rng(0), np.zeros(count, faery.EVENTS_DTYPE)
    events["t"][1:] = np.sort(rng.integers(0, span, count - 1))
    events["x"], events["y"] = rng.integers(0, WIDTH, count), rng.integers(0, HEIGHT, count)
    events["on"] = rng.integers(0, 2, count)
    return events


def write(path, events):
    t, x, y, on = (events[key].astype(np.int64) for key in ("t", "x", "y", "on"))
    if path.suffix == ".bin":
        path.write_bytes(np.stack([x, y, on << 7 | t >> 16, t >> 8, t], 1).astype("u1").tobytes())
    elif path.suffix == ".aedat":
        words = np.stack([x << 17 | y << 2 | on << 1 | 1, t + 5000], 1)
        words = np.insert(words, 1, [6, 5000], axis=0)  # an event that is marked invalid
        path.write_bytes(
            b"#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: Test\r\n#!END-HEADER\r\n"
            + struct.pack("<hhIIIIII", 0, 1, 8, 4, 0, 1, 1, 1) + bytes(8)
            + struct.pack("<hhIIIIII", 1, 1, 8, 4, 0, len(words), len(words), len(t))
            + words.astype("<u4").tobytes()
        )  # fmt: skip
    else:
        later = events.copy()
        later["t"] += 1_700_000_000_000_000 if path.suffix == ".aedat4" else 5000
        options = {"version": path.stem} if path.suffix == ".raw" else {}
        faery.events_stream_from_array(later, (WIDTH, HEIGHT)).to_file(path, **options)
    return path


def columns(recording):
    return [np.concatenate(column).tolist() for column in zip(*recording.packets(), strict=True)]


@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_same_events(tmp_path, name):
    events = scatter()
    path = write(tmp_path / name, events)
    # Only the format with no header needs its name.
    recording = Recording(path if name == "a.bin" else path.rename(tmp_path / "misnamed.bin"))
    assert (recording.width, recording.height, recording.events) == (WIDTH, HEIGHT, len(events))
    assert columns(recording) == [events[key].tolist() for key in ("t", "x", "y", "on")]


def test_nmnists_bytes_and_overflow_marks(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes([3, 4, 0x81, 2, 3, 0, 240, 0, 0, 0, 5, 6, 1, 2, 3]))
    assert columns(Recording(tmp_path / "a.bin")) == [
        [0x010203, 0x010203 + 8192], [3, 5], [4, 6], [True, False]
    ]  # fmt: skip


def test_a_sensor_of_unstated_size_is_measured(tmp_path):
    path = write(tmp_path / "a.dat", scatter())
    path.write_bytes(path.read_bytes().replace(b"% Width 34\n% Height 34\n", b""))
    recording = Recording(path)
    assert (recording.width, recording.height) == (WIDTH, HEIGHT)
    assert "states no sensor size" in recording.notes[0]


def test_slight_disorder_is_told_and_joined_files_are_refused(tmp_path):
    events = scatter(4)
    events["t"] = [0, 500, 400, 600]
    recording = Recording(write(tmp_path / "a.bin", events))
    assert columns(recording)[0] == [0, 500, 500, 600]
    assert recording.notes == [
        "1 events were out of order, and were taken as late, by up to 0.1 ms"
    ]
    with pytest.raises(InputError, match=r"time goes back by 0\.39"):
        Recording(write(tmp_path / "a.bin", np.tile(scatter(), 2)))


@pytest.mark.parametrize("name", NAMES)
def test_a_truncated_file_is_refused(tmp_path, name):
    data = write(tmp_path / name, scatter()).read_bytes()
    for kept in (13, len(data) - (301 if name == "a.aedat4" else 1)):
        (tmp_path / name).write_bytes(data[:kept])
        with pytest.raises(InputError, match=rf"{name}: .*(cut short|it is text)"):
            Recording(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.aedat", b"#!AER-DAT2.0\r\n\0", r"AEDAT 2\.0 cannot be read"),
        ("a.raw", b"RIFF\0\0\0\0WAVE", "it is WAV sound"),
        ("a.raw", bytes(range(250)), "not an AEDAT, Prophesee"),
        ("a.raw", b"% Date 2019\n\0\0\0\x80", "names no encoding"),
        ("a.bin", b"t,x,y,p\n1,2,3,1\n", "it is text"),
        ("a.bin", np.random.default_rng(0).bytes(5000), "not in the N-MNIST format"),
        ("a.raw", b"% evt 2.1\n% end\n" + bytes(8), r"EVT 2\.1 cannot be read"),
        ("a.es", b"", "empty"),
    ],
    ids=range(8),
)
def test_a_mislabelled_file_is_named(tmp_path, name, contents, message):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(InputError, match=message):
        Recording(tmp_path / name)


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_file_gives_events_or_a_message(tmp_path, damaged, name):
    for data in damaged(write(tmp_path / name, scatter(50)).read_bytes(), 60):
        (tmp_path / name).write_bytes(data)
        try:
            assert Retina(Recording(tmp_path / name), None, 8, "both").survey(1e-3).total
        except InputError as error:
            assert name in str(error)


@given(
    st.tuples(st.integers(0, 9), st.integers(0, 9), st.integers(5, 25), st.integers(5, 25)),
    st.integers(1, 30),
    st.sampled_from(["split", "both", "on", "off"]),
    st.sampled_from([7, 1000]),
)
def test_cells_count_their_pixels_events(tmp_path_factory, crop, side, polarity, packet):
    events, (left, top, width, height) = scatter(600, 20_000), crop
    expected = np.zeros((20, 2, -(-height // side), -(-width // side)), int)
    for t, x, y, on in events.tolist():
        if 0 <= x - left < width and 0 <= y - top < height:
            expected[t // 1000, int(on), (y - top) // side, (x - left) // side] += 1
    planes = {
        "split": expected,
        "both": expected.sum(1),
        "on": expected[:, 1],
        "off": expected[:, 0],
    }
    expected = planes[polarity].reshape(20, -1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "_PACKET_EVENTS", packet)
        recording = Recording(write(tmp_path_factory.mktemp("events") / "a.bin", events))
        retina = Retina(recording, ",".join(map(str, crop)), side, polarity)
        found, survey = np.concatenate(list(retina.blocks(1e-3))), retina.survey(1e-3)
    assert np.array_equal(found, expected[: survey.steps])
    assert (survey.total, survey.peak.tolist()) == (expected.sum(), expected.max(0).tolist())


@pytest.mark.parametrize("crop", ["0,0,35,1", "1,1,0,5", "-1,0,3,3", "3x3", "34,0,1,1"])
def test_a_bad_crop_is_refused(tmp_path, crop):
    with pytest.raises(InputError, match="--crop"):
        Retina(Recording(write(tmp_path / "a.bin", scatter())), crop, 1, "both")


@pytest.mark.parametrize("name", ["a.bin", "evt3.raw"])
def test_memory_does_not_grow_with_length(tmp_path, name):
    def peak(count):
        path = write(tmp_path / name, scatter(count, 8 * count))
        tracemalloc.start()
        try:
            blocks = Retina(Recording(path), None, 1, "split").blocks(1e-3)
            assert sum(block.sum() for block in blocks) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(800_000) < 1.2 * peak(100_000)


def test_only_faerys_formats_need_the_extra(tmp_path, monkeypatch):
    paths = [write(tmp_path / name, scatter()) for name in ("a.bin", "a.es")]
    monkeypatch.setitem(sys.modules, "faery", None)
    assert Recording(paths[0]).events
    with pytest.raises(RunError, match='pip install "faery'):
        Recording(paths[1])
