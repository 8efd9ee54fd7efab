"""Runs a core's bench on the ports that its Verilog export has."""

from amaranth.lib import wiring

from hdl.cores.ports import PlainPorts
from hdl.toolchain.verilog import to_verilog
from sim.runner import run_bench


def bench_core(
    core: wiring.Component,
    bench: str,
    *,
    simulator: str = "verilator",
    tests: str | None = None,
    verilog: str | None = None,
    optimise: int = 0,
    **parameters: object,
) -> None:
    """Run ``sim.benches.<bench>`` on ``core``, or on ``verilog`` that stands for it.

    Tests named ``long_...`` run only if ``tests`` asks for them.
    """
    __tracebackhide__ = True
    design = PlainPorts(core)
    known = {"ports": list(design.signature.members), "latency": getattr(core, "latency", None)}
    run_bench(
        verilog or to_verilog(design),
        f"sim.benches.{bench}",
        simulator=simulator,
        parameters=known | parameters,
        tests=tests or r"\.(?!long_)\w+(/.*)?$",
        optimise=optimise,
    )
