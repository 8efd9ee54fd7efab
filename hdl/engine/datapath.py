"""The arithmetic of one neuron at a time: the cores' stages, steered by instructions.

It has no memory. ``narrow.neurons`` gives one of these its state, and ``wide.neurons`` four.
"""

from enum import IntEnum

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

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

from .instructions import (
    ACCESS,
    CARRIED,
    INSTRUCTION,
    NODES,
    STORING,
    WITH_ACCESS,
    Factor,
    Op,
    Role,
)
from .layouts import Layouts
from .ports import sample_layout

# The clocks after an instruction arrives at which it reaches each part.
_OPERAND = 2
_ADDEND = _OPERAND + MultiplyAccumulate.ADDEND_AT
_TOTAL = _OPERAND + MultiplyAccumulate.TOTAL_AT
_VALUE = _OPERAND + MultiplyAccumulate.LATENCY
_RESULT = _VALUE + Threshold.LATENCY
#: The clocks at which an instruction takes its accumulator, and gives its result.
GATHERED_AT = _ADDEND - 1
STORE_AT = _RESULT + 1

#: The opcodes that read a state word.
READING = (Op.LOAD, Op.UPDATE, Op.COPY, Op.DRAW, Op.MULTIPLY)

WORD = signed(STATE.width)
#: What a node remembers beside its state words. ``counting`` repeats ``countdown != 0``, which
#: would be too slow to work out as it leaves the RAM.
TIMER = data.StructLayout({"history": history_layout(REFRACTORY_BITS), "counting": 1})

#: What an instruction gives: a ``value`` that it ``stores`` at ``address`` or that is a ``trace``
#: sample, and for a ``node`` its new ``timer``. With ``leaves``, a spike or the sample is fresh.
RESULT = data.StructLayout(
    {
        "value": STATE.width,
        "address": ACCESS["address"].width,
        "timer": TIMER,
        **dict.fromkeys(("stores", "node", "trace", "leaves", "reported", "counted"), 1),
    }
)


def among(field: Value, members: tuple[IntEnum, ...]) -> Value:
    """Whether ``field`` is one of ``members``, as one comparison where their numbers allow it."""
    if members == tuple(range(len(members))):
        return field <= members[-1]
    if members == tuple(range(members[0], 1 << len(field))):
        return field >= members[0]
    return field.matches(*members)


def access_of(m: Module, valid: Value, instruction: data.View) -> data.View:
    """The instruction's ``ACCESS``, which is blank if it has none, but for the address."""
    given, access = ACCESS(instruction.payload[: ACCESS.size]), Signal(ACCESS)
    m.d.comb += [
        access.eq(Mux(valid & among(instruction.op, WITH_ACCESS), given.as_value(), 0)),
        access.address.eq(given.address),
    ]
    return access


class _Stages:
    """An instruction as it is at each clock."""

    def __init__(self, m: Module, valid: Value, instruction: data.View) -> None:
        self.op = [Mux(valid, instruction.op, Op.IDLE)]
        self.payload = [instruction.payload]
        self.access = [access_of(m, valid, instruction)]
        for stages, length in ((self.op, _VALUE), (self.payload, _OPERAND), (self.access, _RESULT)):
            for _ in range(length):
                stages.append(delayed(m, stages[-1], 1))
        self._m = m

    def is_op(self, clock: int, *ops: Op) -> Value:
        """Straight from a register, having been decoded a clock earlier."""
        return delayed(self._m, self.op[clock - 1].matches(*ops), 1)

    def has_role(self, clock: int, *roles: Role) -> Value:
        return delayed(self._m, self.access[clock - 1].role.matches(*roles), 1)


class Datapath(wiring.Component):
    """Takes an instruction a clock, with any gaps between them, and never stalls.

    Each member belongs to an instruction at its own clock, counted from that of ``instruction``.

    Members
    -------
    valid : In(1)
    instruction : In(INSTRUCTION)
    word : In(WORD)
        Clock 1: the state word that it reads.
    timer : In(TIMER)
        Clock 1: that of its node.
    gathered : In(signed)
        Clock ``GATHERED_AT``: its accumulator.
    result : Out(RESULT)
        Clock ``STORE_AT``.
    saturated : Out(1)
        A pulse for each result that was limited.
    sample : In
        While no program runs: a word to store, which is the next clock's ``result``.
    """

    valid: Signal
    instruction: data.View
    word: Signal
    timer: data.View
    gathered: Signal
    result: data.View
    saturated: Signal
    sample: data.View

    def __init__(self, layouts: Layouts) -> None:
        super().__init__(
            {
                "valid": In(1),
                "instruction": In(INSTRUCTION),
                "word": In(WORD),
                "timer": In(TIMER),
                "gathered": In(signed(ACCUMULATOR.width)),
                "result": Out(RESULT),
                "saturated": Out(1),
                "sample": In(sample_layout(layouts)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        at = _Stages(m, self.valid, self.instruction)
        word = Signal(WORD, reset_less=True)
        with m.If(at.is_op(1, *READING)):
            m.d.sync += word.eq(self.word)
        mac = self._sum(m, at, word, self.timer)
        past = delayed(m, self.timer, 1)
        past = delayed(m, TIMER(Mux(at.access[2].forget, 0, past.as_value())), _VALUE - 2)
        threshold = self._decide(m, at, mac, past.history)
        self._finish(m, at, threshold, delayed(m, past.counting, Threshold.LATENCY))
        return m

    def _sum(self, m: Module, at: _Stages, word: Value, timer: data.View) -> MultiplyAccumulate:
        m.submodules.mac = mac = MultiplyAccumulate(
            width=STATE.width, coefficient_width=COEFFICIENT.width
        )
        payload = at.payload[_OPERAND].as_signed()
        decay, beta, bias = (Signal(WORD, name=n, reset_less=True) for n in ("decay", "beta", "b"))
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
        ]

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
        self, m: Module, at: _Stages, mac: MultiplyAccumulate, history: data.View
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

    def _finish(self, m: Module, at: _Stages, stage: Threshold, was_on: Value) -> None:
        access, after = at.access[_RESULT], stage.next_history
        is_neuron = at.has_role(_RESULT, Role.FIRE, Role.REPORT)
        is_hold = at.has_role(_RESULT, Role.HOLD_START, Role.HOLD_END)
        neuron_fired = Signal(reset_less=True)
        with m.If(is_neuron):
            m.d.sync += neuron_fired.eq(after.fired)

        timer, renewed = Signal(TIMER), is_hold & neuron_fired
        m.d.comb += [
            timer.history.eq(after),
            timer.history.countdown.eq(Mux(renewed, access.address[:HOLD_BITS], after.countdown)),
            timer.counting.eq(renewed | after.countdown.any()),
        ]
        edge = Mux(access.role == Role.HOLD_START, renewed & ~was_on, was_on & ~timer.counting)
        leaves = after.fired | is_hold & edge | (access.role == Role.TRACE)

        cleared = at.has_role(_RESULT, Role.FOLLOW) & neuron_fired
        sample = self.sample
        value = Mux(cleared, 0, stage.next_potential.as_unsigned())
        value = delayed(m, Mux(sample.valid, sample.value << STATE.width - SAMPLE.width, value), 1)
        stores = access.role.matches(*STORING)
        result = self.result
        m.d.comb += [
            result.value.eq(value),
            result.address.eq(delayed(m, Mux(sample.valid, sample.address, access.address), 1)),
            result.timer.eq(delayed(m, timer, 1)),
            result.stores.eq(delayed(m, stores | sample.valid, 1)),
            result.node.eq(at.has_role(STORE_AT, *NODES)),
            result.trace.eq(at.has_role(STORE_AT, Role.TRACE)),
            result.leaves.eq(delayed(m, leaves, 1)),
            result.reported.eq(at.has_role(STORE_AT, Role.REPORT)),
            result.counted.eq(delayed(m, access.counted, 1)),
        ]
