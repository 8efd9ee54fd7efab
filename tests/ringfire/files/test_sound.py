import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from golden.errors import InputError, RunError
from ringfire.files.sound import Sound, read_sound

FORMATS = [
    # name, subtype, rate, channels, tolerance
    ("a.wav", "PCM_16", 8000, 1, 1e-4),
    ("a.wav", "PCM_U8", 11025, 1, 1e-2),
    ("a.wav", "ULAW", 8000, 1, 2e-2),
    ("a.wav", "PCM_24", 96000, 6, 1e-3),
    ("a.wav", "FLOAT", 6000, 2, 1e-3),
    ("a.flac", "PCM_24", 48000, 2, 1e-3),
    ("a.ogg", "VORBIS", 44100, 2, 3e-2),
    ("a.ogg", "OPUS", 48000, 1, 3e-2),
    ("a.mp3", "MPEG_LAYER_III", 44100, 2, 3e-2),
    ("a.mp3", "MPEG_LAYER_III", 16000, 1, 3e-2),
    ("a.aiff", "PCM_16", 22050, 1, 1e-3),
]


def tone(rate, seconds=1.0, hertz=440):
    return 0.5 * np.sin(2 * np.pi * hertz * np.arange(int(rate * seconds)) / rate)


def noise(path, rate=16000, seconds=3, **options):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, rate * seconds)
    soundfile.write(path, samples, rate, **options)
    return path


@pytest.mark.parametrize(("name", "subtype", "rate", "channels", "tolerance"), FORMATS)
def test_every_format_gives_the_same_wave_with_no_delay(
    tmp_path, name, subtype, rate, channels, tolerance
):
    soundfile.write(tmp_path / name, np.tile(tone(rate, 2)[:, None], channels), rate, subtype)
    sound = read_sound(tmp_path / name, 8000)
    assert len(sound) == 16000
    assert abs(sound - tone(8000, 2))[400:-400].max() < tolerance


def test_channels_are_averaged_or_kept(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.tile([0.5, -0.25], (100, 1)), 8000)
    mixed, both = Sound(tmp_path / "a.wav", 8000), Sound(tmp_path / "a.wav", 8000, mix=False)
    assert (mixed.samples, mixed.peak.tolist()) == (100, [0.125])
    assert mixed.notes == [
        "its 2 channels were averaged, though they differ; pick one with --channel left or right"
    ]
    assert (both.peak.tolist(), both.notes) == ([0.5, 0.25], [])


def test_what_is_above_half_the_new_rate_does_not_fold_back(tmp_path):
    soundfile.write(tmp_path / "a.wav", tone(44100, hertz=7000), 44100)
    assert abs(read_sound(tmp_path / "a.wav", 8000)[400:-400]).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"a.{suffix}", {}) for suffix in ("wav", "flac", "ogg", "mp3", "aiff")),
        ("a.wav", {"format": "RF64"}),
        ("a.ogg", {"subtype": "OPUS"}),
    ],
)
@pytest.mark.parametrize("kept", [0.001, 0.6, 0.99])
def test_a_truncated_file_is_refused(tmp_path, name, options, kept):
    path = noise(tmp_path / name, **options)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(InputError, match=rf"{name}: .*(cut short|is not WAV)"):
        read_sound(path, 8000)


@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000, 0x80000000])
def test_a_wav_written_to_a_pipe_is_whole(tmp_path, size):
    path = noise(tmp_path / "a.wav")
    expected, data = read_sound(path, 8000), bytearray(path.read_bytes())
    data[4:8] = data[40:44] = size.to_bytes(4, "little")
    path.write_bytes(data)
    assert np.array_equal(read_sound(path, 8000), expected)


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
@pytest.mark.parametrize("samples", [1, 100, 4800, 70_000])
def test_a_whole_file_of_any_length_is_not_taken_for_a_truncated_one(tmp_path, suffix, samples):
    soundfile.write(tmp_path / f"a.{suffix}", tone(8000, 9)[:samples], 8000)
    sound = Sound(tmp_path / f"a.{suffix}", 8000)
    assert (sound.samples, sound.notes) == (samples, [])


def test_an_ogg_with_no_end_mark_is_read_and_joined_ones_are_refused(tmp_path):
    data = noise(tmp_path / "a.ogg").read_bytes()
    (tmp_path / "b.ogg").write_bytes(data[: data.rfind(b"OggS")])
    assert "may have been cut short" in Sound(tmp_path / "b.ogg", 16000).notes[0]
    (tmp_path / "b.ogg").write_bytes(data + noise(tmp_path / "a.ogg").read_bytes())
    with pytest.raises(InputError, match="several streams"):
        Sound(tmp_path / "b.ogg", 16000)


def test_an_mp3_is_read_to_its_end_or_refused(tmp_path):
    path, loud = tmp_path / "a.mp3", np.random.default_rng(0).uniform(-0.5, 0.5, 20_000)
    soundfile.write(path, np.pad(loud, (0, 60_000)), 44100)
    data = path.read_bytes()
    path.write_bytes(b"ID3\3\0\0\0\0\1\0" + bytes(128) + data + b"TAG".ljust(128))
    assert len(read_sound(path, 44100)) == 80_000
    # Without the first frame, the length is estimated from the bit rate of the loud start.
    for contents in (data + data, data[data.index(b"\xff\xfb", 150) :]):
        path.write_bytes(contents)
        with pytest.raises(InputError, match="can be decoded"):
            read_sound(path, 44100)


def test_the_contents_count_and_not_the_name(tmp_path):
    expected = read_sound(noise(tmp_path / "a.flac"), 8000)
    assert np.array_equal(
        read_sound((tmp_path / "a.flac").rename(tmp_path / "é.MP3"), 8000), expected
    )


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "empty"),
        (b"time_ms,index\n1,0\n", "it is text"),
        (b"\0\0\0\x20ftypM4A ", "M4A"),
        (b"<!DOCTYPE html>", "web page"),
        (b"#!AER-DAT4.0\r\n\0", "AEDAT"),
        (bytes(range(200)), "not WAV, FLAC, OGG or MP3"),
    ],
)
def test_a_mislabelled_file_is_named_for_what_it_is(tmp_path, contents, message):
    (tmp_path / "a.wav").write_bytes(contents)
    with pytest.raises(InputError, match=message):
        read_sound(tmp_path / "a.wav", 8000)


def test_bad_samples_lengths_and_rates_are_refused(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, [0, 0, np.nan], 1000, "FLOAT")
    with pytest.raises(InputError, match=r"at 0\.002 s is NaN"):
        read_sound(path, 8000)
    soundfile.write(path, [], 1000)
    with pytest.raises(InputError, match="holds no sound"):
        read_sound(path, 8000)
    with pytest.raises(InputError, match="longer than 1 s"):
        read_sound(noise(path), 8000, limit=8000)
    with pytest.raises(InputError, match="cannot be resampled"):
        Sound(path, 1)


@given(st.sampled_from(["wav", "flac"]), st.integers(0, 99), st.integers(0, 255))
def test_a_damaged_header_gives_sound_or_a_message(tmp_path_factory, suffix, place, byte):
    path = noise(tmp_path_factory.mktemp("sound") / f"a.{suffix}", 8000, 1)
    data = bytearray(path.read_bytes())
    data[place] = byte
    path.write_bytes(data)
    try:
        assert np.isfinite(read_sound(path, 8000, limit=100_000)).all()
    except InputError as error:
        assert path.name in str(error)


def test_memory_does_not_grow_with_length(tmp_path):
    def peak(seconds):
        sound = Sound(noise(tmp_path / "a.wav", seconds=seconds), 8000)
        tracemalloc.start()
        try:
            assert sound.samples == 8000 * seconds
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(200) < 1.2 * peak(20)


@pytest.mark.parametrize("module", ["soundfile", "soxr"])
def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch, module):
    path = noise(tmp_path / "a.wav")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(RunError, match=r'pip install "soundfile'):
        read_sound(path, 8000)


@pytest.mark.parametrize(("gains", "unlike"), [((1, 0), True), ((0, 0.3), False), ((0, -1), True)])
def test_a_channel_can_be_picked_and_unlike_ones_are_not_mixed_unsaid(tmp_path, gains, unlike):
    left, other = 0.4 * np.sin(np.outer([0.3, 0.7], np.arange(800)))
    right = gains[0] * other + gains[1] * left
    soundfile.write(path := tmp_path / "a.wav", np.c_[left, right], 8000, "DOUBLE")
    assert ("pick one with --channel left or right" in Sound(path, 8000).notes[0]) == unlike
    assert read_sound(path, 8000, channel="Left").tolist() == left.tolist()
    assert read_sound(path, 8000, channel=1).tolist() == right.tolist()
    assert Sound(path, 8000, channel="right").notes == []
    with pytest.raises(InputError, match="has no channel '2'"):
        Sound(path, 8000, channel=2)
