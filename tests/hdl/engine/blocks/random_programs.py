"""Random programs and their results, for the benches of the narrow and the wide neurons.

The programs multiply only by 0, 1 and -1, so the model needs no rounding. The arithmetic itself
has the benches in ``tests/hdl/stages``.
"""

import math

from hdl.engine.instructions import ACCESS, SEEK, Factor, Op, Role
from hdl.engine.layouts import PAGE_WORDS
from hdl.engine.ports import sample_layout
from hdl.formats import ACCUMULATOR, COEFFICIENT, REFRACTORY_BITS, SAMPLE, STATE
from hdl.packing import pack
from hdl.stages.threshold import rule_layout

#: The state words that the programs use.
WORDS = 24
REFRACTORY_STEPS = 3
#: Their addresses on an engine with pages. Some differ only in their page, and some are neighbours
#: across the end of one.
PAGED = [first + k for first in (0, PAGE_WORDS - 4, 2 * PAGE_WORDS - 4) for k in range(WORDS // 3)]


class Model:
    """Writes the instructions of a step, and works out what they must give as it goes.

    Each instruction is its opcode, whether it is a vector one, and a payload for each datapath
    that it uses. ``pages`` has the page of each that names a state word, by its place. A word
    that is stored can be read ``store_distance`` instructions later.
    """

    def __init__(self, bench, store_distance):
        self.bench, self.random, self.store_distance = bench, bench.random, store_distance
        self.addresses = PAGED if bench.layouts.state_words > PAGE_WORDS else range(WORDS)
        self.state, self.fired_at, self.step = dict.fromkeys(self.addresses, 0), {}, 0

    def begin(self):
        self.step += 1
        self.instructions, self.readable_at, self.used = [], {}, {"node": 0, "accumulator": 0}
        self.gathers, self.sums, self.fresh, self.saturates = [], [], [], False
        self.pages = {}
        self.emit(Op.IDLE, [pack(ACCESS, closes=1)])
        self.emit(Op.RULE, [pack(rule_layout(REFRACTORY_BITS), refractory_steps=REFRACTORY_STEPS)])

    def emit(self, op, payloads, *, reads=(), vector=False, names=0):
        """Append an instruction that ``names`` a word, once it may read those in ``reads``."""
        ready = max((self.readable_at.get(word, 0) for word in reads), default=0)
        self.instructions += [(Op.IDLE, False, [0])] * (ready - len(self.instructions))
        self.pages[len(self.instructions)] = names // PAGE_WORDS
        self.instructions.append((op, vector, payloads))

    def number(self, kind, width):
        """The first of the next ``width`` nodes or accumulators."""
        self.used[kind] += -self.used[kind] % width + width
        return self.used[kind] - width

    def words(self, width, count=1):
        """``count`` adjacent words or rows, each as a word for each of ``width`` datapaths."""
        starts = self.addresses[::width]
        first = self.random.choice([a for a in starts if a + (count - 1) * width in starts])
        return [range(first + k * width, first + (k + 1) * width) for k in range(count)]

    def update(self, width, is_node):
        """One sum on ``width`` datapaths: a word, a bias, other words and an accumulator."""
        random, state, lanes = self.random, self.state, range(width)
        totals, thresholds = ([self.bench.word(24) for _ in lanes] for _ in range(2))
        self.emit(Op.BIAS, totals)
        self.emit(Op.THRESHOLD, thresholds)
        # Each kind of instruction has its own pointer, and a scalar word serves every datapath.
        terms = [self.words(each, random.randint(1, 2)) for each in sorted({1, width})]
        if stays := self.bench.layouts.wide and random.getrandbits(1):
            terms[0] = terms[0][:1] * 2
        self.emit(Op.SEEK, [pack(SEEK, address=terms[0][0][0], stays=stays)], names=terms[0][0][0])
        if width > 1:
            self.emit(
                Op.SEEK, [pack(SEEK, address=terms[1][0][0])], vector=True, names=terms[1][0][0]
            )
        for source in (source for sources in terms for source in sources):
            signs = [random.choice((-1, 0, 0, 1)) for _ in lanes]
            coefficients = [sign * COEFFICIENT.one for sign in signs]
            self.emit(Op.MULTIPLY, coefficients, reads=source, vector=len(source) > 1)
            totals = [totals[k] + signs[k] * state[source[k % len(source)]] for k in lanes]
        if gather := random.getrandbits(1):
            sums = [self.bench.word(ACCUMULATOR.width) for _ in lanes]
            self.gathers.append((self.number("accumulator", width), width > 1))
            self.sums.append(sums)
            totals = [total + each for total, each in zip(totals, sums, strict=True)]
        self.close(totals, thresholds if is_node else None, gather)

    def close(self, totals, thresholds, gather):
        """End the sums and store them. With ``thresholds``, they are potentials of nodes."""
        random, width = self.random, len(totals)
        (words,), first = self.words(width), self.number("node", width) if thresholds else None
        keeps, clamped = random.getrandbits(1), bool(thresholds) and self.step % 3 == 0
        common = {"address": words[0], "factor": Factor.ONE * keeps, "gather": gather, "biased": 1}
        common |= {"closes": 1, "clamped": clamped, "forget": self.step == 1}
        payloads, spikes = [], []
        for k, word in enumerate(words):
            role = random.choice((Role.FIRE, Role.REPORT)) if thresholds else Role.STORE
            counted, exact = random.getrandbits(1), totals[k] + keeps * self.state[word]
            payloads.append(pack(ACCESS, role=role, counted=counted, **common))
            since = self.step - self.fired_at.get(first + k, -math.inf) if thresholds else 0
            if not (clamped and since <= REFRACTORY_STEPS):
                self.state[word] = STATE.saturate(exact)
                self.saturates |= self.state[word] != exact
            if since >= REFRACTORY_STEPS and self.state[word] > thresholds[k]:
                self.fired_at[first + k] = self.step
                spikes.append((first + k, role == Role.REPORT, counted))
        self.emit(Op.UPDATE, payloads, reads=words, vector=width > 1, names=words[0])
        self.readable_at |= dict.fromkeys(words, len(self.instructions) - 1 + self.store_distance)
        self.fresh += [spikes] if spikes else []

    def trace(self, word):
        access = pack(ACCESS, address=word, factor=Factor.ONE, role=Role.TRACE, closes=1)
        self.emit(Op.UPDATE, [access], reads=[word], names=word)
        self.fresh.append(self.state[word])


async def store_samples(bench, model, words):
    for word in words:
        value = bench.word(SAMPLE.width)
        model.state[word] = value << STATE.width - SAMPLE.width
        bench.set(sample=pack(sample_layout(bench.layouts), valid=1, address=word, value=value))
        await bench.clocks()
    bench.set(sample=0, rewind=1)
    await bench.clocks()
    bench.set(rewind=0)


async def steps(bench, plan, store_distance):
    """Yield the model for each of nine steps, which the caller then runs. Store samples between.

    ``plan`` has the arguments of each ``Model.update``. As in a real program, each node keeps its
    place from step to step.
    """
    model, random = Model(bench, store_distance), bench.random
    words = model.addresses
    await store_samples(bench, model, words)
    for _ in range(9):
        model.begin()
        for word in random.sample(words, 3):
            model.trace(word)
        for width, is_node in plan:
            model.update(width, is_node)
        for word in random.sample(words, WORDS) if model.step % 2 else ():
            model.trace(word)
        yield model
        await store_samples(bench, model, random.sample(words, 4))
    assert len(model.fired_at) > model.used["node"] // 2
