"""Text and arrays as the input of an analog population."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfire import InputError
from ringfire.inputs.resampling import resample

VALUES = [[0.5, -1.25], [0.25, 2.0], [-0.75, 0.0]]
BODY = "0.5,-1.25\n0.25,2\n-0.75,0\n"
TIMED = "0,0.5,-1.25\n1,0.25,2\n2,-0.75,0\n"
LONG = "0,0,0.5\n0,1,-1.25\n1,1,2\n1,0,0.25\n2,0,-0.75\n2,1,0\n"
MS = {"time_unit": "ms"}

SAME = {
    "bare": (BODY, {}),
    "names": ("ax,ay\n" + BODY, {}),
    "names that a camera has": ("time_ms,x,y\n" + TIMED, {}),
    "names of leads": ("time_ms,I,II\n" + TIMED, {}),
    "title": ("Wrist, left, day 2\n\nax,ay\n" + BODY, {}),
    "commented names": ("# time_ms ax ay\n" + TIMED.replace(",", " "), {}),
    "units in names": ("Time (ms)\ta (m/s^2)\tb [g]\n" + TIMED.replace(",", "\t"), {}),
    "a row of units": ("'Elapsed time','MLII','V5'\n'ms','mV','mV'\n" + TIMED, {}),
    "a row of units under a time": ("Time,CH1,CH2\nms,V,V\n" + TIMED, {}),
    "a row of units in brackets": ("Time,A,B\n(ms),(V),(V)\n\n" + TIMED, {}),
    "a unit that is given twice": ("time_ms,a,b\nms,V,V\n" + TIMED, {}),
    "a title over bare rows": ("Wrist report\n\n" + BODY, {}),
    "remarks": ("a,b,Remarks\n" + BODY.replace("\n", ",fine\n"), {"channel": "a,b"}),
    "long, with remarks": ("time_ms,channel,value,quality\n" + LONG.replace("\n", ",9\n"), {}),
    "German": ("Zeit (ms);a;b\n" + TIMED.replace(",", ";").replace(".", ","), {}),
    "pandas": (",a,b\n" + TIMED, {}),
    "pandas without names": (",0,1\n" + TIMED, {}),
    "a counter beside more leads": (
        "'sample #','MLII','V5','V6'\n" + TIMED.replace("\n", ",7\n"),
        {"channel": "MLII,V5", "time_unit": "1kHz"},
    ),
    "Unix time": (
        "t_ms,a,b\n" + "".join(f"170000000000{row}\n" for row in TIMED.split()),
        {"start": "1700000000s"},
    ),
    "bare times": (TIMED, MS),
    "counter": ("sample,a,b\n" + TIMED, {"time_unit": "1kHz"}),
    "layout": (TIMED, MS | {"layout": "time,a,b"}),
    "a line a channel": ("0.5 0.25 -0.75 0\n-1.25 2 0 0\n", {}),
    "long": ("time_ms,channel,value\n" + LONG, {}),
    "picked": ("b,T,note\n-1.25,0.5,1\n2,0.25,1\n0,-0.75,1\n", {"channel": "T,b"}),
    "started": ("t,a,b\n" + "".join(f"10{row}\n" for row in TIMED.split()), MS | {"start": "0.1s"}),
    "lists": ({"t_ms": [0, 1, 2], "a": np.array(VALUES)[:, 0], "b": np.array(VALUES)[:, 1]}, {}),
    "times and rows": ({"time_s": [0, 0.001, 0.002], "data": VALUES}, {}),
}


@pytest.fixture
def analog(save, feed):
    def analog(content, size=2, **options):
        name = "a.npz" if isinstance(content, dict) else "a.csv"
        save(name, content)
        return feed(name, size=size, model="analog", **options)

    return analog


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_values(analog, form):
    content, options = SAME[form]
    fed = analog(content, **options)
    assert fed.rows[:3].tolist() == VALUES
    assert not fed.rows[3:].any()
    assert "resampled" not in fed.notes
    assert "does not apply" not in fed.notes


@pytest.mark.parametrize(
    "text", ["ecg\n0.1\n0.9\n", "0.1\n0.9\n", "ECG lead II\n0.1\n0.9\n", "0.1 0.9 0\n"]
)
def test_one_channel_is_values_and_not_times(analog, text):
    fed = analog(text, size=1)
    assert fed.rows.ravel().tolist()[:2] == [0.1, 0.9]
    assert "each row is one step of 1 ms" in fed.notes


@pytest.mark.parametrize(("rate", "error"), [(360, 2e-3), (1000, 1e-9), (8000, 2e-4)])
@pytest.mark.parametrize("timed", [False, True])
def test_a_sine_is_resampled_without_delay(analog, rate, error, timed):
    # A chord of a sine strays by (2 pi f / rate)^2 / 8, and a mean by (2 pi f dt)^2 / 24.
    times = np.arange(rate) / rate
    rows = np.c_[times, np.sin(2 * np.pi * 7 * times)][:, 1 - timed :].tolist()
    text = "time_s," * timed + "v\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows)
    fed = analog(text, size=1, **{} if timed else {"time_unit": f"{rate}Hz"})
    assert len(fed.rows) == (998 if timed and rate == 360 else 1000)
    assert abs(fed.rows[:997, 0] - np.sin(2 * np.pi * 7e-3 * np.arange(997))).max() < error
    assert (f"resampled from {rate:,} Hz to 1,000 Hz" in fed.notes) == (rate != 1000)


def test_a_tone_at_the_rate_of_the_steps_does_not_become_a_constant(analog):
    text = "\n".join(map(str, np.cos(2 * np.pi * np.arange(400) / 8)))
    assert abs(analog(text, size=1, time_unit="8kHz").rows[1:]).max() < 1e-9


@given(st.lists(st.floats(0.05, 3), min_size=2, max_size=40), st.integers(1, 9), st.booleans())
def test_a_ramp_stays_exact_however_it_is_sampled_and_cut(gaps, cut, mean):
    times = np.cumsum([-0.01, *gaps])
    parts = np.array_split(np.c_[times, 3 * times - 2], min(cut, len(times)))
    stop = int(times[-1]) + 1
    found = np.concatenate(list(resample(parts, times[0], times[-1], stop, mean)))
    assert found.ravel() == pytest.approx(3 * np.arange(stop) - 2, abs=1e-9)


def test_lines_that_could_have_been_samples_get_a_note(analog):
    assert "line 1 was read as the names ['about 1']" in analog("about 1\n2\n", size=1).notes
    assert "such as line 3, were not counted" in analog("a,b\n1,2\n,\n3,4\n").notes
    assert "if pandas wrote it" in analog("0,1\n5,0.5\n2,1.5\n").notes
    assert "not counted" not in analog("a,b\n\n1,2\n3,4\n,\n").notes


def test_a_late_start_is_silence_with_a_note(analog):
    fed = analog("time_ms,v\n2,1\n4,3\n", size=1)
    assert fed.rows.ravel().tolist() == [0, 0, 1, 2, 3]
    assert "0 until its first sample, at 2 ms" in fed.notes


def test_a_list_of_spikes_is_still_pulses(analog):
    fed = analog("time_ms,index\n1,0\n2,1\n")
    assert (fed.spikes, "each is a value of 1" in fed.notes) == ([(1, 0), (2, 1)], True)


@pytest.mark.parametrize(
    ("text", "size", "message", "remedy", "rows"),
    [
        ("a,b,c\n1,2,3\n", 2, "pick with --channel a,b", {"channel": "a,b"}, [[1, 2]]),
        ("t,v\n0,5\n1,6\n", 1, "give --time-unit", MS, [[5], [6]]),
        ("0,5\n1,6\n", 1, "give --decimal ,", {"decimal": ","}, [[0.5], [1.6]]),
        ("0,5\n1,6\n", 1, "--decimal .", MS | {"decimal": "."}, [[5], [6]]),
        ("0 5\n1 6\n2 4\n", 2, "--layout raster", {"layout": "raster"}, [[0, 5], [1, 6], [2, 4]]),
        ("index,t_ms,v\n0,0,5\n1,1,6\n", 1, "with --channel", {"channel": "v"}, [[5], [6]]),
        ("t_ms,channel,v\n0,1,5\n", 1, "--first-index", {"first_index": 1}, [[5]]),
        ("t_s,v\n1700000000,5\n", 1, "--start 1700000000s", {"start": "1700000000s"}, [[5]]),
    ],
)
def test_a_doubt_is_refused_and_its_remedy_works(analog, text, size, message, remedy, rows):
    with pytest.raises(InputError, match=message):
        analog(text, size)
    assert analog(text, size, **remedy).rows.tolist() == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t_ms,v\n0,1\n2,1\n1,1\n", "line 4: its time does not come after"),
        ("t_ms,v\n0,1\n1,\n", "line 3: '' is not a finite number"),
        ("1\nnan\n", "line 2: 'nan' is not a finite number"),
        ("nan\n1\n", "line 1: 'nan'"),
        ("v\nn/a\n1\n", "line 2: 'n/a'"),
        ("#DIV/0!\n1\n", "line 1: '#DIV/0!'"),
        ('v\n""\n1\n', "line 2 is empty"),
        ("about 1,0.5\n2,0.5\n", "'0.5' is no name of a column"),
        ("time_s,v\n12:00:01.5,1\n", "write times as seconds"),
        ("1\n\n2\n", "line 2 is empty"),
        ("v\n1\n\n2\n", "line 3 is empty"),
        ("'Elapsed time','I'\n'hh:mm:ss','mV'\n'0:00.000',1\n'0:00.003',1\n", "times as seconds"),
        ("t_ms\n1\n2\n", "only a column of times"),
        ("t_s,v\n0,1\n1e9,1\n", "check the unit of time"),
        ("t_ms,v\n", "no samples"),
        ("", "no samples"),
    ],
)
def test_a_gap_or_a_muddle_is_refused(analog, text, message):
    with pytest.raises(InputError, match=message):
        analog(text, size=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", ["bare", "German", "long", "a row of units", "times and rows"])
def test_damaged_files_are_read_or_refused(analog, save, feed, damaged, tmp_path, form):
    analog(SAME[form][0])
    (path,) = tmp_path.iterdir()
    for data in damaged(path.read_bytes(), 60):
        save(path.name, data)
        try:
            assert np.isfinite(feed(path.name, size=2, model="analog", dt="1000 s").rows).all()
        except InputError as error:
            assert 0 < len(str(error)) < 1000


@pytest.mark.parametrize("clock", ["time_s", "Timestamp"])
def test_a_second_clock_is_no_channel(save, feed, clock):
    save("a.csv", f"time_ms,{clock},T\n0,7.000,20\n1,7.001,21\n")
    fed = feed("a.csv", size=1, model="analog")
    assert fed.rows.tolist() == [[20], [21]]
    assert f"['{clock}'] were not used" in fed.notes
    with pytest.raises(InputError, match="1 in all, and the input needs 2"):
        feed("a.csv", size=2, model="analog")
    assert feed("a.csv", size=1, model="analog", channel=clock).rows.tolist() == [[7], [7.001]]


def test_a_point_is_not_both_decimal_and_between_thousands(save, feed):
    save("a.csv", "time_ms;a\n0;0.5\n1;1.234.567\n")
    for options in {}, {"decimal": "."}:
        with pytest.raises(InputError, match=r"line 3: '1.234.567' has a point between its thou"):
            feed("a.csv", size=1, model="analog", **options)
    save("b.csv", "time_ms;a\n0;0,5\n1;1.234.567\n")
    assert feed("b.csv", size=1, model="analog").rows.tolist() == [[0.5], [1234567]]
