import json
import zipfile

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import boards
import ringfire
from ringfire.demos.digits import SHIPPED


@pytest.fixture
def unpack(data, tmp_path):
    def some(*stems):
        with zipfile.ZipFile(data / "fsdd/recordings.zip") as archive:
            for stem in stems:
                archive.extract(f"recordings/{stem}.wav", tmp_path)
        return tmp_path / "recordings"

    return some


def tones(folder, speakers, indices):
    """A data set in which the digits 3 and 8 are a low and a high note."""
    folder.mkdir(exist_ok=True)
    for speaker in speakers:
        for index in indices:
            for digit in 3, 8:
                note = np.sin(np.arange(500) * (0.2 * digit + 0.005 * index)) / 2
                soundfile.write(folder / f"{digit}_{speaker}_{index}.wav", note, 8000)
    return folder


def test_the_shipped_network_holds_the_bank_and_fits_the_icebreaker():
    classifier = ringfire.Classifier.load(SHIPPED)
    assert classifier.classes == tuple(range(10))
    outside = [p for p in classifier.network.populations.values() if p.model in ("input", "analog")]
    assert [(p.name, p.size) for p in outside] == [("sound", 1)]
    assert ringfire.check(classifier.network, "icebreaker").fits


def test_one_word(cli, unpack):
    ran = cli("demo", "digits", unpack("7_theo_0") / "7_theo_0.wav")
    assert ran.out == "7\n" and "note" not in ran.err


@pytest.mark.slow
def test_one_word_however_it_was_recorded(cli, unpack, tmp_path):
    path = unpack("7_theo_0") / "7_theo_0.wav"
    word = resample_poly(soundfile.read(path)[0], 441, 80)
    padded = np.pad(word * 0.2 / abs(word).max(), 30_000)
    padded += np.random.default_rng(0).normal(0, 3e-4, len(padded))
    soundfile.write(tmp_path / "2_misnamed.flac", np.stack([padded, padded], 1), 44_100)
    facts = json.loads(cli("demo", "digits", "2_misnamed.flac", "--json").out)
    assert (facts["digit"], facts["accuracy"]) == (7, 0)
    hiss = np.random.default_rng(1).normal(0, 0.2, len(padded))
    soundfile.write(tmp_path / "call.wav", np.stack([hiss, padded], 1), 44_100)
    assert cli("demo", "digits", "call.wav", "--channel", "right").out == "7\n"


@pytest.mark.slow
def test_retraining_never_reads_a_test_file_or_a_speaker_left_out(cli, tmp_path, monkeypatch):
    tones(tmp_path / "set", ["ann", "bo", "cy"], range(4, 8))
    real, counts = ringfire.fit, []

    def small(inputs, labels, **options):
        counts.append(len(inputs))
        return real(inputs, labels, hidden=4, **options)

    monkeypatch.setattr(ringfire, "fit", small, raising=False)
    command = ("demo", "digits", "set", "--epochs", 1, "--json", "--retrain")
    heard = json.loads(cli(*command, "all").out)["heard"]
    assert len(heard) == 6 and all(name.endswith("_4.wav") for name in heard)
    heard = json.loads(cli(*command, "two", "--leave-out", "bo").out)["heard"]
    assert len(heard) == 8 and all("_bo_" in name for name in heard)
    assert counts == [18, 12]


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["missing.wav"], "missing.wav"),
        (["empty"], "holds no sound files"),
        (["set", "--test-split"], "has no test files"),
        (["set", "--leave-out", "ann"], "only with --retrain"),
        (["set", "--retrain", "out", "--leave-out", "anne"], "did you mean 'ann'"),
        (["set/3_ann_5.wav", "--retrain", "out"], "need the data set's folder"),
        (["set", "--network", "empty"], "classifier.json"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, message):
    tones(tmp_path / "set", ["ann"], [5])
    (tmp_path / "empty").mkdir()
    ran = cli("demo", "digits", *arguments)
    assert (ran.status, ran.out) == (2, "") and message in ran.err


@pytest.mark.slow
def test_a_sample_of_the_test_split_on_the_twin_and_golden(cli, unpack):
    folder = unpack(*(f"{digit}_{who}_1" for digit in range(10) for who in ("nicolas", "yweweler")))
    twin, golden = (
        json.loads(cli("demo", "digits", folder, "--json", "--on", on).out)
        for on in ("twin", "golden")
    )
    assert twin["accuracy"] >= 95 and twin["scored"] == 20 and not twin["saturated"]
    assert twin["heard"] == golden["heard"]


@pytest.mark.slow
def test_the_rtl_equals_the_twin_in_real_time(unpack):
    word = soundfile.read(unpack("6_yweweler_0") / "6_yweweler_0.wav")[0]
    classifier, board = ringfire.Classifier.load(SHIPPED), boards.get("icebreaker")
    twin, rtl = classifier.run([word]), classifier.run([word], on="rtl", board=board.name)
    np.testing.assert_array_equal(rtl.scores, twin.scores)
    assert rtl.clocks.max() < board.engine.clock_hz * classifier.network.dt
    assert 10 * max(rtl.link_bytes) < board.baud * len(rtl.clocks) * classifier.network.dt
