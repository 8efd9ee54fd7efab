"""The accumulators of a wide engine: 4, 8 or 16 banks, behind a crossbar.

Accumulator n is in bank ``n % lanes``. A *quad* is four adjacent banks, which a dense word or a
vector instruction uses together. So in one clock the four columns of the memory can each add a tap,
while the neurons take four sums, as long as no two of them want the same bank.
"""

from functools import reduce
from operator import or_

from amaranth import Array, Cat, Module, Mux, Value, signed
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, WEIGHT
from hdl.stages.logic import delayed

from ..bank import Bank, widened
from ..layouts import Layouts
from .memory import COLUMN_BITS, COLUMNS
from .synapses import addition_layout

#: What the datapaths take in.
GATHERED = data.ArrayLayout(signed(ACCUMULATOR.width), COLUMNS)


def gather_layout(layouts: Layouts) -> data.StructLayout:
    """Empty accumulator ``target`` or, with ``vector``, the four from there on."""
    return data.StructLayout({"target": layouts.target_bits, "vector": 1})


class Accumulators(wiring.Component):
    """A gather never waits. An addition waits while a gather or a lower column wants its bank.

    Parameters
    ----------
    columns:
        How many streams of additions there are.

    Members
    -------
    additions : In(a stream of addition_layout for each column)
        One that is taken is in the sum for any later gather. A marker may wait as an addition does.
    gathers : In(stream of gather_layout, always ready)
    gathered : Out(GATHERED)
        ``LATENCY`` clocks after a gather. Without ``vector``, each datapath gets the same.
    """

    LATENCY = 1 + Bank.HELD_AT + 2

    additions: list[stream.Interface]
    gathers: stream.Interface
    gathered: data.View

    def __init__(self, layouts: Layouts, columns: int = COLUMNS) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "additions": In(stream.Signature(addition_layout(layouts))).array(columns),
                "gathers": In(stream.Signature(gather_layout(layouts), always_ready=True)),
                "gathered": Out(GATHERED),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        size, gather = self._layouts.size, self.gathers.payload
        bank_bits = exact_log2(size.lanes)
        # Each user's claim: whether it makes one, its target, and whether it wants the whole quad.
        claims = [(self.gathers.valid, gather.target, gather.vector)]
        claims += [
            (each.valid & each.payload.adds, each.payload.target, each.payload.dense)
            for each in self.additions
        ]

        def meet(a: int, b: int) -> Value:
            (claimed, one, one_quad), (_, other, other_quad) = claims[a], claims[b]
            same_bank = one_quad | other_quad | (one[:COLUMN_BITS] == other[:COLUMN_BITS])
            return (
                claimed & same_bank & (one[COLUMN_BITS:bank_bits] == other[COLUMN_BITS:bank_bits])
            )

        # For each user, a clock later: a bit for each bank that it got, and its row there.
        grants, rows = [], []
        for user, (claimed, target, whole) in enumerate(claims):
            free = ~Cat(meet(earlier, user) for earlier in range(user)).any()
            if user:
                m.d.comb += self.additions[user - 1].ready.eq(free)
            wanted = Cat(
                (target[COLUMN_BITS:bank_bits] == bank // COLUMNS)
                & (whole | (target[:COLUMN_BITS] == bank % COLUMNS))
                for bank in range(size.lanes)
            )
            grants.append(delayed(m, Mux(claimed & free, wanted, 0), 1))
            rows.append(delayed(m, target[bank_bits:], 1))

        late_grants = [delayed(m, grant, Bank.WEIGHTS_AT) for grant in grants]
        weights = [self._weights(m, each.payload) for each in self.additions]
        banks = [Bank(1, size.accumulators // size.lanes) for _ in range(size.lanes)]
        for number, bank in enumerate(banks):
            m.submodules[f"bank{number}"] = bank
            offers = [offered[number % COLUMNS] for offered in weights]
            m.d.comb += [
                bank.valid.eq(Cat(grant[number] for grant in grants).any()),
                bank.row.eq(_granted(number, grants, rows)),
                bank.empty.eq(late_grants[0][number]),
                bank.weights[0].eq(_granted(number, late_grants[1:], offers)),
            ]

        asked = delayed(m, gather, 1 + Bank.HELD_AT)
        quad = [
            delayed(
                m,
                Array(b.held[0] for b in banks[k::COLUMNS])[asked.target[COLUMN_BITS:bank_bits]],
                1,
            )
            for k in range(COLUMNS)
        ]
        asked = delayed(m, asked, 1)
        for k in range(COLUMNS):
            own = Mux(asked.vector, quad[k], Array(quad)[asked.target[:COLUMN_BITS]])
            m.d.comb += self.gathered[k].eq(delayed(m, own, 1))
        return m

    def _weights(self, m: Module, addition: data.View) -> list[Value]:
        """What a column offers to each bank of a quad, when the banks want their weights."""
        word, dense = (delayed(m, v, Bank.WEIGHTS_AT) for v in (addition.weights, addition.dense))
        parts = (word.word_select(k, DENSE_WEIGHT.width) for k in range(COLUMNS))
        single = word[: WEIGHT.width]
        return [delayed(m, Mux(dense, widened(part), single), 1) for part in parts]


def _granted(bank: int, grants: list[Value], offers: list[Value]) -> Value:
    """The offer of the one user that was granted ``bank``, or zero."""
    return reduce(or_, (Mux(g[bank], offer, 0) for g, offer in zip(grants, offers, strict=True)))
