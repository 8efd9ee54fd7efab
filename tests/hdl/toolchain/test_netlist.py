"""Each check of the netlist passes a sound design, and fails a design broken on purpose."""

import pytest
from amaranth import Cat, ClockSignal, Instance, Module, Signal
from amaranth.lib import io, memory, wiring

import boards
from golden.errors import RunError
from hdl.designs import Design
from hdl.shell.harness import Harness
from hdl.stages.multiplier import Multiplier
from hdl.toolchain import flow
from hdl.toolchain.netlist import Netlist, count_resources

ICEBREAKER = boards.get("icebreaker")


def synthesise(component, board=ICEBREAKER, **options):
    plan = flow.prepare(Design(component, board.clock_hz, **options), board)
    return count_resources(Netlist(flow.synthesise(plan) / "top.json").types())


def faults(component, board=ICEBREAKER):
    with pytest.raises(RunError, match="cannot time") as error:
        synthesise(component, board)
    return [line.strip() for line in str(error.value).splitlines()[1:]]


class Dsps(wiring.Component):
    """A sound DSP, and one for each register left out."""

    a: wiring.In(16)
    b: wiring.In(16)
    products: wiring.Out(4 * 32)

    def elaborate(self, platform):
        m = Module()
        registers = ("A_REG", "B_REG", "PIPELINE_16x16_MULT_REG2")
        for n, missing in enumerate(("nothing", *registers)):
            m.submodules[f"lacks_{missing}"] = Instance(
                "SB_MAC16",
                *(("p", name, int(name != missing)) for name in registers),
                p_TOPOUTPUT_SELECT=3,
                p_BOTOUTPUT_SELECT=3,
                i_CLK=ClockSignal(),
                i_A=self.a,
                i_B=self.b,
                o_O=self.products.word_select(n, 32),
            )
        return m


def test_each_missing_dsp_register_is_named():
    assert {fault.partition("lacks_")[2] for fault in faults(Harness(Dsps()))} == {
        "A_REG: input A is not registered",
        "B_REG: input B is not registered",
        "PIPELINE_16x16_MULT_REG2: the BOT half of output O is not registered",
        "PIPELINE_16x16_MULT_REG2: the TOP half of output O is not registered",
    }


@pytest.mark.slow
def test_a_lone_multiplier_is_counted_without_its_harness():
    report = flow.build_core(Multiplier(32, 24), "multiplier", ICEBREAKER, 36_000_000).report
    assert report["timing_met"] and report["core"]["dsps"] == report["dsps"] == 4
    assert report["flip_flops"] - report["core"]["flip_flops"] >= 3 * (32 + 24)


class Buttons(wiring.Component):
    """Reads buttons behind the shell's back: 0 soundly, 1 to 3 each with another mistake."""

    leds: wiring.Out(1)

    def elaborate(self, platform):
        m = Module()
        raw = Signal(4)
        for n in range(4):
            pad = platform.request("button", n, dir="-")
            m.submodules[f"pad{n}"] = buffer = io.Buffer("i", io.SingleEndedPort(pad.io))
            m.d.comb += raw[n].eq(buffer.i)
        first, second = Signal(4, reset_less=True), Signal(4, reset_less=True)
        m.d.sync += [first.eq(raw), second.eq(first)]
        used = Cat(second[0], first[1], second[2], first[2], second[3], raw[3])
        m.d.comb += self.leds.eq(used.xor())
        return m


@pytest.mark.parametrize("board", boards.DEFAULT)
def test_each_unsynchronised_input_is_named(board):
    named = sorted(fault.split()[1] for fault in faults(Buttons(), boards.get(board)))
    assert named == [f"button_{n}__io" for n in (1, 2, 3)]


class Table(wiring.Component):
    read: wiring.In(8)
    write: wiring.In(8)
    word: wiring.In(16)
    found: wiring.Out(16)

    def elaborate(self, platform):
        m = Module()
        m.submodules.table = table = memory.Memory(shape=16, depth=256, init=[])
        read, write = table.read_port(), table.write_port()
        m.d.comb += [read.addr.eq(self.read), self.found.eq(read.data)]
        m.d.comb += [write.addr.eq(self.write), write.data.eq(self.word), write.en.eq(1)]
        return m


def test_no_rw_check_spares_the_collision_logic():
    careful, spared = (synthesise(Harness(Table()), no_rw_check=on) for on in (False, True))
    assert careful["brams"] == spared["brams"] == 1
    assert spared["flip_flops"] < careful["flip_flops"] - 16
