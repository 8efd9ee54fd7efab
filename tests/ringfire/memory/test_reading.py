import contextlib

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from ringfire import InputError
from ringfire.memory import letters, read_patterns
from ringfire.memory.grids import parse_grids

TWO = [[[1, -1, -1], [1, 1, -1]], [[-1, -1, 1], [1, -1, 1]]]
(F,) = letters("f")
GREY = np.where(F > 0, 0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    "text",
    [
        "#..\n##.\n\n..#\n#.#\n",
        "\n\n  X--  \n  XX-\n\n\n  --X\n  X-X",
        "100\n110\n\n001\n101",
        "1 0 0\n1 1 0\n\n0 0 1\n1 0 1",
        "# . .\n# # .\n\n. . #\n# . #",
        "1,-1,-1\n1,1,-1\n,,\n-1,-1,1\n1,-1,1",
        "1,0;0,0;0,0\n1,0;1,0;0,0\n;;\n0,0;0,0;1,0\n1,0;0,0;1,0",
        '"1","0","0"\n"1","1","0"\n\n"0","0","1"\n"1","0","1"',
        "x,,\nx,x,\n\n,,x\nx,,x",
        "x\t\t\nx\tx\t\n\n\t\tx\nx\t\tx",
        "TRUE,FALSE,FALSE\nTRUE,TRUE,FALSE\n\nFALSE,FALSE,TRUE\nTRUE,FALSE,TRUE",
        "1.0e+00 0.0e+00 0.0e+00\n1.0e+00 1.0e+00 0.0e+00\n\n0 0 1\n1 0 1",
        "#\n##\n\n  #\n# #",
        "box 1,,\n1,0,0\n1,1,0\nbox 2,,\n0,0,1\n1,0,1",
        "1;0;0;\n1;1;0;\n\n0;0;1;\n1;0;1;",
        "My patterns\n\nleft\n#..\n##.\nright\n..#\n#.#",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_ways_to_draw_two_patterns(tmp_path, text, encoding):
    (tmp_path / "p.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_patterns(tmp_path / "p.txt").pixels.tolist() == TWO


def test_names(tmp_path):
    (tmp_path / "p.txt").write_text("X\n#.#\n.#.\n\n# a ring:\n###\n#.#\n\n...\n..#\n\n1\n.#.\n.#.")
    assert read_patterns(tmp_path / "p.txt").names == ["X", "a ring", "p-3", "1"]


@given(
    arrays(bool, st.tuples(st.integers(1, 3), st.integers(1, 5), st.integers(1, 5))),
    st.sampled_from([("", "#", "."), (",", "1", "0"), (" ", "1", "-1"), (";", "1", "-1")]),
)
@example(np.ones((1, 1, 2), bool), (" ", "1", "-1"))
def test_any_patterns_come_back(patterns, style):
    gap, ink, paper = style
    text = "\n\n".join(
        "\n".join(gap.join(row) for row in np.where(p, ink, paper)) for p in patterns
    )
    assert [(grid > 0).tolist() for _, grid in parse_grids(text)] == patterns.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no pattern"),
        ("just words", "no pattern"),
        ("#..#\n#.#\n", "line 2: has 3 pixels, but line 1 has 4"),
        ("#..#\n#a.#\n#..#", "line 2: 'a' is not a pixel"),
        ("1,0,1\n1,l,1\n", "line 2: 'l' is not a pixel"),
        ("1,0,1\n1,0.5,1\n", "line 2: pixels are 1 and 0"),
        ("0 255\n255 0\n", "line 1: pixels are 1 and 0"),
        ("#.\n.#\n\n#..\n.#.", "pattern 2 is 2 rows by 3 columns"),
        (("#." * 20 + "\n") * 40, "the limit is 1,024 pixels"),
    ],
)
def test_mistakes_name_the_file(tmp_path, text, message):
    (tmp_path / "p.txt").write_text(text)
    with pytest.raises(InputError, match=f"p.txt.*{message}"):
        read_patterns(tmp_path / "p.txt")


def on_nothing(shade):
    return Image.fromarray(np.dstack([np.full_like(GREY, shade)] * 3 + [255 - GREY]))


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("a.png", Image.fromarray(GREY)),
        ("a.PBM", Image.fromarray(GREY).convert("1")),
        ("a.gif", Image.fromarray(GREY).convert("P")),
        ("a.jpg", Image.fromarray(GREY).convert("CMYK")),
        ("faint.bmp", Image.fromarray(GREY // 8 + 150).convert("RGB")),
        ("deep.png", Image.fromarray(GREY.astype(np.uint16) * 200 + 1000)),
        ("black on nothing.png", on_nothing(0)),
        ("white on nothing.png", on_nothing(255)),
    ],
)
def test_images(tmp_path, name, image):
    image.save(tmp_path / name)
    patterns = read_patterns(tmp_path / name)
    assert (patterns.pixels == [F]).all() and not patterns.notes


def test_a_photo_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(tmp_path / "a.jpg", exif=exif, quality=95)
    assert (read_patterns(tmp_path / "a.jpg").pixels == [F]).all()


def test_a_folder_of_large_images_is_scaled_and_says_so(tmp_path):
    for name, zoom in ("b.png", 100), ("a.png", 6):
        Image.fromarray(GREY.repeat(zoom, 0).repeat(zoom, 1)).save(tmp_path / name)
    (tmp_path / "._a.png").write_bytes(b"macOS")
    (tmp_path / "Thumbs.db").write_bytes(b"Windows")
    patterns = read_patterns(tmp_path)
    assert patterns.names == ["a", "b"] and patterns.pixels.shape == (2, 11, 11)
    assert patterns.notes == ["2 of 2 patterns were scaled to 11 rows by 11 columns"]
    assert (read_patterns(tmp_path, size=(7, 7)).pixels == F).all()


def test_bad_images(tmp_path):
    Image.new("L", (7, 7)).save(tmp_path / "blank.png")
    (tmp_path / "huge.pbm").write_bytes(b"P4 9000 9000 ")
    (tmp_path / "text.png").write_text("#.")
    (tmp_path / "empty").mkdir()
    messages = {"blank.png": "one shade", "huge.pbm": "too large", "text.png": "not an image"}
    for name, message in (messages | {"no.png": "No such file", "empty": "no images"}).items():
        with pytest.raises(InputError, match=f"{name}: .*{message}"):
            read_patterns(tmp_path / name)


@pytest.mark.parametrize("name", ["p.txt", "p.png", "p.gif"])
def test_a_damaged_file_is_read_or_refused(tmp_path, damaged, name):
    path = tmp_path / name
    if name == "p.txt":
        path.write_text("a\n#..#\n.##.\n\n1,0,1,0\n0,1,-1,1\n")
    else:
        Image.fromarray(GREY).save(path)
    for data in damaged(path.read_bytes(), 150):
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            assert set(np.unique(read_patterns(path).pixels)) <= {-1, 1}


@pytest.mark.parametrize("name", ["O", "X", "x", "0", "1"])
@pytest.mark.parametrize("gap", ["\n", ""])
def test_a_name_that_could_be_a_pixel_where_spaces_are_paper(name, gap):
    found = parse_grids(f"{name}\n###\n# #\n{gap}{name}\n #\n###\n")
    assert [(n, grid.shape) for n, grid in found] == [(name, (2, 3))] * 2


def test_a_lone_pixel_stays_one_and_a_doubtful_one_is_refused():
    assert parse_grids("#\n# #\n###")[0][1].shape == (3, 3)
    assert parse_grids(" X\nX X\nXXX")[0][1].shape == (3, 3)
    with pytest.raises(InputError, match="line 1: 'X' could be a name or a row"):
        parse_grids("X\nX X\n X\nX X")
    for text in "X:\nX X\n X\nX X", "X\nX.X\n.X.\nX.X":
        assert [(n, grid.shape) for n, grid in parse_grids(text)] == [("X", (3, 3))]


def test_a_pattern_of_two_inks_and_no_paper_is_refused(tmp_path):
    (tmp_path / "p.txt").write_text("XOX\nOXO\nXOX\n")
    with pytest.raises(InputError, match="'O' and 'X' all stand for ink"):
        read_patterns(tmp_path / "p.txt")


def test_a_name_that_is_also_ink_may_stand_above_a_blank_line():
    grids = parse_grids("O\n\n#..\n##.\n\nX\n\n..#\n#.#\n")
    assert [(name, grid.tolist()) for name, grid in grids] == [("O", TWO[0]), ("X", TWO[1])]


@pytest.mark.parametrize("text", ["#.#\n#\n.#.", "1,0,1\n1\n0,1,0"])
def test_a_row_that_is_cut_short_does_not_split_its_pattern(text):
    with pytest.raises(InputError, match="line 2: has 1 pixels"):
        parse_grids(text)
