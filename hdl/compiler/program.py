"""Writes the program that updates a circuit's nodes, a group of them at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Ints
from golden.dynamics import IMMEDIATE, Reset
from hdl.engine.instructions import Factor, Op, Role
from hdl.engine.narrow import neurons as narrow_neurons
from hdl.engine.wide import neurons as wide_neurons
from hdl.formats import COEFFICIENT, POLYNOMIAL_SHIFT, REFRACTORY_BITS, SHIFTS, STATE
from hdl.packing import pack
from hdl.stages.threshold import rule_layout

from .assembler import WAIT, Assembler, Each
from .encoding import Code, encode
from .groups import Group, Groups
from .quantised import Quantised
from .state import State
from .taps import KINDS, Order

_RULE = rule_layout(REFRACTORY_BITS)
#: In ``Program.nodes``: a number that is skipped, so that a group's numbers start on a row.
SKIPPED = -1


@dataclass(frozen=True)
class Observed:
    """The nodes whose spikes are sent, whose potentials are sent, and whose spikes are counted."""

    recorded: Sequence[int] | Ints = ()
    traced: Sequence[int] | Ints = ()
    counted: Sequence[int] | Ints = ()


@dataclass(frozen=True)
class Program:
    """The instructions, and where they expect things to be."""

    code: Code
    #: Whether it is for a wide engine, and the groups that it updates together.
    wide: bool
    groups: Groups
    state_words: int
    #: How many of those, from the first, carry anything from one step to the next.
    kept_words: int
    #: The source that each of the engine's nodes is, in the program's order, or ``SKIPPED``.
    nodes: Ints
    #: (kinds of tap, circuit nodes): the accumulator of each, or -1.
    accumulator: Ints
    #: The state word of each random generator: the pRAMs', and then those of the noise.
    random: Ints
    #: The value of each other state word that does not start at 0.
    initial: dict[int, int]
    traces: int
    #: The most words that it can leave for the next step: one for each trace, and one for each
    #: instruction that can fire, whether for one node or for a group.
    fresh: int
    #: A program to run for one step before the first, if any neuron starts out refractory. The
    #: spikes that it leaves must be discarded.
    onset_words: Ints

    @property
    def words(self) -> Ints:
        """The words of its code."""
        return self.code.words

    @property
    def accumulators(self) -> int:
        """How many it gathers in a step."""
        return int(self.accumulator.max(initial=-1)) + 1


def write_program(q: Quantised, groups: Groups, observed: Observed, *, wide: bool) -> Program:
    """The program of ``q``, for a narrow or a ``wide`` engine."""
    return _Writer(q, groups, observed, wide).program()


def write_setup(program: Program, random_words: Ints) -> Ints:
    """A program that brings all that ``program`` uses to step 0, in one turn of the ring."""
    code = _assembler(program.wide)
    code.access(Op.IDLE, closes=1)
    code.set(Op.THRESHOLD, STATE.max)
    code.set(Op.RULE, 0)
    seeds = dict(zip(program.random.tolist(), random_words.tolist(), strict=True))
    values, accumulators = program.initial | seeds, program.accumulators
    for index in range(max(program.state_words, accumulators, len(program.nodes))):
        # Timers and accumulators are numbered by the order of their use, so any word will do.
        if index < accumulators:
            code.access(Op.IDLE, gather=1, closes=1)
        if index in values:
            code.set(Op.BIAS, values[index])
        node, stored = index < len(program.nodes), index < program.state_words
        if node or stored:
            role = (Role.FIRE if stored else Role.HOLD_END) if node else Role.STORE
            word, biased = index if stored else 0, index in values
            code.access(Op.IDLE, [word], role=role, biased=biased, forget=1, closes=1)
    return encode(code.instructions, wide=program.wide).words


def _assembler(wide: bool) -> Assembler:
    return Assembler((wide_neurons if wide else narrow_neurons).STORE_DISTANCE)


def _of(values: Sequence[int] | NDArray[np.integer | np.bool_], group: Group) -> list[int]:
    """The members' elements of ``values``."""
    return [int(values[i]) for i in group]


class _Writer:
    def __init__(self, q: Quantised, groups: Groups, observed: Observed, wide: bool) -> None:
        self.q, self.groups, self.wide, self.code = q, groups, wide, _assembler(wide)
        self.state, circuit, d = State(q, groups), q.circuit, q.circuit.dynamics
        self.first, self.traced = circuit.neurons.start, observed.traced
        self.recorded, self.counted = (
            np.isin(np.arange(circuit.size), nodes)
            for nodes in (observed.recorded, observed.counted)
        )
        self.nodes: list[int] = []
        self.firing = 0
        self.accumulator, self.accumulators = np.full((KINDS, circuit.size), -1), 0
        self.uses = q.accumulators()
        self.holds = _grouped(q.hold_source, np.arange(len(q.hold_source))[:, None])
        self.channels = dict(zip(groups.neurons, groups.channels, strict=True))

        self.fires, self.floored = np.isfinite(d.threshold), np.isfinite(d.floor)
        self.reset = np.where(self.fires, d.reset, Reset.NONE)
        self.in_place = self.reset == Reset.IN_PLACE
        self.clamped = self.fires & d.clamped
        self.cleared = (self.reset == Reset.TO_VALUE) & d.clears_y
        self.rule = pack(
            _RULE,
            refractory_steps=d.refractory_steps,
            reset=self.reset,
            crossing=d.crossing,
            floored=self.floored,
        )

        # A graded synapse adds its source's word times a coefficient.
        state, graded = self.state, circuit.graded
        word = np.where(np.array(state.copy) >= 0, state.copy, state.v)
        word = np.concatenate([np.arange(len(circuit.limit)), word]).astype(np.int64)
        terms = np.stack([word[graded.source - circuit.analogs.start], q.graded], axis=1)
        self.graded = _grouped(graded.target - self.first, terms)

    def program(self) -> Program:
        q, code, state = self.q, self.code, self.state
        for group, copy in self._with(state.copy):
            code.copy(copy, _of(state.v, group), Factor.ONE)
        # Doubling a potential saturates, and so raises the flag, once it is past half its range.
        for i in np.flatnonzero(q.subtracts_upward).tolist():
            factor = code.factor(COEFFICIENT.min)
            code.copy([state.scratch], [state.v[i]], factor)
        self._polynomials()
        for group, _ in self._with(state.noise[0]):
            for words in state.noise:
                code.access(
                    Op.DRAW, _of(words, group), factor=Factor.ONE, role=Role.STORE, closes=1
                )
        self._channels()
        for group in self.groups.neurons:
            self._neuron(group)
        for group, unspent in self._with(state.unspent):
            code.multiply(unspent, -COEFFICIENT.one)
            code.access(
                Op.UPDATE, _of(state.y, group), factor=Factor.ONE, role=Role.STORE, closes=1
            )
        for group in self.groups.prams:
            self._pram(group)
        for node in self.traced:
            v = state.v[node - self.first]
            code.access(Op.UPDATE, [v], factor=Factor.ONE, role=Role.TRACE, closes=1)
        noise = [word for words in zip(*state.noise, strict=True) for word in words if word >= 0]
        return Program(
            code=encode(code.instructions or [WAIT], wide=self.wide),
            wide=self.wide,
            groups=self.groups,
            state_words=state.words,
            kept_words=state.kept_words,
            nodes=np.array(self.nodes, np.int64),
            accumulator=self.accumulator,
            random=np.array(state.random + noise, np.int64),
            initial={
                words[i]: int(values[i])
                for words, values in ((state.v, q.v_init), (state.y, q.y_init))
                for i in np.flatnonzero(values)
            },
            traces=len(self.traced),
            fresh=self.firing + len(self.traced),
            onset_words=self._onsets(),
        )

    def _with(self, words: list[int]) -> Iterator[tuple[Group, list[int]]]:
        """Each group that has state words of this kind, and those words."""
        return ((g, _of(words, g)) for g in self.groups.dynamics if words[g[0]] >= 0)

    def _polynomials(self) -> None:
        """The two inner products are passes, so that neither waits for its own result."""
        q, code = self.q, self.code
        work = [(g, _of(self.state.v, g), words) for g, words in self._with(self.state.partial)]
        for group, v, partial in work:
            if any(cube := _of(q.cube, group)):
                code.set(Op.BIAS, [square >> POLYNOMIAL_SHIFT for square in _of(q.square, group)])
                factor = code.factor(cube)
                code.copy(partial, v, factor, biased=1)
        for group, v, partial in work:
            if cubic := any(_of(q.cube, group)):
                code.access(Op.LOAD, partial)
            factor = Factor.DECAY if cubic else code.factor(_of(q.square, group))
            code.copy(partial, v, factor)

    def _channels(self) -> None:
        """Update the channels, and multiply each conductance by its driving force."""
        q, code, state, circuit = self.q, self.code, self.state, self.q.circuit
        first_conductance = circuit.first_channel + circuit.channels.conductances.start
        owners = circuit.owners
        for group, flow in self._with(state.flow):
            conductances = tuple(i - first_conductance for i in group)
            code.set(Op.BIAS, _of(q.reversal, conductances))
            factor, v = (
                code.factor(_of(q.force_factor, conductances)),
                _of(state.v, tuple(_of(owners, group))),
            )
            code.copy(flow, v, factor, biased=1)
        for group in self.groups.dynamics[len(self.groups.neurons) :]:
            self._neuron(group)
        for group, flow in self._with(state.flow):
            code.access(Op.LOAD, flow)
            code.copy(flow, _of(state.v, group), Factor.DECAY)

    def _onsets(self) -> Ints:
        """Make each neuron with an onset fire once, with the onset as its refractory time."""
        onsets = self.q.circuit.dynamics.onset_steps
        steps = {self.first + int(i): int(onsets[i]) for i in np.flatnonzero(onsets)}
        waiting = [place for place, node in enumerate(self.nodes) if node in steps]
        code = _assembler(self.wide)
        if waiting:
            # Timers are numbered by the order of their use, so the nodes in between pass too. Each
            # stores the first one's potential again, as it starts.
            neuron = self.nodes[waiting[0]] - self.first
            v = [self.state.v[neuron]]
            code.access(Op.IDLE, closes=1)
            code.set(Op.BIAS, int(self.q.v_init[neuron]))
            for node in self.nodes[: waiting[-1] + 1]:
                code.set(Op.RULE, pack(_RULE, refractory_steps=steps.get(node, 0)))
                code.set(Op.THRESHOLD, STATE.min if node in steps else STATE.max)
                code.access(Op.IDLE, v, role=Role.FIRE, biased=1, forget=1, closes=1)
        return encode(code.instructions, wide=self.wide).words

    def _gather(self, order: Order, nodes: Group) -> dict[str, Each]:
        """The fields with which the next instruction takes in these nodes' taps of ``order``.

        Fine accumulators get an instruction of their own, which is written here.
        """
        if self._number(len(Order) + order, nodes):
            self.code.access(Op.IDLE, [0] * len(nodes), gather=1)
        if not self._number(order, nodes):
            return {}
        if nodes[0] >= self.q.circuit.neurons.stop:
            return {"gather": 1}
        shifts = (self.q.shifts[order, node - self.first] for node in nodes)
        return {"gather": 1, "shift": [SHIFTS.index(shift) for shift in shifts]}

    def _number(self, kind: int, nodes: Group) -> bool:
        """Give these accumulators the next numbers, if any tap uses one of them."""
        if not any(_of(self.uses[kind], nodes)):
            return False
        self.accumulators += -self.accumulators % len(nodes)
        for node in nodes:
            self.accumulator[kind, node] = self.accumulators
            self.accumulators += 1
        return True

    def _neuron(self, group: Group) -> None:
        q, code, state = self.q, self.code, self.state
        nodes = tuple(self.first + i for i in group)
        v, y, partial = (_of(words, group) for words in (state.v, state.y, state.partial))
        is_node = self.fires[group[0]] or self.floored[group[0]]
        filtered = bool(q.circuit.dynamics.yi[group[0]])
        if biased := any(bias := _of(q.bias, group)):
            code.set(Op.BIAS, bias)
        if is_node:
            self._rule(group)
        if any(in_place := _of(self.in_place, group)):
            code.set(Op.BETA, _of(q.beta, group))
        free = Factor.DECAY if any(in_place) else None

        for order, words in ((Order.SLOPE, state.slope), (Order.STEP, state.current)):
            if words[group[0]] >= 0:
                gather = self._gather(order, nodes)
                code.access(
                    Op.UPDATE, _of(words, group), role=Role.STORE, factor=Factor.ONE, **gather
                )
        if y[0] >= 0 and not filtered:
            code.multiply(y, _of(q.vy, group))
        self._terms(group)
        gather = self._gather(Order.IMPULSE, nodes)
        if filtered:
            # The synapse's filter is the sum so far, and the membrane's sum goes on from it.
            factor = code.factor(_of(q.vy, group), free)
            code.access(Op.UPDATE, y, role=Role.STORE, factor=factor, biased=biased, **gather)
            gather = {}
        if partial[0] >= 0:
            code.access(Op.LOAD, partial)
            repeats = _of(q.repeats, group)
            for done in range(max(repeats)):
                factors = [Factor.DECAY if done < count else Factor.ZERO for count in repeats]
                code.access(Op.UPDATE, v, factor=factors)
            free = free or Factor.BETA
        code.access(
            Op.UPDATE,
            v,
            factor=code.factor(_of(q.vv, group), free),
            biased=biased,
            closes=1,
            in_place=in_place,
            clamped=_of(self.clamped, group),
            **(self._node(nodes) if is_node else {"role": Role.STORE}),
            **gather,
        )
        if y[0] >= 0 and not filtered:
            self._second_state(group, free)
        self._holds(nodes)

    def _terms(self, group: Group) -> None:
        """Add the graded synapses, the channels and the noise: each a word times a coefficient."""
        q, code, state = self.q, self.code, self.state
        # A source that any member has is read once for them all. A member may have it twice.
        shared: dict[tuple[int, int], list[int]] = defaultdict(lambda: [0] * len(group))
        for k, i in enumerate(group):
            seen: Counter[int] = Counter()
            for word, coefficient in self.graded.get(i, ()):
                shared[word, seen[word]][k] = coefficient
                seen[word] += 1
        terms = [([word], coefficients) for (word, _), coefficients in shared.items()]
        for channels in self.channels.get(group, ()):
            words = state.flow if state.flow[channels[0]] >= 0 else state.v
            links = _of(q.links, tuple(i - q.circuit.first_channel for i in channels))
            terms.append((_of(words, channels), links))
        if state.noise[0][group[0]] >= 0:
            terms += [(_of(words, group), _of(q.noise, group)) for words in state.noise]
        # If the group has one graded source, the next group probably has the same.
        for words, coefficients in sorted(terms):
            code.multiply(words, coefficients, stay=len(group) > len(words) == len(shared))

    def _second_state(self, group: Group, free: Factor | None) -> None:
        """Update y from the potential that was read last. A spike may clear it, or make it jump."""
        q, code, unspent = self.q, self.code, _of(self.state.unspent, group)
        if jumps := unspent[0] >= 0:
            code.set(Op.BIAS, _of(q.y_jump, group))
        code.emit(Op.AGAIN, _of(q.yv, group))
        roles = [Role.FOLLOW if cleared else Role.STORE for cleared in _of(self.cleared, group)]
        y, factor = _of(self.state.y, group), code.factor(_of(q.yy, group), free)
        code.access(Op.UPDATE, y, role=roles, factor=factor, biased=jumps, closes=1)
        if jumps:
            # No instruction adds on a spike, but one stores zero on a spike. So y takes its jump at
            # every step, and a later pass takes back what this leaves unspent.
            code.access(Op.IDLE, unspent, role=Role.FOLLOW, biased=1, closes=1)

    def _rule(self, group: Group) -> None:
        q, code, resets = self.q, self.code, _of(self.reset, group)
        code.set(Op.RULE, _of(self.rule, group))
        code.set(Op.THRESHOLD, _of(q.threshold, group))
        if any(_of(self.floored, group)) or Reset.SNNTORCH in resets:
            code.set(Op.LIMIT, _of(q.limit, group))
        if any(reset in IMMEDIATE for reset in resets):
            code.set(Op.RESET_VALUE, _of(q.reset_value, group))

    def _pram(self, group: Group) -> None:
        circuit, code = self.q.circuit, self.code
        nodes, starts = tuple(circuit.prams.start + i for i in group), circuit.table_start
        tables = (self.q.tables[starts[i] : starts[i + 1]].tolist() for i in group)
        entries = list(zip(*tables, strict=True))
        code.set(Op.RULE, 0)
        if gather := self._gather(Order.IMPULSE, nodes):
            code.access(Op.IDLE, [0] * len(group), closes=1, **gather)
            code.pick(entries)
        else:
            code.set(Op.THRESHOLD, entries[0])
        random = _of(self.state.random, group)
        code.access(Op.DRAW, random, factor=Factor.ONE, closes=1, **self._node(nodes))
        self._holds(nodes)

    def _node(self, nodes: Group) -> dict[str, Each]:
        """Give ``nodes`` the next numbers, and return the fields of the instruction that fires."""
        self._enrol(nodes)
        roles = [Role.REPORT if sent else Role.FIRE for sent in _of(self.recorded, nodes)]
        return {"role": roles, "counted": _of(self.counted, nodes)}

    def _enrol(self, sources: Sequence[int]) -> None:
        self.nodes += [SKIPPED] * (-len(self.nodes) % len(sources)) + list(sources)
        self.firing += 1

    def _holds(self, nodes: Group) -> None:
        q = self.q
        for each in zip(*(self.holds.get(node, ()) for node in nodes), strict=True):
            holds = tuple(hold for (hold,) in each)
            for role, offset in ((Role.HOLD_START, 0), (Role.HOLD_END, len(q.hold_source))):
                self._enrol([q.circuit.size + offset + hold for hold in holds])
                steps = _of(q.hold_steps, holds)
                self.code.access(Op.IDLE, [0] * len(nodes), role=role, address=steps)


def _grouped(keys: Ints, values: Ints) -> dict[int, list[list[int]]]:
    """The rows of ``values`` for each key, sorted."""
    groups = defaultdict(list)
    for key, value in sorted(zip(keys.tolist(), values.tolist(), strict=True)):
        groups[key].append(value)
    return groups
