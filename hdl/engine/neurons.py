"""Runs the program: the cores' arithmetic stages, with their state in RAM."""

from enum import IntEnum

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from golden.models import MAX_PRAM_INPUTS
from hdl.formats import (
    ACCUMULATOR,
    COEFFICIENT,
    HOLD_BITS,
    POLYNOMIAL_SHIFT,
    REFRACTORY_BITS,
    SAMPLE,
    SHIFTS,
    STATE,
)
from hdl.stages.accumulate import MultiplyAccumulate
from hdl.stages.logic import delayed, leap, saturate
from hdl.stages.threshold import Threshold, history_layout, rule_layout

from .accumulators import Accumulators
from .instructions import (
    ACCESS,
    CARRIED,
    INSTRUCTION,
    NODES,
    STORE_DISTANCE,
    STORING,
    WITH_ACCESS,
    Factor,
    Op,
    Role,
)
from .layouts import FRESH, Layouts
from .walker import fetched_layout

# The clocks after an instruction arrives at which it reaches each part.
_OPERAND = 2
_ADDEND = _OPERAND + MultiplyAccumulate.ADDEND_AT
_GATHER = _ADDEND - 1 - Accumulators.LATENCY
_TOTAL = _OPERAND + MultiplyAccumulate.TOTAL_AT
_VALUE = _OPERAND + MultiplyAccumulate.LATENCY
_RESULT = _VALUE + Threshold.LATENCY
_STORE = _RESULT + 1
assert _STORE < STORE_DISTANCE
#: From the last instruction to ``done``, by when its spike is in the memory.
DRAIN = _STORE + 1

_WORD = signed(STATE.width)
# `counting` repeats `countdown != 0`, which would be too slow to work out as it leaves the RAM.
_TIMER = data.StructLayout({"history": history_layout(REFRACTORY_BITS), "counting": 1})


def sample_layout(layouts: Layouts) -> data.StructLayout:
    """The value of an analog input, for its state word."""
    address = ceil_log2(layouts.size.state_words)
    return data.StructLayout({"valid": 1, "address": address, "value": SAMPLE.width})


def _among(field: Value, members: tuple[IntEnum, ...]) -> Value:
    """Whether ``field`` is one of ``members``, as one comparison where their numbers allow it."""
    if members == tuple(range(len(members))):
        return field <= members[-1]
    if members == tuple(range(members[0], 1 << len(field))):
        return field >= members[0]
    return field.matches(*members)


class _Pipeline:
    """An instruction as it is at each clock. One without an ``ACCESS`` has a blank one."""

    def __init__(self, m: Module, fetched: data.View) -> None:
        instruction = INSTRUCTION(fetched.word[: INSTRUCTION.size])
        has_access = fetched.instruction & _among(instruction.op, WITH_ACCESS)
        self.op = [Mux(fetched.instruction, instruction.op, Op.IDLE)]
        self.payload = [instruction.payload]
        given = ACCESS(instruction.payload[: ACCESS.size])
        self.access = [Signal(ACCESS)]
        m.d.comb += [
            self.access[0].eq(Mux(has_access, given.as_value(), 0)),
            self.access[0].address.eq(given.address),
        ]
        for stages, length in ((self.op, _VALUE), (self.payload, _OPERAND), (self.access, _STORE)):
            for _ in range(length):
                stages.append(delayed(m, stages[-1], 1))
        self._m = m

    def is_op(self, clock: int, *ops: Op) -> Value:
        """Straight from a register, having been decoded a clock earlier."""
        return delayed(self._m, self.op[clock - 1].matches(*ops), 1)

    def has_role(self, clock: int, *roles: Role) -> Value:
        return delayed(self._m, self.access[clock - 1].role.matches(*roles), 1)


class Neurons(wiring.Component):
    """Takes an instruction a clock, with any gaps between them, and never stalls.

    Members
    -------
    fetched : In(fetched_layout)
    gather, gather_target, gathered
        Those of ``Accumulators``.
    sample : In(sample_layout)
        Only while no program runs.
    leave : Out(1)
        ``fresh`` goes on the list for the next step.
    fresh : Out(FRESH)
    saturated : Out(1)
        A pulse for each result that was limited.
    done : Out(1)
        A pulse, ``DRAIN`` clocks after the last instruction.
    rewind : In(1)
        Go back to the first node and accumulator. Only while no program runs.
    """

    fetched: data.View
    gather: Signal
    gather_target: Signal
    gathered: Signal
    sample: data.View
    leave: Signal
    fresh: data.View
    saturated: Signal
    done: Signal
    rewind: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._size = layouts.size
        super().__init__(
            {
                "fetched": In(fetched_layout(layouts)),
                "gather": Out(1),
                "gather_target": Out(layouts.target_bits),
                "gathered": In(signed(ACCUMULATOR.width)),
                "sample": In(sample_layout(layouts)),
                "leave": Out(1),
                "fresh": Out(FRESH),
                "saturated": Out(1),
                "done": Out(1),
                "rewind": In(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        size = self._size
        m.submodules.state = state = memory.Memory(shape=_WORD, depth=size.state_words, init=[])
        m.submodules.timers = timers = memory.Memory(shape=_TIMER.size, depth=size.nodes, init=[])
        at = _Pipeline(m, self.fetched)

        word, timer = self._read(m, at, state.read_port(), timers.read_port())
        mac = self._sum(m, at, word, timer)
        past = delayed(m, timer, 1)
        past = delayed(m, _TIMER(Mux(at.access[2].forget, 0, past.as_value())), _VALUE - 2)
        threshold = self._decide(m, at, mac, past.history)
        was_counting = delayed(m, past.counting, Threshold.LATENCY)
        self._store(m, at, threshold, was_counting, state.write_port(), timers.write_port())
        m.d.comb += self.done.eq(delayed(m, self.fetched.instruction & self.fetched.last, DRAIN))
        return m

    def _count(self, m: Module, counter: Signal, enable: Value) -> None:
        with m.If(self.rewind):
            m.d.sync += counter.eq(0)
        with m.Elif(enable):
            m.d.sync += counter.eq(counter + 1)

    def _read(
        self, m: Module, at: _Pipeline, state: memory.ReadPort, timers: memory.ReadPort
    ) -> tuple[Signal, data.View]:
        """The word that was read last, at ``_OPERAND``, and the node's timer a clock earlier."""
        reads = (Op.LOAD, Op.UPDATE, Op.COPY, Op.DRAW, Op.MULTIPLY)
        op = INSTRUCTION(self.fetched.word[: INSTRUCTION.size]).op
        pointer = Signal(len(state.addr), reset_less=True)
        m.d.comb += state.addr.eq(
            Mux(op.matches(Op.COPY, Op.MULTIPLY), pointer, at.access[0].address)
        )
        with m.If(self.fetched.instruction & op.matches(Op.SEEK, *reads)):
            m.d.sync += pointer.eq(state.addr + (op != Op.SEEK))
        word = Signal(_WORD, reset_less=True)
        with m.If(at.is_op(1, *reads)):
            m.d.sync += word.eq(state.data)
        self._count(m, timers.addr, _among(at.access[0].role, NODES))
        return word, _TIMER(timers.data)

    def _sum(self, m: Module, at: _Pipeline, word: Value, timer: data.View) -> MultiplyAccumulate:
        m.submodules.mac = mac = MultiplyAccumulate(
            width=STATE.width, coefficient_width=COEFFICIENT.width
        )
        payload = at.payload[_OPERAND].as_signed()
        decay, beta, bias = (Signal(_WORD, name=n, reset_less=True) for n in ("decay", "beta", "b"))
        shifted, too_large = saturate(word << POLYNOMIAL_SHIFT, STATE.width)
        loads = at.is_op(_OPERAND, Op.LOAD)
        with m.If(at.is_op(_OPERAND, Op.LOAD, Op.DECAY)):
            m.d.sync += decay.eq(Mux(loads, shifted, payload))
        with m.If(at.is_op(_OPERAND, Op.BETA)):
            m.d.sync += beta.eq(payload)
        with m.If(at.is_op(_TOTAL, Op.BIAS)):
            m.d.sync += bias.eq(mac.total)

        # A step that does not integrate drops the sum so far, its input and its bias.
        early = at.access[_OPERAND - 1]
        resets, stands = early.in_place & timer.history.fired, early.clamped & timer.counting
        skips = resets | stands
        factors = [
            (~skips & (early.factor == Factor.DECAY), decay),
            (resets | ~skips & (early.factor == Factor.BETA), beta),
            (stands | ~skips & (early.factor == Factor.ONE), COEFFICIENT.one),
            (at.op[_OPERAND - 1].matches(Op.MULTIPLY, Op.AGAIN, *CARRIED), payload),
        ]
        coefficient = 0
        for chosen, factor in factors:
            coefficient |= Mux(delayed(m, chosen, 1), factor, 0)
        # A state word is the random word with its top bit inverted.
        drawn = leap(Cat(word[:-1], ~word[-1])) ^ -STATE.min
        operand = Mux(at.is_op(_OPERAND, Op.DRAW), drawn, word.as_unsigned())
        m.d.comb += [
            mac.coefficient.eq(coefficient),
            mac.operand.eq(Mux(at.is_op(_OPERAND, *CARRIED), COEFFICIENT.one, operand)),
            self.gather.eq(at.access[_GATHER].gather),
        ]
        self._count(m, self.gather_target, self.gather)

        skips = delayed(m, skips, _ADDEND - _OPERAND)
        late, closed = at.access[_ADDEND - 1], at.access[_ADDEND].closes
        addend = Signal(mac.addend.shape())
        with m.If(late.gather & ~skips):
            with m.Switch(late.shift):
                for index, shift in enumerate(SHIFTS):
                    with m.Case(index):
                        m.d.comb += addend.eq(self.gathered << shift)
        biased = delayed(m, late.biased & ~skips, _TOTAL - _ADDEND + 1)
        stored = at.has_role(_VALUE, *STORING)
        m.d.comb += [
            mac.addend.eq(delayed(m, addend, 1)),
            mac.start.eq(delayed(m, skips | closed | at.op[_ADDEND].matches(*CARRIED), 1)),
            mac.bias.eq(Mux(biased, bias, 0)),
        ]
        m.d.sync += self.saturated.eq(stored & mac.saturated | loads & too_large)
        return mac

    def _decide(
        self, m: Module, at: _Pipeline, mac: MultiplyAccumulate, history: data.View
    ) -> Threshold:
        m.submodules.threshold = stage = Threshold(
            width=STATE.width, refractory_bits=REFRACTORY_BITS
        )
        countdown = Signal(MAX_PRAM_INPUTS, reset_less=True)
        picks = at.is_op(_ADDEND - 1, Op.PICK)
        with m.If(at.access[_ADDEND - 1].gather):
            m.d.sync += countdown.eq(self.gathered)
        with m.Elif(picks):
            m.d.sync += countdown.eq(countdown - 1)
        picked = delayed(m, countdown == 0, _VALUE - _ADDEND)
        op = at.op[_VALUE - 1]

        rule = Signal(rule_layout(REFRACTORY_BITS), reset_less=True)
        for port, chosen in (
            (stage.threshold, (op == Op.THRESHOLD) | (op == Op.PICK) & picked),
            (stage.limit, op == Op.LIMIT),
            (stage.reset_value, op == Op.RESET_VALUE),
            (rule, op == Op.RULE),
        ):
            with m.If(delayed(m, chosen, 1)):
                m.d.sync += port.eq(mac.value)

        # Whatever is not a neuron passes as one that is already above threshold, and waits for a
        # crossing: it keeps its value, and its timer counts down.
        is_neuron = at.has_role(_VALUE, Role.FIRE, Role.REPORT)
        m.d.comb += [
            stage.potential.eq(mac.value),
            stage.history.eq(history),
            stage.history.above.eq(history.above | ~is_neuron),
            stage.rule.eq(rule),
            stage.rule.crossing.eq(rule.crossing | ~is_neuron),
            stage.rule.floored.eq(rule.floored & delayed(m, is_neuron, 1)),
        ]
        return stage

    def _store(
        self,
        m: Module,
        at: _Pipeline,
        stage: Threshold,
        was_on: Value,
        state: memory.WritePort,
        timers: memory.WritePort,
    ) -> None:
        access, after = at.access[_RESULT], stage.next_history
        is_neuron = at.has_role(_RESULT, Role.FIRE, Role.REPORT)
        is_hold = at.has_role(_RESULT, Role.HOLD_START, Role.HOLD_END)
        neuron_fired = Signal(reset_less=True)
        with m.If(is_neuron):
            m.d.sync += neuron_fired.eq(after.fired)

        timer, renewed = Signal(_TIMER), is_hold & neuron_fired
        m.d.comb += [
            timer.history.eq(after),
            timer.history.countdown.eq(Mux(renewed, access.address[:HOLD_BITS], after.countdown)),
            timer.counting.eq(renewed | after.countdown.any()),
        ]
        edge = Mux(access.role == Role.HOLD_START, renewed & ~was_on, was_on & ~timer.counting)
        m.d.sync += self.leave.eq(after.fired | is_hold & edge | (access.role == Role.TRACE))

        cleared = at.has_role(_RESULT, Role.FOLLOW) & neuron_fired
        sample = self.sample
        value = Mux(cleared, 0, stage.next_potential.as_unsigned())
        value = delayed(m, Mux(sample.valid, sample.value << STATE.width - SAMPLE.width, value), 1)
        stores = access.role.matches(*STORING)
        is_trace = at.has_role(_STORE, Role.TRACE)
        m.d.comb += [
            state.en.eq(delayed(m, stores | sample.valid, 1)),
            state.addr.eq(delayed(m, Mux(sample.valid, sample.address, access.address), 1)),
            state.data.eq(value),
            timers.en.eq(_among(at.access[_STORE].role, NODES)),
            timers.data.eq(delayed(m, timer, 1)),
            self.fresh.trace.eq(is_trace),
            self.fresh.report.eq(at.has_role(_STORE, Role.TRACE, Role.REPORT)),
            self.fresh.value.eq(value),
        ]
        with m.If(~is_trace):
            m.d.comb += self.fresh.value[: ACCESS["address"].width].eq(timers.addr)
        self._count(m, timers.addr, timers.en)
