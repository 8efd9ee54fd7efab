"""The threshold stage against the golden model, whose floats hold these integers exactly."""

from dataclasses import replace
from itertools import product

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject

from golden.circuit import flatten
from golden.dynamics import Reset
from golden.network import Network
from golden.simulator import Simulator
from hdl.stages.threshold import Threshold

from .driver import Pins, bits_in


@cocotb.test()
async def every_rule_follows_golden(dut: HierarchyObject) -> None:
    pins = Pins(dut)
    await pins.start()
    for reset, crossing, floored, refractory in product(Reset, (0, 1), (0, 1), (0, 1, 2, 7)):
        if reset != Reset.SNNTORCH or not (crossing or floored):
            await _follow(pins, reset, crossing, floored, refractory)


async def _follow(pins: Pins, reset: Reset, crossing: int, floored: int, refractory: int) -> None:
    width = bits_in(pins.dut.potential)
    threshold = pins.random.randrange(1, 2 ** (width - 3))
    limit = 2 * threshold if reset == Reset.SNNTORCH else -pins.random.randrange(2 ** (width - 2))
    reset_value = pins.word(width) if reset == Reset.TO_VALUE else threshold
    # A McCulloch-Pitts neuron's potential is its input, so golden can be given any potential.
    network = Network()
    network.add("potential", "analog")
    network.add("neuron", "mcp", threshold=threshold, compare=">")
    network.connect("potential", "neuron", 1.0)
    circuit = flatten(network)
    rule = {"reset": int(reset), "crossing": bool(crossing), "refractory_steps": refractory}
    # IN_PLACE acts on the next step's integration, which is not this stage's part.
    rule["reset"] = int(Reset.NONE if reset == Reset.IN_PLACE else reset)
    changes = rule | {"v_reset": reset_value, "floor": limit if floored else -np.inf}
    dynamics = replace(circuit.dynamics, **{k: np.array([v]) for k, v in changes.items()})
    golden = Simulator(replace(circuit, dynamics=dynamics))

    pins.set(threshold=threshold, limit=limit, reset_value=reset_value, rule_reset=reset)
    pins.set(rule_crossing=crossing, rule_floored=floored, rule_refractory_steps=refractory)
    history = dict.fromkeys(("countdown", "fired", "above"), 0)
    for _ in range(25):
        near = pins.random.choice((threshold, limit, 2 * threshold)) + pins.random.randint(-1, 1)
        potential = pins.random.choice((near, near, pins.word(width)))
        pins.set(potential=potential, **{f"history_{key}": v for key, v in history.items()})
        await pins.clocks()
        pins.set(potential=pins.word(width), **{f"history_{key}": ~v for key, v in history.items()})
        await pins.clocks(Threshold.LATENCY - 1)
        fired = golden.step(analog=np.array([[float(potential)]]))[0, 1]
        pins.expect(next_potential=int(golden.v[0, 0]), next_history_fired=int(fired))
        history = {key: pins.get(f"next_history_{key}") for key in history}
        pins.steps += 1
