import io
import json
import zipfile

import numpy as np
import pytest
import soundfile

import boards
import ringfire
from ringfire.demos.dtmf import receiver

SAMPLES = {
    "complete 44100.wav": "12345678",
    "a-8kHz.wav": "AAAA",
    "five-8kHz.wav": "5555",
    "hash-8kHz.wav": "####",
    "one-8kHz.wav": "1111",
}
CORNERS = [(low, high) for low in (-0.015, 0.015) for high in (-0.015, 0.015)]
SLOW_RTL = pytest.param("rtl", marks=pytest.mark.slow)


def dial(keys, off=(0, 0), snr=15, *, ms=40, pause=40, twist=0, level=0.2, rate=8000, seed=0):
    """Tones in white noise. ``snr`` compares the power of both with all the noise, in dB."""
    rng, parts = np.random.default_rng(seed), []
    times, heights = np.arange(ms * rate // 1000)[:, None] / rate, [1, 10 ** (twist / 20)]
    for key in keys:
        row, column = divmod("123A456B789C*0#D".index(key), 4)
        hertz = np.array([[697, 770, 852, 941][row], [1209, 1336, 1477, 1633][column]])
        waves = np.sin(2 * np.pi * (hertz * np.add(1, off) * times + rng.random(2)))
        parts += [waves @ heights, np.zeros(pause * rate // 1000)]
    sound = np.concatenate(parts)
    noise = np.sqrt(np.square(heights).sum() / 2 * 10 ** (-snr / 10))
    return level * (sound + rng.normal(0, noise, len(sound)))


def heard(sounds, on="twin"):
    """The keys in each sound."""
    batch = np.zeros((len(sounds), max(map(len, sounds)) + 80, 1))
    for row, sound in zip(batch, sounds, strict=True):
        row[: len(sound), 0] = sound
    options = {"trials": len(batch), "record": "pressed", "on": on}
    result = ringfire.run(
        receiver.network(), steps=batch.shape[1], inputs={"sound": batch}, **options
    )
    assert not result.saturated
    presses = (result.spikes("pressed", trial).indices for trial in range(len(batch)))
    return ["".join(receiver.KEYS[key] for key in keys) for keys in presses]


def spoken(data, indices):
    with zipfile.ZipFile(data / "fsdd/recordings.zip") as archive:
        names = sorted(name for name in archive.namelist() if name.endswith(".wav"))
        chosen = [name for name in names if int(name[:-4].rsplit("_", 1)[1]) in indices]
        return [soundfile.read(io.BytesIO(archive.read(name)))[0] for name in chosen]


@pytest.mark.parametrize(
    ("on", "seeds"), [("twin", 10), pytest.param("rtl", 1, marks=pytest.mark.slow)]
)
def test_every_key_for_40_ms_off_frequency_and_in_noise(on, seeds):
    sounds = [dial(receiver.KEYS, off, seed=seed) for seed, off in enumerate(CORNERS * seeds)]
    assert heard(sounds, on) == [receiver.KEYS] * len(sounds)


def test_what_a_receiver_must_accept_and_reject():
    keys, long = "11590DD*", dial("5", snr=60, ms=300)
    long[1200:1280] = 0
    accepted = [
        dial(keys, twist=-8, snr=25),
        dial(keys, twist=4, snr=25),
        dial(keys, level=0.003),
        dial(keys, snr=99, level=0.49),
        dial(keys, level=0.05) + 0.1 + 0.05 * np.sin(2 * np.pi * 50 * np.arange(5120) / 8000),
    ]
    rejected = [
        *(
            dial(keys, off, 99, ms=60, pause=20)
            for off in 0.035 * np.vstack([np.eye(2), -np.eye(2)])
        ),
        dial(keys, snr=99, ms=15),
        dial(keys, twist=-200, snr=40),
        dial(keys, snr=-60, level=2e-4),
        np.zeros(10),
    ]
    assert heard([long, *accepted, *rejected]) == ["5"] + [keys] * 5 + [""] * 8


@pytest.mark.parametrize("on", ["twin", SLOW_RTL])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_sample_files(cli, data, name, on):
    ran = cli("demo", "dtmf", data / "dtmf" / name, "--on", on)
    assert (ran.status, ran.out) == (0, SAMPLES[name] + "\n")


@pytest.mark.parametrize(
    ("on", "indices", "every"),
    [
        ("twin", [0], 1),
        pytest.param("twin", range(45), 1, marks=pytest.mark.slow),
        pytest.param("rtl", [0], 5, marks=pytest.mark.slow),
    ],
)
def test_spoken_digits_give_no_key(data, on, indices, every):
    sounds = sorted(spoken(data, indices)[::every], key=len)
    size = 1 if on == "rtl" else 300
    for first in range(0, len(sounds), size):
        assert set(heard(sounds[first : first + size], on)) == {""}
    assert len(sounds) == 60 * len(indices) // every


def test_the_command_takes_any_format_and_tells_the_times(cli):
    sound = dial("*0#", snr=30, rate=44100)[: -40 * 44]
    soundfile.write("a.mp3", np.stack([sound, sound], 1), 44100)
    ran = cli("demo", "dtmf", "a.mp3", "--json")
    found = json.loads(ran.out)
    assert found["keys"] == "*0#"
    assert found["seconds"] == pytest.approx([0.025, 0.105, 0.185], abs=0.008)
    assert "on twin" in ran.err
    soundfile.write("a.wav", np.zeros(100), 8000)
    assert cli("demo", "dtmf", "a.wav")[:2] == (0, "\n")
    assert cli("demo", "dtmf", "missing.wav").status == 2


def test_it_keeps_up_with_8_khz_on_the_icebreaker_link_included():
    board, sound = boards.get("icebreaker"), dial("1D", CORNERS[1], pause=5)
    options = {"on": "rtl", "board": board.name, "record": "pressed", "paced": True}
    with ringfire.Session(receiver.network(), **options) as session:
        loaded = np.array(session.link_bytes)
        result = session.run(steps=len(sound), inputs={"sound": sound})
        bits = 10 * (session.link_bytes - loaded) / len(sound)
    assert [key for _, key in receiver.presses([result])] == ["1", "D"]
    worst = ringfire.check(receiver.network(), board.name).boards[board.name].worst_clocks
    print("clocks a step:", result.clocks.mean(), result.clocks.max(), worst, "bytes:", bits / 10)
    assert result.missed_deadlines == 0
    assert result.clocks.max() <= worst
    # Even if the engine and the two directions of the link took turns.
    assert worst / board.engine.clock_hz + bits.sum() / board.baud < 1 / receiver.RATE
