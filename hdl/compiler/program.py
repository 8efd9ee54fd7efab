"""Writes the program that updates a circuit's nodes. It is the same for every engine."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Ints
from golden.dynamics import IMMEDIATE, Reset
from hdl.engine.instructions import Factor, Op, Role
from hdl.formats import COEFFICIENT, POLYNOMIAL_SHIFT, REFRACTORY_BITS, SHIFTS, STATE
from hdl.packing import pack
from hdl.stages.threshold import rule_layout

from .assembler import Assembler
from .quantised import NOISE_DRAWS, Quantised
from .taps import KINDS, Order

_RULE = rule_layout(REFRACTORY_BITS)


@dataclass(frozen=True)
class Program:
    """The instructions, and where they expect things to be."""

    words: Ints
    state_words: int
    #: How many of those, from the first, carry anything from one step to the next.
    kept_words: int
    #: The source that each of the engine's nodes is, in the program's order.
    nodes: Ints
    #: (kinds of tap, circuit nodes): the accumulator of each, or -1.
    accumulator: Ints
    #: The state word of each random generator: the pRAMs', and then those of the noise.
    random: Ints
    #: The value of each other state word that does not start at 0.
    initial: dict[int, int]
    traces: int
    #: A program to run for one step before the first, if any neuron starts out refractory. The
    #: spikes that it leaves must be discarded.
    onset_words: Ints

    @property
    def accumulators(self) -> int:
        return int(self.accumulator.max(initial=-1)) + 1

    @property
    def fresh(self) -> int:
        """The most words that it can leave for the next step."""
        return len(self.nodes) + self.traces


def write_program(q: Quantised, recorded: Ints, traced: Ints) -> Program:
    """The program of ``q``. It reports the spikes of the nodes ``recorded``."""
    return _Writer(q, recorded).program(traced)


def write_setup(program: Program, random_words: Ints) -> Ints:
    """A program that brings all that ``program`` uses to step 0, in one turn of the ring."""
    code = Assembler()
    code.access(Op.IDLE, closes=1)
    code.set(Op.THRESHOLD, STATE.max)
    code.set(Op.RULE, 0)
    seeds = dict(zip(program.random.tolist(), random_words.tolist(), strict=True))
    values = program.initial | seeds
    for index in range(max(program.state_words, program.accumulators, len(program.nodes))):
        # Timers and accumulators are numbered by the order of their use, so any word will do.
        if index < program.accumulators:
            code.access(Op.IDLE, gather=1, closes=1)
        if index in values:
            code.set(Op.BIAS, values[index])
        node, stored = index < len(program.nodes), index < program.state_words
        if node or stored:
            role = (Role.FIRE if stored else Role.HOLD_END) if node else Role.STORE
            fields = {"role": role, "biased": index in values, "forget": 1, "closes": 1}
            code.access(Op.IDLE, index if stored else 0, **fields)
    return np.array(code.words, np.int64)


class _Writer:
    def __init__(self, q: Quantised, recorded: Ints) -> None:
        self.q, self.code = q, Assembler()
        circuit, d, g = q.circuit, q.circuit.dynamics, q.circuit.graded
        self.first = first = circuit.neurons.start
        self.recorded = set(recorded.tolist())
        self.nodes: list[int] = []
        self.accumulator = np.full((KINDS, circuit.size), -1)
        self.accumulators = 0
        self.uses = q.accumulators()
        steps, slopes = (
            self.uses[order :: len(Order), circuit.neurons].any(axis=0)
            for order in (Order.STEP, Order.SLOPE)
        )
        self.holds = _grouped(q.hold_source, np.arange(len(q.hold_source))[:, None])

        # The analog inputs come first, where the link puts them.
        self.state_words = len(circuit.limit)
        # One neuron's channels lie side by side, so that it reads them without a seek between.
        by_owner = np.argsort(np.argsort(circuit.channels.owner, kind="stable"))
        self.v = self._allocate(np.ones(circuit.first_channel, bool))
        self.v += np.array(self._allocate(by_owner >= 0), np.int64)[by_owner].tolist()
        self.y = self._allocate((d.vy != 0) | (d.yi != 0) | (d.yv != 0))
        self.slope = self._allocate(slopes)
        self.current = self._allocate(steps | slopes)
        self.random = self._allocate(np.ones(len(circuit.table_start) - 1, bool))
        noisy = np.repeat(np.flatnonzero(d.noise), NOISE_DRAWS)
        self.noise = self._allocate(noisy >= 0)
        self.kept_words = self.state_words

        # The other words are written in each step before they are read.
        self.partial = self._allocate(d.square != 0)
        self.flow = self._allocate(np.ones(len(q.reversal), bool))
        self.unspent = self._allocate(q.y_jump != 0)
        (self.scratch,) = self._allocate(q.subtracts_upward.any(keepdims=True))
        # A potential that a later neuron reads is copied before it changes.
        early = g.source[(g.source >= first) & (g.source < g.target)] - first
        self.copy = self._allocate(np.isin(np.arange(len(q.vv)), early))

        # Graded synapses, channels and noise each add a state word times a coefficient.
        word = np.where(np.array(self.copy) >= 0, self.copy, self.v)
        word = np.concatenate([np.arange(len(circuit.limit)), word]).astype(np.int64)
        currents = self.v[circuit.first_channel :][: circuit.channels.conductances.start]
        words = [*word[g.source - circuit.analogs.start], *currents, *self.flow, *self.noise]
        coefficients = np.concatenate([q.graded, q.links, q.noise[noisy]])
        self.terms = _grouped(
            np.concatenate([g.target - first, circuit.channels.owner, noisy]),
            np.stack([np.array(words, np.int64), coefficients], axis=1),
        )

    def _allocate(self, wanted: ArrayLike) -> list[int]:
        """A state word for each true element of ``wanted``, and -1 for each other."""
        words = np.where(wanted, self.state_words + np.cumsum(wanted) - 1, -1)
        self.state_words += int(np.count_nonzero(wanted))
        return list(words.tolist())

    def program(self, traced: Ints) -> Program:
        q, code = self.q, self.code
        store = {"role": Role.STORE, "closes": 1}
        for v, copy in zip(self.v, self.copy, strict=True):
            if copy >= 0:
                code.access(Op.COPY, copy, source=v, factor=Factor.ONE, **store)
        # Doubling a potential saturates, and so raises the flag, once it is past half its range.
        for i in np.flatnonzero(q.subtracts_upward).tolist():
            factor = code.factor(COEFFICIENT.min)
            code.access(Op.COPY, self.scratch, source=self.v[i], factor=factor, **store)
        # The polynomial's two inner products are passes, so that none waits for its own result.
        polynomial = [i for i, word in enumerate(self.partial) if word >= 0]
        for i in np.flatnonzero(q.cube).tolist():
            code.set(Op.BIAS, int(q.square[i]) >> POLYNOMIAL_SHIFT)
            factor = code.factor(int(q.cube[i]))
            code.access(
                Op.COPY, self.partial[i], source=self.v[i], factor=factor, biased=1, **store
            )
        for i in polynomial:
            if q.cube[i]:
                code.access(Op.LOAD, self.partial[i])
            factor = Factor.DECAY if q.cube[i] else code.factor(int(q.square[i]))
            code.access(Op.COPY, self.partial[i], source=self.v[i], factor=factor, **store)
        for word in self.noise:
            code.access(Op.DRAW, word, factor=Factor.ONE, **store)
        self._channels()
        for i in range(q.circuit.first_channel):
            self._neuron(i)
        for i in np.flatnonzero(q.y_jump).tolist():
            code.multiply(self.unspent[i], -COEFFICIENT.one)
            code.access(Op.UPDATE, self.y[i], factor=Factor.ONE, **store)
        for i in range(len(self.random)):
            self._pram(i)
        for node in traced:
            v = self.v[node - self.first]
            code.access(Op.UPDATE, v, factor=Factor.ONE, role=Role.TRACE, closes=1)
        return Program(
            words=np.array(code.words or [0], np.int64),
            state_words=self.state_words,
            kept_words=self.kept_words,
            nodes=np.array(self.nodes, np.int64),
            accumulator=self.accumulator,
            random=np.array(self.random + self.noise, np.int64),
            initial={
                words[i]: int(values[i])
                for words, values in ((self.v, q.v_init), (self.y, q.y_init))
                for i in np.flatnonzero(values)
            },
            traces=len(traced),
            onset_words=self._onsets(),
        )

    def _channels(self) -> None:
        """Update the channels, and multiply each conductance by its driving force."""
        q, code, channels = self.q, self.code, self.q.circuit.channels
        store = {"role": Role.STORE, "closes": 1}
        for k, owner in enumerate(channels.owner[channels.conductances].tolist()):
            code.set(Op.BIAS, int(q.reversal[k]))
            factor, source = code.factor(int(q.force_factor[k])), self.v[owner]
            code.access(Op.COPY, self.flow[k], source=source, factor=factor, biased=1, **store)
        for i in range(q.circuit.first_channel, len(self.v)):
            self._neuron(i)
        conductances = self.v[q.circuit.first_channel :][channels.conductances]
        for flow, conductance in zip(self.flow, conductances, strict=True):
            code.access(Op.LOAD, flow)
            code.access(Op.COPY, flow, source=conductance, factor=Factor.DECAY, **store)

    def _onsets(self) -> Ints:
        """Make each neuron with an onset fire once, with the onset as its refractory time."""
        onsets = self.q.circuit.dynamics.onset_steps
        steps = {self.first + int(i): int(onsets[i]) for i in np.flatnonzero(onsets)}
        waiting = [place for place, node in enumerate(self.nodes) if node in steps]
        code = Assembler()
        if waiting:
            # Timers are numbered by the order of their use, so the nodes in between pass too. Each
            # stores the first one's potential again, as it starts.
            neuron = self.nodes[waiting[0]] - self.first
            code.access(Op.IDLE, closes=1)
            code.set(Op.BIAS, int(self.q.v_init[neuron]))
            for node in self.nodes[: waiting[-1] + 1]:
                code.set(Op.RULE, pack(_RULE, refractory_steps=steps.get(node, 0)))
                code.set(Op.THRESHOLD, STATE.min if node in steps else STATE.max)
                code.access(Op.IDLE, self.v[neuron], role=Role.FIRE, biased=1, forget=1, closes=1)
        return np.array(code.words, np.int64)

    def _gather(self, order: Order, node: int) -> dict[str, int]:
        """The fields with which the next instruction takes in ``node``'s taps of ``order``.

        A fine accumulator gets an instruction of its own, which is written here.
        """
        if self._number(len(Order) + order, node):
            self.code.access(Op.IDLE, gather=1)
        if not self._number(order, node):
            return {}
        is_neuron = node < self.q.circuit.neurons.stop
        shift = self.q.shifts[order, node - self.first] if is_neuron else 0
        return {"gather": 1, "shift": SHIFTS.index(shift)}

    def _number(self, kind: int, node: int) -> bool:
        """Give an accumulator the next number if any tap uses it: they are gathered in turn."""
        if self.uses[kind, node]:
            self.accumulator[kind, node] = self.accumulators
            self.accumulators += 1
        return bool(self.uses[kind, node])

    def _neuron(self, i: int) -> None:
        q, d, code, node = self.q, self.q.circuit.dynamics, self.code, self.first + i
        v, y, reset = self.v[i], self.y[i], Reset(d.reset[i])
        fires, floored = np.isfinite(d.threshold[i]), np.isfinite(d.floor[i])
        in_place = bool(fires and reset == Reset.IN_PLACE)
        biased = int(q.bias[i] != 0)
        if biased:
            code.set(Op.BIAS, int(q.bias[i]))
        if fires or floored:
            self._rule(i, reset, floored)
        if in_place:
            code.set(Op.BETA, int(q.beta[i]))
        free = Factor.DECAY if in_place else None

        for order, word in ((Order.SLOPE, self.slope[i]), (Order.STEP, self.current[i])):
            if word >= 0:
                gather = self._gather(order, node)
                code.access(Op.UPDATE, word, role=Role.STORE, factor=Factor.ONE, **gather)
        if y >= 0 and not d.yi[i]:
            code.multiply(y, int(q.vy[i]))
        for source, coefficient in self.terms.get(i, ()):
            code.multiply(source, coefficient)
        gather = self._gather(Order.IMPULSE, node)
        if d.yi[i]:
            # The synapse's filter is the sum so far, and the membrane's sum goes on from it.
            factor = code.factor(int(q.vy[i]), free)
            code.access(Op.UPDATE, y, role=Role.STORE, factor=factor, biased=biased, **gather)
            gather = {}
        if self.partial[i] >= 0:
            code.access(Op.LOAD, self.partial[i])
            for _ in range(q.repeats[i]):
                code.access(Op.UPDATE, v, factor=Factor.DECAY)
            free = free or Factor.BETA
        code.access(
            Op.UPDATE,
            v,
            role=self._node(node) if fires or floored else Role.STORE,
            factor=code.factor(int(q.vv[i]), free),
            biased=biased,
            closes=1,
            in_place=in_place,
            clamped=int(fires and d.clamped[i]),
            **gather,
        )
        if y >= 0 and not d.yi[i]:
            self._second_state(i, free, cleared=fires and reset == Reset.TO_VALUE and d.clears_y[i])
        self._holds(node)

    def _second_state(self, i: int, free: Factor | None, *, cleared: bool) -> None:
        """Update y from the potential that was read last. It is ``cleared`` by a spike, or not."""
        q, code, jumps = self.q, self.code, int(self.unspent[i] >= 0)
        if jumps:
            code.set(Op.BIAS, int(q.y_jump[i]))
        code.emit(Op.AGAIN, int(q.yv[i]))
        role, factor = Role.FOLLOW if cleared else Role.STORE, code.factor(int(q.yy[i]), free)
        code.access(Op.UPDATE, self.y[i], role=role, factor=factor, biased=jumps, closes=1)
        if jumps:
            # No instruction adds on a spike, but one stores zero on a spike. So y takes its jump at
            # every step, and a later pass takes back what this leaves unspent.
            code.access(Op.IDLE, self.unspent[i], role=Role.FOLLOW, biased=1, closes=1)

    def _rule(self, i: int, reset: Reset, floored: bool) -> None:
        q, d = self.q, self.q.circuit.dynamics
        fields = {"refractory_steps": int(d.refractory_steps[i]), "crossing": int(d.crossing[i])}
        reset = reset if np.isfinite(d.threshold[i]) else Reset.NONE
        self.code.set(Op.RULE, pack(_RULE, reset=reset, floored=int(floored), **fields))
        self.code.set(Op.THRESHOLD, int(q.threshold[i]))
        if floored or reset == Reset.SNNTORCH:
            self.code.set(Op.LIMIT, int(q.limit[i]))
        if reset in IMMEDIATE:
            self.code.set(Op.RESET_VALUE, int(q.reset_value[i]))

    def _pram(self, i: int) -> None:
        circuit, code = self.q.circuit, self.code
        node = circuit.prams.start + i
        table = self.q.tables[circuit.table_start[i] : circuit.table_start[i + 1]].tolist()
        code.set(Op.RULE, 0)
        if gather := self._gather(Order.IMPULSE, node):
            code.access(Op.IDLE, closes=1, **gather)
            code.pick(table)
        else:
            code.set(Op.THRESHOLD, table[0])
        code.access(Op.DRAW, self.random[i], role=self._node(node), factor=Factor.ONE, closes=1)
        self._holds(node)

    def _node(self, node: int) -> Role:
        self.nodes.append(node)
        return Role.REPORT if node in self.recorded else Role.FIRE

    def _holds(self, node: int) -> None:
        q = self.q
        for (hold,) in self.holds.get(node, ()):
            for role, offset in ((Role.HOLD_START, 0), (Role.HOLD_END, len(q.hold_source))):
                self.nodes.append(q.circuit.size + offset + hold)
                self.code.access(Op.IDLE, int(q.hold_steps[hold]), role=role)


def _grouped(keys: Ints, values: Ints) -> dict[int, list[list[int]]]:
    """The rows of ``values`` for each key, sorted."""
    groups = defaultdict(list)
    for key, value in sorted(zip(keys.tolist(), values.tolist(), strict=True)):
        groups[key].append(value)
    return groups
