"""``ringfire train``, and the files that it reads."""

import json
import zipfile
from shlex import split

import numpy as np
import pytest
import soundfile
from scipy.io import savemat

import ringfire
from ringfire import InputError
from ringfire.training import datasets


def write_recordings(folder, sounds, labels, pattern):
    for number, (sound, label) in enumerate(zip(sounds, labels, strict=True)):
        path = folder / pattern.format(label=label, number=number)
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, sound, 8000)
    return folder


def test_arrays_to_a_network_file_a_plot_and_a_score(cli, intervals, tmp_path):
    for name, (x, y) in ("train", intervals(64)), ("test", intervals(20, seed=1)):
        np.savez(tmp_path / f"{name}.npz", x=x, y=y)
    command = split("train train.npz --test test.npz --hidden 12,8 --epochs 25 --seed 1 --json")
    first = cli(*command)
    assert first.status == 0 and "epoch 25:" in first.err and "ran on twin" in first.err
    facts = json.loads(first.out)
    assert facts["accuracy"] == 100 and "icebreaker" in facts["fits"]
    assert (tmp_path / "trained/loss.png").read_bytes().startswith(b"\x89PNG")
    assert len(ringfire.load(tmp_path / "trained/network.toml").populations["hidden1"]) == 12
    again = cli(*command)
    assert again.out == first.out and "resuming" in again.err and "epoch 1:" not in again.err


@pytest.mark.slow
def test_a_folder_of_recordings_to_a_network_that_names_new_ones(cli, chirps, tmp_path):
    write_recordings(tmp_path / "words", *chirps(24), "{label}/{number}.wav")
    write_recordings(tmp_path / "new", *chirps(4, seed=1), "{label}_{number}.flac")
    assert cli(*split("train words --hidden 12,12 --epochs 20 --batch-size 4")).status == 0
    ran = cli("demo", "digits", "new", "--network", "trained")
    assert "up_0.flac: up\n" in ran.out and "accuracy: 100.00% (4 of 4)" in ran.out


def test_it_keeps_a_network_file_that_it_did_not_write(cli, intervals, tmp_path):
    x, y = intervals(8)
    np.savez(tmp_path / "data.npz", x=x, y=y)
    (tmp_path / "network.toml").write_text("mine")
    ran = cli("train", "data.npz", "--out", ".")
    assert ran.status == 2 and "would replace" in ran.err
    assert (tmp_path / "network.toml").read_text() == "mine"


def test_an_unlike_test_set_is_refused_before_training(cli, intervals, tmp_path):
    x, y = intervals(8)
    np.savez(tmp_path / "data.npz", x=x, y=y)
    np.savez(tmp_path / "test.npz", x=x[..., :1], y=y)
    ran = cli("train", "data.npz", "--test", "test.npz")
    assert ran.status == 2 and "same channels" in ran.err and "epoch" not in ran.err


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_each_layout_of_labels(tmp_path, suffix):
    def read(**arrays):
        path = tmp_path / f"data{suffix}"
        savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
        x, y = datasets.read_arrays(path)
        return [each.shape for each in x], [each.tolist() for each in y]

    x, steps = np.zeros((2, 4, 5)), np.array([[0, 1, 2, -1], [2, 2, 0, 0]])
    assert read(x=x, y=[2, 0]) == read(X=x, Labels=np.eye(3)[[2, 0]]) == ([(4, 5)] * 2, [2, 0])
    assert read(x=x, y=steps)[1] == read(x=x, y=np.eye(4)[steps][..., :3])[1] == steps.tolist()
    assert read(x=x[..., 0], y=steps, lengths=[1, 3]) == ([(1, 1), (3, 1)], [[0], [2, 2, 0]])
    for arrays, message in [
        ({"x": x}, "no array named y"),
        ({"x": x, "y": [1, 2, 3]}, "y has shape"),
        ({"x": x, "y": np.ones((2, 4, 3))}, "one-hot"),
        ({"x": x, "y": [0, 1], "lengths": [0, 9]}, "lengths"),
        ({"x": x + 1j, "y": [0, 1]}, "real numbers"),
        ({"x": x, "y": np.array([{}, {}])}, "real numbers|numeric"),
    ]:
        with pytest.raises(InputError, match=message):
            read(**arrays)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".zip"])
def test_a_damaged_file_is_read_or_named(tmp_path, intervals, chirps, damaged, suffix):
    path, (x, y) = tmp_path / f"data{suffix}", intervals(4)
    if suffix == ".zip":
        folder = write_recordings(tmp_path / "words", *chirps(2), "{label}_{number}.wav")
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for each in sorted(folder.iterdir()):
                archive.writestr(zipfile.ZipInfo(each.name), each.read_bytes()[:244])
    elif suffix == ".mat":
        savemat(path, {"x": x, "y": y}, do_compression=True)
        path.write_bytes(b"MATLAB 5.0".ljust(116) + path.read_bytes()[116:])
    else:
        np.savez_compressed(path, x=x, y=y)
    refused = 0
    for copy in damaged(path.read_bytes(), 80):
        path.write_bytes(copy)
        try:
            datasets.read(path, None)
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused > 40


def test_folders_as_people_leave_them(tmp_path, chirps):
    sounds, labels = chirps(4)
    folder = write_recordings(tmp_path / "words", sounds, labels, "{label}/take_{number}.WAV")
    (folder / "up/._take_0.WAV").write_bytes(b"\0\5\26\7")
    (folder / "notes.txt").write_text("two words")
    (folder / "up/again").symlink_to(folder)
    wanted = ["down", "down", "up", "up"]
    assert datasets.read(folder, None)[1:] == (wanted, "sound")
    (tmp_path / "packed").mkdir()
    with zipfile.ZipFile(tmp_path / "packed/words.zip", "w") as archive:
        for each in [*folder.glob("up/*.WAV"), *folder.glob("down/*.WAV")]:
            archive.write(each, each.relative_to(tmp_path))
    found, classes, _ = datasets.read(tmp_path / "packed", None)
    assert classes == wanted
    np.testing.assert_allclose(found[0], sounds[1], atol=1e-4)

    soundfile.write(folder / "stray.wav", sounds[0], 8000)
    with pytest.raises(InputError, match=r"stray\.wav has no class"):
        datasets.read(folder, None)
    (folder / "stray.wav").unlink()
    soundfile.write(folder / "up/mute.wav", np.zeros(99), 8000)
    with pytest.raises(InputError, match=r"mute\.wav: is silent"):
        datasets.read(folder, None)
