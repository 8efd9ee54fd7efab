"""The engine's speed: simulated clocks, at the clock of the shipped bitstream."""

from typing import NotRequired, TypedDict

import numpy as np

import boards
from golden.circuit import flatten
from ringfire.report import check
from ringfire.runtime.device.channel import wire_seconds
from ringfire.runtime.device.driver import Device
from ringfire.runtime.session import Session, run
from sim.virtual.board import VirtualBoard
from sim.virtual.bridge import Bridge

from .workloads import Workload, delay512, full

#: The steps that are left out while activity builds up.
WARM_UP = 100
# With only counts, the engine runs this long for each step asked for. A few thousand of its own
# steps would be over in the time that the first request and the last reply take through USB.
_COUNTING_SECONDS_A_STEP = 100e-6


class LinkFigures(TypedDict):
    """The speed that a host sees, and its share of what the wire or the engine would allow."""

    steps_per_s: float
    events_per_s: float
    #: The bytes of a step in the busier direction, framing included, and the rate that they allow.
    bytes_per_step: float
    wire_steps_per_s: float
    share_of_limit: float


class EngineFigures(TypedDict):
    """The speed of the engine alone. An event is one synapse delivering one spike or sample."""

    clocks_per_step: float
    steps_per_s: float
    events_per_s: float
    #: The longest step that was seen, and the longest that ``ringfire check`` allows for.
    worst_step_s: float
    worst_step_bound_s: float
    real_time_factor: float
    rate_hz: float
    neurons: int
    #: With every spike recorded, and with only their counts.
    link: NotRequired[LinkFigures]
    link_counts: NotRequired[LinkFigures]


def engine_alone(
    workload: Workload,
    board: boards.Board,
    steps: int,
    *,
    on: VirtualBoard | None = None,
    warm_up: int = WARM_UP,
) -> EngineFigures:
    """From the engine's own count of clocks, which leaves out only its waits for the link.

    It runs ``on`` that virtual board, or else on a new one.
    """
    network, clock_hz = workload.network, board.engine.clock_hz
    result = run(
        network,
        steps=warm_up + steps,
        inputs=workload.inputs(warm_up + steps),
        on=Device(on or VirtualBoard(board), "rtl"),
        record="out",
    )
    assert result.clocks is not None
    clocks, bound = result.clocks[warm_up:], check(network, board).boards[board.name]
    steps_per_s = clock_hz / float(clocks.mean())
    return {
        "clocks_per_step": float(clocks.mean()),
        "steps_per_s": steps_per_s,
        "events_per_s": steps_per_s * _events_a_step(workload, warm_up, steps),
        "worst_step_s": int(clocks.max()) / clock_hz,
        "worst_step_bound_s": (bound.worst_clocks or 0) / clock_hz,
        "real_time_factor": steps_per_s * network.dt,
        "rate_hz": float(result.raster("out")[warm_up:].mean() / network.dt),
        "neurons": network.populations["out"].size,
    }


def through_link(
    workload: Workload,
    board: boards.Board,
    steps: int,
    alone: EngineFigures,
    loaded: VirtualBoard | None = None,
) -> LinkFigures:
    """From the first byte of input to the last of the results, through the UART and a bridge.

    ``loaded`` is as for ``Bridge``.
    """
    return _timed(workload, board, steps, alone, loaded, record=["out"], count=[])


def counts_through_link(
    workload: Workload,
    board: boards.Board,
    steps: int,
    alone: EngineFigures,
    loaded: VirtualBoard | None = None,
) -> LinkFigures:
    """The same with only the counts of spikes, in a run of 0.1 ms for each of ``steps``."""
    longer = round(steps * _COUNTING_SECONDS_A_STEP * alone["steps_per_s"])
    return _timed(workload, board, longer, alone, loaded, record=[], count=["out"])


def _timed(
    workload: Workload,
    board: boards.Board,
    steps: int,
    alone: EngineFigures,
    loaded: VirtualBoard | None,
    *,
    record: list[str],
    count: list[str],
) -> LinkFigures:
    bridge, inputs = Bridge(board, loaded), workload.inputs(WARM_UP + steps)
    device = Device(bridge, "bridge")
    with Session(workload.network, on=device, record=record, count=count) as session:
        session.run(steps=WARM_UP, inputs={k: v[:WARM_UP] for k, v in inputs.items()})
        start, before = bridge.time(), np.array(session.link_bytes)
        session.run(steps=steps, inputs={k: v[WARM_UP:] for k, v in inputs.items()})
        steps_per_s = steps / (bridge.time() - start)
        most_bytes = int((session.link_bytes - before).max())
    wire = steps / wire_seconds(most_bytes, board.baud)
    return {
        "steps_per_s": steps_per_s,
        "events_per_s": steps_per_s * alone["events_per_s"] / alone["steps_per_s"],
        "bytes_per_step": most_bytes / steps,
        "wire_steps_per_s": wire,
        "share_of_limit": steps_per_s / min(wire, alone["steps_per_s"]),
    }


def load_seconds(board: boards.Board) -> float:
    """To connect, and to write and check a network that fills the engine."""
    bridge = Bridge(board)
    with Session(full(board.engine).network, on=Device(bridge, "bridge")):
        return bridge.time()


def sdram_load_rate(board: boards.Board, fan_out: int = 12) -> float:
    """The bytes a second that reach the SDRAM, from the first request's reply to the last's."""
    bridge, seen = Bridge(board), []
    Session(
        delay512(fan_out).network,
        on=Device(bridge, "bridge"),
        loading=lambda done, _: seen.append((bridge.time(), done)),
    ).close()
    (start, first), (end, last) = seen[0], seen[-1]
    return (last - first) / (end - start)


def _events_a_step(workload: Workload, warm_up: int, steps: int) -> float:
    """Spikes times their synapses, and graded synapses. The twin fires as the engine does."""
    network, total = workload.network, warm_up + steps
    circuit = flatten(network)
    names = [name for name, p in network.populations.items() if p.model != "analog"]
    result = run(network, steps=total, inputs=workload.inputs(total), record=names)
    fan_out = np.bincount(circuit.spiking.source, minlength=circuit.size)
    events = sum(
        result.raster(name)[warm_up:].mean(axis=0) @ fan_out[circuit.nodes(network.select(name))]
        for name in names
    )
    return float(events) + len(circuit.graded)
