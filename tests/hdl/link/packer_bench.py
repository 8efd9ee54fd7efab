"""The packer's bits are those of the code in ``docs/protocol.md``, and the driver reads them."""

import cocotb
import numpy as np

from hdl.link.framer import BIT
from hdl.packing import pack, unpack
from hdl.protocol import FORMS
from ringfire.runtime.device.packed import unpacked
from sim.benches.streams import PATTERNS, Streams

TAG, PIECE, STEP_END = 1 << 13, 1 << 14, 3 << 14


def digits(value, count):
    return f"{value:016b}"[::-1][:count]


async def send(bench, items, pattern=(0, 0), **forms):
    """The bits that ``items`` give, as text, and which of them are not to be sent."""
    bench.set(forms=pack(FORMS, **forms))
    given = np.array(await bench.exchange(items, *pattern))
    bench.expect(idle=1)
    assert np.flatnonzero(unpack(BIT, given, "last")).tolist() == [len(given) - 1]
    return "".join(map(str, unpack(BIT, given, "value"))), unpack(BIT, given, "unsent")


async def started(dut):
    bench = Streams(dut, "items", "bits")
    await bench.start()
    await bench.reset(forms=0)
    return bench


def any_items(bench, count):
    """Items of every kind but a tag, with spikes in no order, and then a tag."""
    draw, kinds = bench.random.randrange, bench.random.choices(range(4), [5, 1, 1, 1], k=count)
    items = [kind << 14 | draw(1 << 14 if kind else bench.given["nodes"]) for kind in kinds]
    return [*items, TAG | draw(1 << 12)]


@cocotb.test()
async def known_codes(dut):
    bench, end = await started(dut), STEP_END | 1234
    bits, _ = await send(bench, [70, 65, 3, end, end, TAG], packed=1, top_page=2)
    whole = "1" + digits(end, 16)
    assert bits == f"0 1 01100 1 10000 00 1 11000 0 {whole} {whole} 1 {digits(TAG, 16)}".replace(
        " ", ""
    )
    # Against the usual order the cursor goes round, and above the top page a spike goes whole.
    bits, _ = await send(bench, [3, 33, 64, TAG], packed=1, top_page=1)
    wanted = f"00 1 11000 00 1 10000 00 000 1 {digits(64, 16)} 1 {digits(TAG, 16)}"
    assert bits == wanted.replace(" ", "")


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def any_items_in_any_order_survive(dut, pattern):
    bench = await started(dut)
    for top_page in (0, 5, bench.given["nodes"] // 32 - 1):
        items = any_items(bench, 12)
        bits, unsent = await send(bench, items, pattern, packed=1, top_page=top_page)
        frame = np.array([int(bits[i : i + 16][::-1], 2) for i in range(0, len(bits), 16)])
        assert unpacked(frame, top_page).tolist() == items and not unsent.any()


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS, checked=[0, 1])
async def plain_items_and_unsent_pieces(dut, pattern, checked):
    bench = await started(dut)
    items = [PIECE, *any_items(bench, 12)]
    bits, unsent = await send(bench, items, pattern, checked=checked, top_page=3)
    assert bits == "".join(digits(item, 16) for item in items)
    assert (unsent == np.repeat([checked and item >> 14 == 1 for item in items], 16)).all()
