import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ringfire
from ringfire.inputs import InputOptions, Inputs

CLEAN = "time_ms,population,index\n1.5,eye,0\n20,eye,2\n20,eye,1\n1300.5,eye,0\n"
#: (step, index) of those spikes, at 0.5 ms a step.
SPIKES = [(3, 0), (40, 1), (40, 2), (2601, 0)]


def network(**sizes):
    net = ringfire.Network("0.5 ms")
    for name, size in (sizes or {"eye": 3}).items():
        net.add(name, "input", size)
    return net


def events(inputs, name="eye", steps=None):
    """Each spike as (step, index), through blocks of an awkward length."""
    blocks = [block[name] for _, block in inputs.blocks(steps or inputs.steps, 997)]
    counts = np.concatenate(blocks).astype(int)
    return [cell for cell in zip(*counts.nonzero(), strict=True) for _ in range(counts[cell])]


@pytest.fixture
def read(save):
    def read(content, name="in.csv", net=None, to="", **options):
        if isinstance(content, dict):  # the other tests' archives are not compressed
            content = partial(np.savez_compressed, **content)
        path = save(name, content)
        return Inputs(net or network(), [f"{to}{path}"], InputOptions(**options))

    return read


def raster():
    counts = np.zeros((2602, 3), np.uint8)
    counts[tuple(zip(*SPIKES, strict=True))] = 1
    return counts


MS = {"time_unit": "ms"}
SAME = {
    "clean": (CLEAN, {}),
    "byte-order mark": (CLEAN.encode("utf-8-sig"), {}),
    "CRLF": (CLEAN.replace("\n", "\r\n"), {}),
    "CR": (CLEAN.replace("\n", "\r"), {}),
    "Unicode text": (CLEAN.replace(",", "\t").encode("utf-16"), {}),
    "UTF-16 with no mark": (CLEAN.encode("utf-16-be"), {}),
    "German spreadsheet": ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), {}),
    "quoted": (re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(".", ","), {}),
    "capitals and spaces": (CLEAN.upper().replace(",", " , "), {}),
    "aligned": (CLEAN.replace(",", "   "), {}),
    "title and blanks": ("Cell 4, day 2\n,,\n" + CLEAN.replace("\n", ",,\n\n") + ",,\n", {}),
    "comments": ("# by hand\n" + CLEAN.replace(",2\n", ",2  # late\n####\n# more\n"), {}),
    "joined": (CLEAN.replace("20,eye,1", "\ufefftime_ms,population,index\n20,eye,1"), {}),
    "unsorted": ("index,Time (ms)\n0,1300.5\n2,20\n0,1.5\n1,20", {}),
    "pandas": (",time_ms,index\n0,1.5,0.0\n1,20.0,2.0\n2,20.0,1.0\n3,1300.5,0.0\n", {}),
    "seconds": ("neuron_id,t [s]\n0,1.5e-3\n1,.02\n2,0.02\n0,1.3005\n", {}),
    "microseconds": ("time µs;unit\n1500;0\n20000;1\n20000;2\n1300500;0".encode("cp1252"), {}),
    "thousands": (CLEAN.replace("1300.5", '"1,300.5"'), {}),
    "unit by option": (CLEAN.replace("_ms", ""), MS),
    "steps": ("step,index\n3,0\n40,1\n40,2\n2601,0\n", {"time_unit": "0.5 ms"}),
    "counted from 1": ("time_ms,id\n1.5,1\n20,2\n20,3\n1300.5,1\n", {"first_index": 1}),
    "two bare columns": ("1.5 0\n20 1\n20 2\n1300.5 0\n", MS | {"layout": "time,index"}),
    "NEST 2": ("1\t1.500\t\n3\t20.000\t\n2\t20.000\t\n1\t1300.500\t\n", {"name": "a.gdf"}),
    "NEST 3": (
        "# NEST version: 3.6\nsender\ttime_ms\n1\t1.500\n3\t20.000\n2\t20.000\n1\t1300.500\n",
        {"name": "a.dat"},
    ),
    "trains": ("# three cells\n1.5 1300.5\n20\n20\n", MS),
    "trains with commas": ("1.5, 1300.5\n20\n20\n", MS | {"layout": "trains"}),
    "selected": (CLEAN + "5,cortex,9\n", {"select": "eye"}),
    "renamed": (CLEAN.replace("eye", "retina"), {"to": "eye="}),
    "raster": (raster(), {"name": "a.npy"}),
    "raster by columns": (np.asfortranarray(raster() > 0), {"name": "a.npy"}),
    "batch of one": (raster()[:, None].astype(np.float32), {"name": "a.npy"}),
    "named raster": ({"eye": raster(), "other": np.ones(3)}, {"name": "a.npz"}),
    "raster and label": ({"x": raster(), "label": 1}, {"name": "a.npz"}),
    "lists": ({"t": [1.5, 20, 20, 1300.5], "i": [0, 1, 2, 0]}, MS | {"name": "a.npz"}),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_spikes(read, form):
    content, options = SAME[form]
    assert events(read(content, **options)) == SPIKES


def test_one_time_a_line_feeds_one_member(read):
    inputs = read("# cell 1\n6500\n20000\n", to="eye[2]=", time_unit="us")
    assert events(inputs) == [(13, 2), (40, 2)]


def test_an_empty_line_is_a_silent_neuron_only_if_the_count_agrees(read):
    assert events(read("1 2 3\n\n4\n", **MS))[-1] == (8, 2)
    assert events(read("1 2 3\n\n4\n", net=network(eye=2), **MS))[-1] == (8, 1)
    with pytest.raises(ringfire.InputError, match="line 2 is empty, and could be a silent neuron"):
        read("1 2 3\n\n4\n", net=network(eye=9), **MS)


def test_populations_go_to_the_inputs_of_their_names(read):
    inputs = read(CLEAN + "5,ear,1\n", net=network(eye=3, ear=2, nose=1))
    assert (events(inputs), events(inputs, "ear")) == (SPIKES, [(10, 1)])
    assert inputs.notes(inputs.steps) == ["nose is given no input"]


REFUSED = [
    (CLEAN.replace("_ms", ""), {}, "the unit of its times is not stated"),
    ("1 2 3\n4\n5\n", {}, "the unit of its times is not stated"),
    (CLEAN, {"time_unit": "s"}, "states another unit of time"),
    (CLEAN + "7,eye,3\n", {}, "line 6: index 3 is outside eye, which has 0 to 2"),
    (CLEAN + "7,eye,-1\n", {}, "line 6: index -1 is outside"),
    (CLEAN + "7,eye,0.5\n", {}, "line 6: the index '0.5' is not a whole number"),
    (CLEAN + "7,eyes,0\n", {}, "line 6: 'eyes' is not an input population; did you mean 'eye'"),
    (CLEAN + "7,eye\n", {}, "line 6: '7,eye' has 2 of 3 cells"),
    (CLEAN + "7,5,eye,0\n", {}, "line 6.*put a decimal comma in quotes"),
    (CLEAN + "NaN,eye,0\n", {}, "line 6: 'NaN' is not a finite number"),
    (CLEAN + "7 ms,eye,0\n", {}, "line 6.*name the unit in the header"),
    *(
        (f"{CLEAN}{error},eye,0\n", {}, f"line 6: '{re.escape(error)}' is not a finite number")
        for error in ("#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#¡VALOR!", "#####")
    ),
    ("#N/A\n1\n2\n", MS | {"to": "eye[0]="}, "line 1: '#N/A'"),
    ("1 2 3\n4 #REF! 6\n7\n", MS, "line 2: '#REF!' is not a finite number"),
    ("time_ms;index\n1.300;0\n", {}, "could be a fraction or thousands"),
    ("1 0\n2 1\n", MS, "two columns and no header"),
    ("1,5\n2\n", MS, "commas could be decimal"),
    ("5\n6\n", MS, "does not say which of the 3 neurons"),
    ("time_ms,index,trial\n1,0,0\n", {}, "not the spikes of one run"),
    ("time_ms,eye[0],eye[1]\n0,0.1,0.2\n", {}, "(none of the columns|neither a header)"),
    (CLEAN + "5,ear,0\n", {"to": "eye="}, "more than one population"),
    ("time_ms,index\n1,0\n", {"net": network(a=1, b=1)}, "which population"),
    ("time_s,index\n" + "0,0\n" * 256, {}, "share a step, and the limit is 255"),
    ("", {}, "the file is empty"),
    (b"PK\3\4" + bytes(40), {"name": "a.xlsx"}, "save a spreadsheet as CSV"),
    (CLEAN.encode("utf-16")[:-1], {}, "damaged or cut short"),
    (CLEAN, {"name": "a.npy"}, "not a NumPy file"),
    (raster().T, {"name": "a.npy"}, r"needs \(steps, 3\).*; transpose it"),
    (raster() * 0.5, {"name": "a.npy"}, "step 3, column 0 holds 0.5"),
    (np.array([None]), {"name": "a.npy"}, "holds object values"),
    ({"a": raster(), "b": raster()}, {"name": "a.npz"}, "pick one with --select"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_is_wrong_or_unclear_is_refused(read, content, options, message):
    with pytest.raises(ringfire.InputError, match=message):
        read(content, **options)


def test_no_spike_is_moved_or_dropped_in_silence(read):
    text = "time_ms,index\n-4,0\n1,0\n1.1,0\n1,1\n50,2\n60,2\n"
    inputs = read(text)
    assert events(inputs, steps=100) == [(2, 0), (2, 0), (2, 1)]
    assert inputs.network.populations["eye"].parameter("burst").max() == 2
    assert [note.split("in.csv: ")[-1] for note in inputs.notes(100)] == [
        "1 of 6 spike times were rounded to the nearest step of 500 us",
        "1 of 6 spikes are before 0 and were left out",
        "2 of 6 spikes fall after the end of the run and were left out (the last is at 60 ms)",
        "up to 2 spikes of one neuron of eye share a step; each counts (see --merge)",
    ]
    merged = read(text, merge=True)
    assert events(merged, steps=100) == [(2, 0), (2, 1)]
    assert "count as one" in merged.notes(100)[-1]
    assert "last 602 steps fall after" in read(raster(), "a.npy").notes(2000)[0]


def test_files_for_one_neuron_add(tmp_path):
    (tmp_path / "a=b.csv").write_text(CLEAN)
    assert events(Inputs(network(), [str(tmp_path / "a=b.csv")] * 2)) == sorted(SPIKES * 2)


def test_an_array_feeds_an_analog_input_and_sets_its_limit(read):
    net = ringfire.Network()
    net.add("x", "analog")
    inputs = read(np.array([0.5, -7.25, 2]), "a.npy", net)
    assert next(inputs.blocks(4, 9))[1]["x"].ravel().tolist() == [0.5, -7.25, 2, 0]
    assert inputs.network.populations["x"].parameter("limit") == 7.25


def test_public_recordings(data):
    net = network(eye=1)
    path = data / "spikes" / "grasshopper_spike_times1.txt"
    steps = [step for step, _ in events(Inputs(net, [str(path)], InputOptions("us")))]
    assert len(steps) == 929
    assert steps == np.floor(np.loadtxt(path) / 500 + 0.5).tolist()

    path = data / "spikes" / "PySpike_testdata.txt"
    trains = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
    found = events(Inputs(network(eye=len(trains)), [str(path)], InputOptions("ms")))
    assert np.bincount([index for _, index in found]).tolist() == list(map(len, trains))


@given(
    st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 2)), min_size=1),
    st.sampled_from([",", ";", "\t", " ", " | "]),
    st.sampled_from([("s", 5e-4), ("ms", 0.5), ("us", 500)]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_spikes_in_any_order_come_back(tmp_path_factory, spikes, delimiter, unit, encoding):
    rows = [("index", f"time_{unit[0]}"), *((i, f"{n * unit[1]:.4f}") for n, i in spikes)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(f"{a}{delimiter}{b}\n" for a, b in rows), encoding=encoding)
    assert events(Inputs(network(), [str(path)])) == sorted(spikes)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "form",
    [
        "clean",
        "Unicode text",
        "German spreadsheet",
        "quoted",
        "NEST 2",
        "trains",
        "lists",
        "raster",
    ],
)
def test_damaged_files_are_read_or_refused(read, damaged, tmp_path, form):
    content, options = SAME[form]
    read(content[:9] if form == "raster" else content, **options)
    path = tmp_path / options.get("name", "in.csv")
    for data in damaged(path.read_bytes(), 4 * settings().max_examples):
        try:
            inputs = read(data, **options)
            inputs.notes(50)
            assert next(inputs.blocks(50, 50))[1]["eye"].min() >= 0
        except ringfire.InputError as error:
            assert 0 < len(str(error)) < 1000
