"""A TNLI in SI units, turned into settings, memory contents, a core and a bound on its error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from golden.errors import InputError
from golden.network import Network
from hdl.compiler.gain import geometric
from hdl.lowering import bend_error, response_area

from .core import MAX_INPUTS, whole
from .parameters import FEWEST_UNITS, FLOAT_SLACK, NeuronParameters, nonzero_code, probability_code
from .response import Response
from .tnli import TNLI


@dataclass(frozen=True, kw_only=True)
class Synapse:
    """One input of a TNLI. With no rise, hold or fall, its response is one step long.

    ``weight`` is the response's peak in amperes, and the four times are in seconds. ``release`` is
    the probability of a response at a step with a spike, and ``spontaneous`` at a step without one.
    """

    weight: float
    delay: float = 0.0
    rise: float = 0.0
    hold: float = 0.0
    fall: float = 0.0
    release: float = 1.0
    spontaneous: float = 0.0


class TNLIParameters(NeuronParameters):
    """A ``TNLI`` in volts, amperes and seconds. The defaults are the paper's.

    Parameters
    ----------
    synapses:
        One for each input, 1 to 256.
    dt, R, C:
        The step in seconds, and the membrane's resistance and capacitance in ohms and farads.
    threshold, refractory:
        In volts, and the least time from one spike to the next in seconds.
    reset:
        "full", "none", or β: the share of the potential that is left a step after a spike.
    fire:
        "level" fires whenever it is above threshold, and "crossing" only as it gets there.
    v_range:
        The potential at which it saturates: 16 thresholds, unless given.
    width, time_bits:
        Those of ``TNLI``.

    Attributes
    ----------
    settings, responses, probabilities:
        What to give the core, at elaboration or at run time.
    lsb, current_lsb:
        The volts in a unit of potential, and the amperes in a unit of current.
    """

    def __init__(
        self,
        synapses: Sequence[Synapse],
        *,
        dt: float = 1e-3,
        R: float = 166e6,
        C: float = 60e-12,
        threshold: float = 15e-3,
        refractory: float = 0.0,
        reset: str | float = "full",
        fire: str = "level",
        v_range: float | None = None,
        width: int = 32,
        time_bits: int = 8,
    ) -> None:
        if isinstance(reset, str) and reset not in ("full", "none"):
            raise InputError(f"reset: a TNLI core has 'full', 'none' or a number, not {reset!r}")
        network = Network(dt)
        lines = network.add("input", "input", whole("inputs", len(synapses), 1, MAX_INPUTS))
        network.add(
            "neuron",
            "tnli",
            R=R,
            C=C,
            threshold=threshold,
            refractory=refractory,
            reset=reset,
            fire=fire,
            v_range=v_range,
        )
        for index, synapse in enumerate(synapses):
            shape = {"rise": synapse.rise, "hold": synapse.hold, "fall": synapse.fall}
            given = shape if any(shape.values()) else None
            network.connect(lines[index], "neuron", synapse.weight, synapse.delay, given)
        super().__init__(network, width, time_bits)

        one, d = self._coefficient.one, self._dynamics
        if dt / (R * C) * one < FEWEST_UNITS:
            raise self._too_slow("R·C", R * C, f"{dt:g} to {dt * one / FEWEST_UNITS:g} s")
        #: α, the share of the potential that is left after a step.
        self.decay = float(d.vv[0])
        self.settings["decay"] = int(self._coefficient.quantise(self.decay, "decay"))
        self.settings["beta"] = int(self._coefficient.quantise(d.beta[0], "reset"))
        # A current I adds I·dt/C volts a step, so with this unit the core just adds the two codes.
        self.current_lsb = self.lsb * C / dt
        self.responses, self.probabilities = [], []
        c = self._circuit.spiking
        for index, synapse in enumerate(synapses):
            name = f"synapses[{index}]"
            # A synapse of no weight has no connection, and so no times.
            delay, rise, hold, fall = (
                self._time(f"{name}.{time}", getattr(c, time)[c.origin == index].sum())
                for time in ("delay", "rise", "hold", "fall")
            )
            height = nonzero_code(self._word, synapse.weight, f"{name}.weight", self.current_lsb)
            self.responses.append(Response(delay, rise, hold, fall, height))
            self.probabilities.append(
                [
                    probability_code(getattr(synapse, which), name=f"{name}.{which}")
                    for which in ("spontaneous", "release")
                ]
            )

    def core(self, *, seed: int = 0, prams: bool = True) -> TNLI:
        """The core, with these values in its memories and on its unconnected settings.

        ``seed`` and ``prams`` are those of ``TNLI``.
        """
        if not prams and any(row != [0, probability_code(1)] for row in self.probabilities):
            raise InputError("prams: a synapse with release or spontaneous needs them")
        return TNLI(
            inputs=len(self.responses),
            width=self.width,
            time_bits=self.time_bits,
            prams=prams,
            seed=seed,
            settings=self.settings,
            responses=self.responses,
            probabilities=self.probabilities,
        )

    def current_bound(self) -> float:
        """The most amperes between the core's current and golden's, whatever the spikes.

        A height is within half a unit. A ramp of L steps bends, by L²/8 units over its length.
        """
        c = self._circuit.spiking
        return float((response_area(c) / 2 + bend_error(c)).sum()) * self.current_lsb

    def error_bound(self, steps: int) -> float:
        """The most volts between the core's potential and golden's in ``steps`` steps.

        It holds while nothing saturates and both have the same spikes. A step adds the current's
        error, under one unit by truncation, and at most one from the rounding of α or β.
        """
        d = self._dynamics
        each_step = self.current_bound() / self.current_lsb + 2 + FLOAT_SLACK
        return float(geometric(np.maximum(d.vv, d.beta), steps)[0]) * each_step * self.lsb
