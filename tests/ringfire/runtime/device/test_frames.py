from hypothesis import given
from hypothesis import strategies as st

from ringfire.runtime.device import frames
from ringfire.runtime.device.frames import Decoder, encode

awkward = st.sampled_from([0x7E, 0x7D, 0x7C, 0x5E, 0x5D, 0x5C, 0])
items = st.lists(
    st.integers(0, 0xFFFF) | st.builds(lambda a, b: a << 8 | b, awkward, awkward), min_size=1
)


def test_the_frame_in_the_manual():
    assert encode([0x0100]).hex(" ") == "7e 00 01 69 22 de 36 7e"


@given(st.lists(st.tuples(st.binary(), items)), st.integers(1, 50))
def test_frames_survive_junk_between_them_and_any_cut(parts, size):
    data = b"".join(junk + encode(frame) for junk, frame in parts)
    decoder = Decoder()
    found = [
        f.tolist() for i in range(0, len(data), size) for f in decoder.feed(data[i : i + size])
    ]
    assert found == [frame for _, frame in parts]


@given(items, st.data())
def test_a_changed_byte_never_gives_other_items(frame, data):
    changed = bytearray(encode(frame))
    changed[data.draw(st.integers(0, len(changed) - 1))] ^= data.draw(st.integers(1, 255))
    assert [f.tolist() for f in Decoder().feed(bytes(changed))] in ([], [frame])


def test_endless_junk_is_not_kept(monkeypatch):
    monkeypatch.setattr(frames, "MAX_FRAME_BYTES", 100)
    decoder = Decoder()
    assert not [*decoder.feed(bytes(101)), *decoder.feed(encode([1]))][1:]
    assert decoder.damaged == 0
