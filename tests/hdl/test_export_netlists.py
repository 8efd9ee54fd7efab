"""What a user's own Yosys command makes of the exported Verilog still gives the twin's bits."""

import re
from pathlib import Path
from random import Random

import pytest
from amaranth import Module, signed
from amaranth.lib import wiring

import boards
from hdl.cores import LFSR, PRAM, TNLI, DelayLearner, LearningPRAM, PSRGenerator
from hdl.cores.catalogue import CORES
from hdl.cores.table import Table
from hdl.export import main
from hdl.stages.multiplier import Multiplier
from hdl.toolchain.netlist import unregistered_dsps
from hdl.toolchain.plain_verilog import plain_verilog
from sim.gates.exported import COMMANDS, after_synthesis, synthesise
from sim.runner import BenchFailure, run_bench

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
slow = pytest.mark.slow
ICE40, ICE40_DSP, ECP5 = COMMANDS
VECTORS = Path(__file__).with_name("vectors_bench.py")

# Each core's defaults, but with memories that are large enough for block RAM.
OPTIONS = {name: {} for name in CORES} | {
    "raf": {"frequency": 2.0, "damping": 0.05},
    "pram": {"inputs": 3, "width": 28, "p": [0.1 * k for k in range(1, 9)]},
    "learning-pram": {"inputs": 3, "width": 28, "p": [0.3]},
}


def contents(core, options):
    """The arguments that make the twin of a core."""
    ports = core.signature.members.items()
    settings = {name: port.init for name, port in ports if port.is_port and port.flow == wiring.In}
    width = {"width": options["width"]}
    match core:
        case PRAM():
            return {"probabilities": core._tables, **width}
        case LearningPRAM():
            return {"probabilities": core._pram._tables[0], "settings": settings, **width}
        case PSRGenerator():
            return {"responses": core.responses}
        case TNLI():
            tables = core._chain[0]._tables if options["prams"] else None
            shapes = {"responses": core.responses, "probabilities": tables}
            return {"settings": settings, **shapes, **width}
        case DelayLearner():
            shapes = {"responses": core._neuron.responses, "lags": core._watcher._lags}
            return {"settings": settings, **shapes, **width, "time_bits": options["time_bits"]}
    return {"settings": settings} | (width if "saturated" in core.o.p.shape().members else {})


def export(folder, name, options, *more, module="top"):
    command = [name, "--module", module, "--out", str(folder / "core.v"), *more]
    for option, value in options.items():
        text = ",".join(map(repr, value)) if isinstance(value, list) else str(value)
        command += ["--" + option.replace("_", "-"), text]
    assert main(command) == 0
    return (folder / "core.v").read_text()


def in_a_design(verilog):
    """The instance that the heading shows, with its settings and write ports tied off."""
    instance = re.search(r"// (neuron core \(.*?\);)", verilog, re.S)[1].replace("//", "")
    ports = re.findall(r"^    (\w+ +wire .*?(\w+)),?$", verilog, re.M)
    outer = [port for port, name in ports if f"({name})" in instance]
    return f"module top({', '.join(outer)});\n{instance}\nendmodule\n{verilog}"


def check(verilog, command, name, options):
    options = CORES[name].defaults | options
    core = CORES[name].make(options).core
    netlist = after_synthesis(verilog, command)
    if isinstance(core, LFSR):
        run_bench(netlist, "sim.benches.lfsr", parameters={"first_word": core.first_word})
        return
    known = {"ports": list(synthesise(verilog, command).ports), "latency": core.latency}
    known |= {"twin": type(core).__name__, "contents": contents(core, options)}
    run_bench(netlist, "sim.benches.exported", parameters=known)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        pytest.param(name, command, marks=() if quick else slow)
        for name in CORES
        for command in COMMANDS
        for quick in [(name, command) in (("decay-counter", ICE40_DSP), ("psr-generator", ICE40))]
    ],
)
def test_every_core_after_every_command(tmp_path, name, command):
    check(export(tmp_path, name, OPTIONS[name]), command, name, OPTIONS[name])


@slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_unit_kick_rings_as_the_equation_says(tmp_path, command):
    """Under ``-dsp`` this once gave 268435456, 5678, 6426."""
    options = CORES["raf"].defaults | OPTIONS["raf"]
    core = CORES["raf"].make(options).core
    netlist = after_synthesis(export(tmp_path, "raf", OPTIONS["raf"]), command)
    held = contents(core, options)["settings"] | {"i_valid": 1, "o_ready": 1}
    vectors = []
    for stimulus, potential in ((2**28, 268435456), (0, 266327598), (0, 260072197)):
        vectors += [(held | {"i_stimulus": stimulus}, {"o_valid": 0})] * (core.latency - 1)
        vectors += [({}, {"o_valid": 1, "o_potential": potential}), ({}, {"o_valid": 0})]
    run_bench(netlist, VECTORS, parameters={"vectors": vectors})


@slow
@pytest.mark.parametrize("command", [ICE40, ICE40_DSP])
def test_with_instantiated_dsp_blocks(tmp_path, command):
    verilog = export(tmp_path, "decay-counter", {}, "--dsp", "ice40")
    check(verilog, command, "decay-counter", {})
    assert synthesise(verilog, command).types()["SB_MAC16"] == 4
    assert not list(unregistered_dsps(synthesise(verilog, command)))


@slow
@pytest.mark.parametrize(
    ("name", "options", "dsp"),
    [
        ("raf", OPTIONS["raf"], "infer"),
        ("raf", OPTIONS["raf"], "ice40"),
        ("tnli", {"width": 21, "time_bits": 5, "inputs": 3, "release": [0.9, 0.6, 0.3]}, "infer"),
    ],
)
def test_with_constants_on_its_settings(tmp_path, name, options, dsp):
    verilog = in_a_design(export(tmp_path, name, options, "--dsp", dsp, module="neuron"))
    check(verilog, ICE40_DSP, name, options)
    if dsp == "ice40":
        assert not list(unregistered_dsps(synthesise(verilog, ICE40_DSP)))


class Multipliers(wiring.Component):
    def __init__(self, widths, any_flow):
        self.widths, self.any_flow = widths, any_flow
        members = {f"{side}{w}": wiring.In(signed(w)) for w in widths for side in "ab"}
        super().__init__(members | {f"product{w}": wiring.Out(signed(2 * w)) for w in widths})

    def elaborate(self, platform):
        m = Module()
        for w in self.widths:
            m.submodules[f"of{w}"] = part = Multiplier(w, w, any_flow=self.any_flow)
            a, b, product = (getattr(self, f"{name}{w}") for name in ("a", "b", "product"))
            m.d.comb += [part.a.eq(a), part.b.eq(b), product.eq(part.product)]
        return m


def multiply(widths, dsp, any_flow):
    random, lag = Random(0), Multiplier.LATENCY - 1
    platform = boards.get("icebreaker").platform() if dsp == "ice40" else None
    verilog = plain_verilog(Multipliers(widths, any_flow), "top", platform)

    def word(width):
        top = 2 ** (width - 1)
        return random.choice((-top, top - 1, -1, *(random.randrange(-top, top),) * 5))

    inputs = [{f"{side}{w}": word(w) for w in widths for side in "ab"} for _ in range(200)]
    products = [{f"product{w}": row[f"a{w}"] * row[f"b{w}"] for w in widths} for row in inputs]
    vectors = list(zip(inputs, [{}] * lag + products, strict=False))
    run_bench(after_synthesis(verilog, ICE40_DSP), VECTORS, parameters={"vectors": vectors})


@slow
@pytest.mark.parametrize("dsp", ["infer", "ice40"])
def test_a_multiplier_of_any_width_survives_and_a_plain_one_does_not(dsp):
    multiply([8, 16, 17, 24, 31, 32], dsp, any_flow=True)
    # When this stops failing, Yosys has been mended, and `any_flow` can go.
    with pytest.raises(BenchFailure, match="product32 is"):
        multiply([32], dsp, any_flow=False)


class Tables(wiring.Component):
    """Tables side by side, with one address and one write port."""

    def __init__(self, tables):
        self.tables = tables
        members = {"write": wiring.In(1), "word": wiring.In(48), "address": wiring.In(11)}
        words = {f"word{n}": wiring.Out(width) for n, (width, _) in enumerate(tables)}
        super().__init__(members | words)

    def elaborate(self, platform):
        m = Module()
        for n, (width, words) in enumerate(self.tables):
            m.submodules[f"table{n}"] = table = Table(width, words)
            m.d.comb += [
                table.write_enable.eq(self.write),
                table.write_address.eq(self.address),
                table.write_data.eq(self.word),
                table.read_enable.eq(~self.write),
                table.read_address.eq(self.address),
                getattr(self, f"word{n}").eq(table.read_data),
            ]
        return m


@slow
@pytest.mark.parametrize("writable", [True, False])
def test_a_table_of_any_shape_keeps_its_contents(writable):
    random, tables = Random(1), []
    for depth in (6, 132, 258, 774):
        for width in (random.randrange(12, 47), random.choice((16, 28, 32))):
            # Some columns never change, and Yosys drops those if nothing can write to them.
            varying, fixed = random.getrandbits(width) | random.getrandbits(width), 2**width // 3
            tables.append(
                (width, [random.getrandbits(width) & varying ^ fixed for _ in range(depth)])
            )
    verilog = plain_verilog(Tables(tables), "top")
    if not writable:
        verilog = verilog.replace("input  wire write,", "input wire tied,")
        verilog = verilog.replace("\n);\n", "\n);\nwire write = 0;\n", 1)
    vectors = [
        (
            {"address": address},
            {
                f"word{n}": words[address]
                for n, (_, words) in enumerate(tables)
                if address < len(words)
            },
        )
        for address in range(774)
    ]
    assert synthesise(verilog, ICE40).types()["SB_RAM40_4K"] > 20
    run_bench(after_synthesis(verilog, ICE40), VECTORS, parameters={"vectors": vectors})
