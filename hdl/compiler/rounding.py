"""What quantising did to each parameter, in the user's units, as ``ringfire check`` lists it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from golden.arrays import Floats
from golden.dynamics import Reset
from golden.models import MODELS
from golden.network import Population
from hdl.formats import COEFFICIENT, STATE

from .quantised import NOISE_DEVIATION, RANDOM, Quantised
from .scales import analog_scale, total_bias


@dataclass(frozen=True)
class Rounding:
    """Of the values of one parameter, the one that moved furthest."""

    where: str
    parameter: str
    unit: str
    asked: float
    held: float


def roundings(q: Quantised) -> list[Rounding]:
    """One for each parameter of each population, and for the weights of each set of synapses."""
    found = []
    for where, parameter, unit, asked, held in (*_of_populations(q), *_of_synapses(q)):
        if len(asked) and asked.any():
            worst = int(abs(held - asked).argmax())
            found.append(Rounding(where, parameter, unit, float(asked[worst]), float(held[worst])))
    return found


_Values = tuple[str, str, str, Floats, Floats]


def _of_populations(q: Quantised) -> Iterator[_Values]:
    circuit, d = q.circuit, q.circuit.dynamics
    fires = np.isfinite(d.threshold)
    gain = np.where(d.vi != 0, d.vi, 1)
    # The comparison is exact, so the threshold that acts is the least potential that fires.
    potentials = {
        "threshold": (fires & (q.threshold < STATE.max), d.threshold, (q.threshold + 1) * q.scale),
        "v_reset": (fires & (d.reset == Reset.TO_VALUE), d.v_reset, q.reset_value * q.scale),
        "v_init": (d.v_init != 0, d.v_init, q.v_init * q.scale),
        "floor": (np.isfinite(d.floor) & (q.limit > STATE.min), d.floor, q.limit * q.scale),
    }
    linear = d.square == 0
    coefficients = {
        "decay a step": (d.vv, q.vv / COEFFICIENT.one),
        "second decay a step": (d.yy, q.yy / COEFFICIENT.one),
        "coupling a step": (d.yv * linear, q.yv * linear / COEFFICIENT.one),
        "reset": (d.beta, q.beta * (d.reset == Reset.IN_PLACE) / COEFFICIENT.one),
    }
    for name, population in circuit.populations.items():
        first = circuit.first[name]
        if population.model == "pram":
            start = first - circuit.prams.start
            table = slice(*circuit.table_start[[start, start + population.size]])
            yield (
                name,
                "p",
                "",
                circuit.tables[table],
                (STATE.max - q.tables[table]) / RANDOM.period,
            )
        elif circuit.neurons.start <= first < circuit.neurons.stop:
            own = np.arange(population.size) + first - circuit.neurons.start
            volts, amperes = (_unit(population, key) for key in ("v_range", "bias"))
            for key, (used, asked, held) in potentials.items():
                some = own[used[own]]
                yield name, key, volts, asked[some] + d.rest[some], held[some] + d.rest[some]
            error = (q.bias * q.scale - total_bias(circuit))[own] / gain[own]
            yield name, "bias", amperes, d.bias[own], d.bias[own] + error
            noise = q.noise / COEFFICIENT.one * NOISE_DEVIATION * q.scale / gain
            yield name, "noise", amperes, d.noise[own], noise[own]
            yield name, "d", "", d.y_jump[own], (q.y_jump * q.scale / q.y_detail)[own]
            channels = np.flatnonzero(np.isin(circuit.channels.owner, own)) + circuit.first_channel
            yield (
                name,
                "synaptic decay a step",
                "",
                d.vv[channels],
                q.vv[channels] / COEFFICIENT.one,
            )
            for key, (asked, held) in coefficients.items():
                yield name, key, "", asked[own], held[own]


def _of_synapses(q: Quantised) -> Iterator[_Values]:
    circuit, c, g = q.circuit, q.circuit.spiking, q.circuit.graded
    d, first = circuit.dynamics, circuit.neurons.start
    pad = (first, circuit.size - circuit.neurons.stop)
    weight_unit = np.pad(q.scale / np.where(d.vi != 0, d.vi, 1), pad, constant_values=1)
    source_unit = np.concatenate([analog_scale(circuit), q.scale])[g.source - circuit.analogs.start]
    target = np.concatenate([c.target, g.target])
    asked = np.concatenate([c.weight, g.weight])
    held = (
        np.concatenate([q.heights, q.graded / COEFFICIENT.one / source_unit]) * weight_unit[target]
    )
    origin = np.concatenate([c.origin, g.origin])
    order = np.flatnonzero(target < circuit.neurons.stop)
    order = order[np.argsort(origin[order], kind="stable")]
    for some in np.split(order, np.flatnonzero(np.diff(origin[order])) + 1) if len(order) else ():
        where, unit = circuit.origins[origin[some[0]]], circuit.weight_unit(target[some[0]] - first)
        yield where, "weight", unit, asked[some], held[some]


def _unit(population: Population, parameter: str) -> str:
    return MODELS[population.model][parameter].unit_for(population.physical)
