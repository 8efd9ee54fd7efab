import io
import json
import zipfile

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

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
SLOW = pytest.mark.slow
SLOW_RTL = pytest.param("rtl", marks=SLOW)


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
    assert not result.saturated and not result.notes
    presses = (result.spikes("pressed", trial).indices for trial in range(len(batch)))
    return ["".join(receiver.KEYS[key] for key in keys) for keys in presses]


def number(rng, length):
    """Random keys, of which over a quarter repeat the one before."""
    keys = [rng.choice(list(receiver.KEYS))]
    while len(keys) < length:
        keys.append(keys[-1] if rng.random() < 0.25 else rng.choice(list(receiver.KEYS)))
    return "".join(keys)


def telephone(rng):
    """``dial`` without noise, on a telephone with its own mistuning and twist."""
    off, twist = rng.uniform(-0.01, 0.01, 2), rng.uniform(-3, 3)
    return lambda keys, ms, pause: dial(
        keys, off, 200, ms=round(ms), pause=round(pause), twist=twist, seed=rng.integers(1 << 32)
    )


def in_room(rng, rt60, direct_db, length):
    """The reverberation is noise that falls 60 dB in ``rt60`` s, ``direct_db`` below the rest."""
    keys, times = number(rng, length), np.arange(round(rt60 * 8000)) / 8000
    response = rng.normal(size=len(times)) * 1e-3 ** (times / rt60) * (times > rng.uniform(0, 0.02))
    response *= 10 ** (-direct_db / 20) / np.linalg.norm(response)
    response[0] = 1
    timing = (rng.uniform(40, 400), 0) if length == 1 else rng.uniform(80, 200, 2)
    return keys, fftconvolve(telephone(rng)(keys, *timing), response)


def with_echo(rng, db, latest_ms):
    """Three keys, and one copy of them that is ``db`` weaker."""
    keys, response = number(rng, 3), np.zeros(8 * latest_ms + 1)
    response[[0, rng.integers(80, len(response))]] = 1, 10 ** (-db / 20)
    return keys, fftconvolve(telephone(rng)(keys, *rng.uniform(40, 150, 2)), response)


def bouncing(rng, longest_ms):
    """Two keys whose contact opens up to four times as it is made, and again as it is broken."""
    keys, press, parts = number(rng, 2), telephone(rng), []
    for key in keys:
        before, after = (
            rng.uniform(1, rng.choice([6, 30]), count) for count in rng.integers(0, 5, 2)
        )
        held = rng.uniform(40, 120)
        for ms in (*before, held, *after):
            height = 1 if ms == held else rng.uniform(0.5, 1)
            parts += [height * press(key, ms, 0), np.zeros(8 * rng.integers(1, longest_ms + 1))]
        parts[-1] = np.zeros(8 * rng.integers(40, 120))
    return keys, np.concatenate(parts)


def unequal(rng, db):
    """Four keys, each with a level of its own."""
    keys, press = number(rng, 4), telephone(rng)
    heights = dict(zip(receiver.KEYS, 10 ** (rng.uniform(-db, 0, 16) / 20), strict=True))
    timing = rng.uniform(40, 100, 2)
    return keys, np.concatenate([heights[key] * press(key, *timing) for key in keys])


def score(kinds, count, seed):
    """For each (generator, *arguments), how many of ``count`` recordings give exactly their keys.

    Each has a peak from 40 to 1 dB below full scale, and noise 30 to 70 dB below that.
    """
    cases = []
    for index, kind in enumerate(kinds):
        rng = np.random.default_rng([seed, index])
        for keys, sound in [kind[0](rng, *kind[1:]) for _ in range(count)]:
            noise = rng.normal(0, 10 ** rng.uniform(-3.5, -1.5), len(sound))
            sound = (sound / abs(sound).max() + noise) * 10 ** rng.uniform(-2, -0.05)
            cases.append((kind, keys, sound))
    cases.sort(key=lambda case: len(case[2]))
    right = dict.fromkeys(kinds, 0)
    for first in range(0, len(cases), 200):
        batch = cases[first : first + 200]
        for (kind, keys, _), found in zip(batch, heard([case[2] for case in batch]), strict=True):
            right[kind] += found == keys
    return right


def spoken(data, indices):
    with zipfile.ZipFile(data / "fsdd/recordings.zip") as archive:
        names = sorted(name for name in archive.namelist() if name.endswith(".wav"))
        chosen = [name for name in names if int(name[:-4].rsplit("_", 1)[1]) in indices]
        return [soundfile.read(io.BytesIO(archive.read(name)))[0] for name in chosen]


@pytest.mark.parametrize(
    ("on", "seeds"),
    [("twin", 1), pytest.param("twin", 10, marks=SLOW), pytest.param("rtl", 1, marks=SLOW)],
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


def test_presses_that_an_echo_must_not_be_confused_with():
    def quietly(keys, db, **options):
        return dial(keys, snr=60, level=0.4 * 10 ** (-db / 20), **options)

    fading = quietly("5", 0, ms=700) * np.interp(np.arange(5920), [600, 700], [1, 0.25])
    cases = [
        *(("1111DDDD", dial("1111DDDD", off, seed=seed)) for seed, off in enumerate(CORNERS * 2)),
        ("5555", quietly("5555", 55)),
        ("7777", quietly("7777", 0, ms=30)),
        ("121", quietly("121", 0, pause=0)),
        ("155", np.r_[quietly("1", 0), quietly("55", 30)]),
        ("551", np.r_[quietly("55", 30), quietly("1", 0)]),
        ("55", np.r_[quietly("5", 0), quietly("5", 3)]),
        ("55", np.r_[quietly("5", 0, pause=650), quietly("5", 10)]),
        ("5", fading),
    ]
    assert heard([sound for _, sound in cases]) == [keys for keys, _ in cases]


def test_a_few_rooms_echoes_and_bounces():
    kinds = [(in_room, 0.5, 0, 1), (in_room, 0.2, 10, 2), (with_echo, 12, 100), (bouncing, 10)]
    assert score(kinds, 8, seed=1) == dict.fromkeys(kinds, 8)


@SLOW
def test_many_rooms_echoes_and_bounces():
    """The tables in docs/demos.md. The thresholds were chosen on other seeds than this."""
    rooms = [(rt60, db) for rt60 in (0.2, 0.5, 1.0) for db in (10, 0, -10)]
    documented = {
        (in_room, *room, length): right
        for length, row in {
            1: (50, 49, 50, 50, 49, 50, 50, 50, 46),
            4: (50, 50, 48, 50, 47, 45, 50, 39, 28),
        }.items()
        for room, right in zip(rooms, row, strict=True)
    } | {
        (in_room, 2.0, 0, 1): 48,
        (with_echo, 12, 100): 50,
        (with_echo, 6, 100): 41,
        (with_echo, 12, 300): 48,
        (with_echo, 6, 300): 44,
        (with_echo, 3, 300): 26,
        (bouncing, 5): 50,
        (bouncing, 10): 50,
        (bouncing, 20): 49,
        (bouncing, 30): 44,
        (unequal, 6): 50,
        (unequal, 20): 50,
    }
    right = score(list(documented), 50, seed=2)
    print(*(f"{kind[0].__name__}{kind[1:]}: {n} of 50" for kind, n in right.items()), sep="\n")
    assert not {kind: n for kind, n in right.items() if n < documented[kind]}


@pytest.mark.parametrize("on", ["twin", SLOW_RTL])
@pytest.mark.parametrize(
    ("name", "keys"), [("dtmf-room-echo/five.wav", "5"), ("dtmf-key-bounce/star.wav", "*")]
)
def test_the_samples_with_an_echo_and_a_bounce(cli, data, name, keys, on):
    assert cli("demo", "dtmf", data / "misread" / name, "--on", on)[:2] == (0, keys + "\n")


def test_channels_that_differ_are_heard_apart(cli):
    left, right = dial("7", snr=40, ms=120, pause=120), np.r_[np.zeros(400), dial("8", snr=40)]
    right = np.r_[right, np.zeros(len(left) - len(right))]
    # Both hear the nines, with phases of their own.
    nines = np.stack([dial("99", snr=40, seed=seed) for seed in (1, 2)], 1)
    soundfile.write("call.wav", np.r_[np.stack([left, right], 1), nines], 8000)
    ran = cli("demo", "dtmf", "call.wav", "--json")
    found = json.loads(ran.out)
    assert (found["keys"], found["channels"]) == ("7899", ["799", "899"])
    assert "channel 0 has 799, 1 has 899; pick one with --channel" in ran.err
    assert cli("demo", "dtmf", "call.wav", "--channel", "right")[:2] == (0, "899\n")
    for demo in ("dtmf", "tones", "digits"):
        ran = cli("demo", demo, "call.wav", "--channel", "2")
        assert ran.status == 2 and "channel" in ran.err


@pytest.mark.parametrize("on", ["twin", SLOW_RTL])
@pytest.mark.parametrize(
    "name", [name if "44100" in name else pytest.param(name, marks=SLOW) for name in SAMPLES]
)
def test_the_sample_files(cli, data, name, on):
    ran = cli("demo", "dtmf", data / "dtmf" / name, "--on", on)
    assert (ran.status, ran.out) == (0, SAMPLES[name] + "\n")


@pytest.mark.parametrize(
    ("on", "indices", "every"),
    [
        ("twin", [0], 3),
        pytest.param("twin", range(45), 1, marks=SLOW),
        pytest.param("rtl", [0], 5, marks=SLOW),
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
