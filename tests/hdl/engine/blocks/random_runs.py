"""Random runs of taps, for the benches of the narrow and the wide synapses."""

from engine_blocks import junk

from hdl.engine.layouts import Special
from hdl.formats import WEIGHT
from hdl.packing import largest, pack


def misleading(bench):
    """A word that is no tap of the run, and often looks like a header or a link."""
    disguise = bench.random.choice([Special.DENSE, Special.LINK, None])
    if disguise is None:
        return bench.random.getrandbits(bench.layouts.size.word_bits)
    return junk(bench, bench.layouts.tap, count=0, wait=disguise)


def any_run(bench, address, dense_block):
    """Words with what each adds, if anything, and the count and wait of the run that follows.

    ``dense_block`` makes the words of a block, whose header differs between the two pipelines.
    """
    layouts, random, words = bench.layouts, bench.random, []

    def tap(**following):
        target, value = random.randrange(layouts.size.accumulators), bench.word(WEIGHT.width)
        word = pack(layouts.tap, value=value, target=target, **following)
        return word, (target, 0, value % 2**WEIGHT.width)

    for _ in range(random.randrange(3)):
        words += dense_block(bench, address + len(words))
    words += [tap() for _ in range(random.choice([0, 0, 1, 2, 7]))]
    ending = random.choice(["tap", "link", None if words else "tap"])
    if ending is None:
        return words, None
    layout = getattr(layouts, ending)
    # The link's wait stays clear of the fields that tell it from a tap.
    room = 2 ** (layouts.tap["count"].offset - layouts.link["wait"].offset) - 1
    following = {
        "count": random.randint(1, min(largest(each, "count") for each in (layout, layouts.entry))),
        "wait": random.randint(0, min(largest(layout, "wait"), room)),
    }
    link = pack(layouts.link, **following) | pack(layouts.tap, wait=Special.LINK), None
    return [*words, link if ending == "link" else tap(**following)], following
