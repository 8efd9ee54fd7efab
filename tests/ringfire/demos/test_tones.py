import numpy as np
import pytest
import soundfile

import ringfire
from ringfire.demos.tones import spectrum

HERTZ = spectrum.frequencies(8000, 48)


def counts(sounds, on="twin"):
    inputs = {"sound": sounds[..., None]}
    options = {"steps": sounds.shape[1], "trials": len(sounds), "record": "band", "on": on}
    result = ringfire.run(spectrum.network(8000, 48), inputs=inputs, **options)
    assert not result.saturated
    return result.counts("band")


def tones(hertz, steps=1600):
    rise = np.minimum(np.arange(steps) / 200, 1)
    return np.sin(2 * np.pi * np.outer(hertz, np.arange(steps) / 8000)) * rise


def test_a_tone_fires_its_own_band_most_and_no_distant_one():
    found = counts(0.03 * tones(HERTZ))
    assert found.argmax(axis=1).tolist() == list(range(48))
    tone, band = found.nonzero()
    assert abs(tone - band).max() <= 1


def test_a_louder_tone_fires_faster():
    levels = np.array([0.5 * spectrum.THRESHOLD, 0.01, 0.03, 0.1, 1.0])[:, None]
    found = counts(levels * tones(HERTZ[[20]]))[:, 20]
    assert found[0] == 0
    assert (np.diff(found) > 0).all()


def test_the_virtual_board_gives_the_twins_spikes():
    sound = np.random.default_rng(0).uniform(-1, 1, (1, 300))
    assert counts(sound).min() > 0
    assert np.array_equal(counts(sound, "rtl"), counts(sound))


def test_the_command_draws_two_notes_where_they_are(cli, tmp_path):
    soundfile.write("$a$.ogg", 0.01 * tones(HERTZ[[8, 40]], 2400).ravel(), 8000)
    ran = cli("demo", "tones", "$a$.ogg", "--plot", "a.svg")
    rows = [line.split(" Hz |") for line in ran.out.splitlines()[:-2]]
    for column, hertz in ((15, HERTZ[8]), (45, HERTZ[40])):
        lit = [float(label) for label, shades in rows if shades[column : column + 1].strip()]
        assert lit
        assert np.mean(lit) == pytest.approx(hertz, rel=0.15)
    assert ran.out.endswith("0.6 s\n")
    assert (tmp_path / "a.svg").stat().st_size > 10_000


def test_silence_draws_nothing_and_a_bad_plot_is_refused_first(cli):
    soundfile.write("a.wav", np.zeros(1), 44100)
    assert all(line.endswith("|") for line in cli("demo", "tones", "a.wav").out.splitlines()[:24])
    assert cli("demo", "tones", "a.wav", "--plot", "a.txt")[:2] == (2, "")
