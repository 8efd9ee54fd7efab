"""What the benches in this folder, and those of the SDRAM's controller, share."""

from itertools import pairwise

from amaranth import Const, Module, Value
from amaranth.lib import wiring

import boards
from hdl.engine.layouts import Layouts
from hdl.engine.wide.memory import COLUMNS
from hdl.formats import DENSE_WEIGHT, WEIGHT
from hdl.packing import pack, unpack
from hdl.protocol import PIECE_BITS, REPLY, Kind
from sim.benches.streams import Block, Streams


class Ports(wiring.Component):
    """A block without the ``ready`` of its streams that are always ready.

    Those are constants, which Amaranth refuses as ports of a top module.
    """

    def __init__(self, core):
        self.core, self.inner, members = core, {}, {}
        for path, member, value in core.signature.flatten(core):
            if not isinstance(value, Const):
                name = "__".join(map(str, path))
                self.inner[name] = Value.cast(value)
                members[name] = member.flow(self.inner[name].shape())
        super().__init__(members)

    def elaborate(self, platform):
        m = Module()
        m.submodules.core = self.core
        for name, inner in self.inner.items():
            outer, is_input = getattr(self, name), self.signature.members[name].flow == wiring.In
            m.d.comb += inner.eq(outer) if is_input else outer.eq(inner)
        return m


async def started(dut, *streams, **ports):
    """A bench, after a reset with these values on the ports.

    With the names of an input and an output, it is a ``Streams``. If the test gave the size of an
    engine, the bench has its ``layouts``.
    """
    bench = Streams(dut, *streams) if streams else Block(dut)
    if "size" in bench.given:
        bench.layouts = Layouts(boards.Engine(**bench.given["size"]))
    await bench.start()
    await bench.reset(**ports)
    return bench


def fields(layout, word, *names):
    """These fields of ``word``, or else all of them, by name."""
    return {name: unpack(layout, word, name) for name in names or dict(layout)}


def junk(bench, layout, **fixed):
    """A word with these fields, and random bits in the others."""
    return pack(layout, **fields(layout, bench.random.getrandbits(layout.size)) | fixed)


def joined(values, width):
    """An array's elements as one number, the first lowest."""
    return sum(value % 2**width << k * width for k, value in enumerate(values))


def parted(word, width, count):
    """The elements of an array, unsigned."""
    return [word >> k * width & 2**width - 1 for k in range(count)]


def pieces(word, count):
    """The replies that carry the lowest ``count`` pieces of ``word``."""
    return [pack(REPLY, kind=Kind.PIECE, value=piece) for piece in parted(word, PIECE_BITS, count)]


def gaps(times):
    """The distinct numbers of clocks from one transfer to the next."""
    return {later - earlier for earlier, later in pairwise(times)}


def terms(addition, lanes):
    """What an addition adds to each of its targets. A dense one has ``lanes`` of them."""
    if not addition["dense"]:
        return {addition["target"]: WEIGHT.wrap(addition["weights"])}
    weights = parted(addition["weights"], DENSE_WEIGHT.width, lanes)
    unit = 2 ** (WEIGHT.width - DENSE_WEIGHT.width)
    return {addition["target"] + k: DENSE_WEIGHT.wrap(w) * unit for k, w in enumerate(weights)}


def reads_of(address, count):
    """The fields of each read that a run of ``count`` words takes."""
    words, end = range(address, address + count), address + count - 1
    reads = [
        {"row": row, "mask": joined((row * COLUMNS + k in words for k in range(COLUMNS)), 1)}
        for row in range(address // COLUMNS, end // COLUMNS + 1)
    ]
    reads[-1] |= {"last": 1, "column": end % COLUMNS}
    return [{"last": 0, "program": 0, "end": 0} | read for read in reads]


def marker_read(name):
    """The fields of the read that carries the marker ``program`` or ``end``."""
    return {"mask": 0, "last": 1, "program": 0, "end": 0, name: 1}
