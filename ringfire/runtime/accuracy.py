"""Says where the hardware's arithmetic falls short of golden's, in notes for the user.

A weight that is held badly is known when the network is compiled. Saturation, and an error that
builds up over a run, are found by watching the twin as it runs. The engine's results are the
twin's, so ``ringfire.runtime.replay`` gets the same notes for it.
"""

import numpy as np

from golden.arrays import Bools, Counts, Floats
from golden.circuit import TOO_CONDUCTIVE, Circuit
from golden.errors import InputError, RunError
from golden.models import MODELS
from golden.simulator import Simulator
from hdl.compiler.links import MOST_CONDUCTANCE
from hdl.compiler.loss import TOLERANCE, Loss
from hdl.compiler.quantised import Quantised
from ringfire.units import to_text
from sim.twin import Twin

#: How every note about lost precision starts.
PRECISION_LOST = "precision lost"
_TOO_INHIBITED = "inhibition too strong"


def is_warning(note: str) -> bool:
    """Whether a result's note tells of lost precision, saturation or too long a step."""
    return note.startswith((PRECISION_LOST, TOO_CONDUCTIVE, _TOO_INHIBITED)) or " saturated" in note


def precision_notes(q: Quantised, loss: Loss) -> dict[str, str]:
    """A note for each population that has a value which the formats cannot hold well enough."""
    coarse, notes = loss.coarse(), {}
    if coarse.any():
        share = np.where(coarse, loss.worst() / loss.level, -1)
        owners = q.circuit.owners
        for name, span in q.circuit.neuron_populations().items():
            mine = coarse & (owners >= span.start) & (owners < span.stop)
            if mine.any():
                neuron = int(np.where(mine, share, -1).argmax())
                level = _level(q, loss, owners[neuron])
                effect = f"which can move it by {100 * share[neuron]:,.1f}% of {level}"
                notes[name] = _precision_note(q, loss, neuron, effect)
    return notes


def saturation_note(q: Quantised, name: str, *, too_steep: bool = False) -> str:
    """The note for a population in which a state was limited."""
    start = f"{name} saturated, so results may differ from golden"
    if too_steep:
        return f"{start}: its polynomial grows too fast there; lower its threshold, or shorten dt"
    span = q.circuit.neuron_populations()[name]
    reach = _text(q.circuit, name, "v_range", q.reach[span].min())
    return f"{start}; raise v_range of {name} above {reach}"


def saturation_notes(q: Quantised, saturated: Bools, too_steep: Bools) -> list[str]:
    """A note for each population that has a ``saturated`` neuron or channel."""
    circuit, notes = q.circuit, []
    channels = circuit.first_channel + np.flatnonzero(saturated[circuit.first_channel :])
    owners = circuit.owners[channels]
    for name, span in circuit.neuron_populations().items():
        mine = channels[(owners >= span.start) & (owners < span.stop)]
        if saturated[span].any():
            notes.append(saturation_note(q, name, too_steep=bool(too_steep[span].any())))
        elif len(mine):
            reach = to_text(q.reach[mine[0]], circuit.weight_unit(mine[0]), 3)
            notes.append(
                f"{name} saturated, so results may differ from golden: its synapses of one kind "
                f"together passed {reach}, or their driving force passed its range; weaken them, "
                f"or raise v_range of {name}"
            )
    return notes


def conductance_notes(circuit: Circuit, peak: Floats) -> dict[str, str]:
    """A note for each population whose conductances overshoot. ``peak`` is golden's or the twin's.

    Raises ``RunError`` if each step overshoots by more than the last, so that the run diverges.
    """
    if not peak.any():
        return {}
    unstable = (peak > 0) & (peak >= np.minimum(1 + circuit.dynamics.vv, 0.999 * MOST_CONDUCTANCE))
    notes = {}
    for name, span in circuit.neuron_populations().items():
        if (unstable | (peak > 1))[span].any():
            neuron = span.start + int(peak[span].argmax())
            notes[name] = (
                f"{TOO_CONDUCTIVE} in {circuit.name(circuit.neurons.start + neuron)}: in one step "
                f"the potential moved {peak[neuron]:.3g} times its distance from the reversal "
                "potential; shorten dt by at least that factor, or weaken the synapses"
            )
            if unstable[span].any():
                raise RunError(f"{notes[name]}. It would diverge, so the run was stopped")
    return notes


def inhibition_notes(circuit: Circuit, peak: Floats) -> dict[str, str]:
    """A note for each Izhikevich population that its bias and conductances can make unstable.

    With the input held, a step is a quadratic map of v. Its slope at the resting point is 1 less
    the root of its discriminant, and below -1 each step overshoots that point by more than the
    last. All of the ``peak`` conductance is taken to pull toward the lowest reversal potential.
    """
    d, channels, notes = circuit.dynamics, circuit.channels, {}
    if not d.izhikevich.any():
        return {}
    lowest = np.full(len(d), np.inf)
    np.minimum.at(lowest, channels.owner[channels.conductances], channels.reversal)
    drive = d.vi * d.bias + peak * np.where(np.isfinite(lowest), lowest, 0)
    discriminant = np.where(d.izhikevich, (d.vv - 1 - peak) ** 2 - 4 * d.square * drive, 0)
    for name, span in circuit.neuron_populations().items():
        if discriminant[span].max(initial=0) > 4:
            neuron = span.start + int(discriminant[span].argmax())
            notes[name] = (
                f"{_TOO_INHIBITED} for the step in {circuit.name(circuit.neurons.start + neuron)}: "
                "its potential can swing from step to step and give false spikes; shorten dt by a "
                f"factor of at least {np.sqrt(discriminant[neuron]):.2g}, or weaken the inhibition"
            )
    return notes


class Watch:
    """Follows a twin from rest, and gives the notes that its run deserves.

    Where rounding might add up to the tolerance, golden runs beside the twin and the error is
    measured. That ends at the first spike that differs, since the two runs part there.
    """

    def __init__(self, q: Quantised, trials: int) -> None:
        self._golden: Simulator | None = None
        self._measured: dict[str, str] = {}
        self._together = np.ones(trials, bool)
        self._active = np.zeros(q.circuit.size, bool)
        self._configure(q)
        if self._doubtful.any():
            try:
                self._golden = Simulator(self._loss.reference(), trials=trials)
            except InputError:  # the responses are too long for golden to hold
                self._unmeasured("the network is too large for golden to measure it")

    @property
    def measuring(self) -> bool:
        """Whether it needs to see each step."""
        return self._golden is not None

    @property
    def notes(self) -> tuple[str, ...]:
        """What is known so far of lost precision. These hold for the rest of the session."""
        return tuple((self._measured | self._known).values())

    def update(self, q: Quantised) -> None:
        """Go on with the other parameters that the twin has been given."""
        self._configure(q)
        if self._golden is not None:
            self._golden.update(self._loss.reference())

    def expect(self, q: Quantised) -> None:
        """Add what compiling shows of ``q`` to the notes, without changing what is measured."""
        self._known |= precision_notes(q, Loss(q))

    def see(self, twin: Twin, spikes: Counts | None, analog: Floats | None) -> None:
        """Take the step that ``twin`` has just taken, with the same inputs, and compare."""
        golden, q = self._golden, self._q
        if golden is None:
            return
        self._active |= golden.fired.any(axis=0)
        if spikes is not None:
            self._active[q.circuit.inputs] |= spikes.any(axis=0)
        own = golden.step(spikes, analog, follow=twin.fired.copy(), noise=twin.noise)
        if twin.saturated.any():  # which has a note of its own
            self._golden = None
            return
        error = abs(twin.v * q.scale - golden.v)
        self._together &= ~((error > self._allowed / 2) & (golden.v > self._upstroke)).any(axis=1)
        far = error > self._allowed
        if far.any():
            self._report(far[self._together].sum(axis=0) > 0, twin.n)
        self._together &= (own == twin.fired)[:, q.circuit.neurons].all(axis=1)
        if not self._together.any():
            self._golden = None

    def _configure(self, q: Quantised) -> None:
        self._q, self._loss = q, Loss(q)
        self._known = precision_notes(q, self._loss)
        self._allowed, self._doubtful = TOLERANCE * self._loss.level, self._loss.doubtful()
        # Past this potential an Izhikevich neuron is on its way to a spike, and multiplies any
        # difference at each step. The two runs part there, as they do at a spike that differs.
        d, never = q.circuit.dynamics, np.full(len(q.scale), np.inf)
        self._upstroke = np.divide(1 - d.vv, 2 * d.square, never, where=d.izhikevich)
        # What a channel gets wrong counts where it shows, in its owner's potential.
        channels = slice(q.circuit.first_channel, None)
        self._allowed[channels], self._doubtful[channels] = np.inf, False
        for name, span in q.circuit.neuron_populations().items():
            if name in self._known or name in self._measured:
                self._allowed[span], self._doubtful[span] = np.inf, False

    def _report(self, far: Bools, step: int) -> None:
        q, loss = self._q, self._loss
        for name, span in q.circuit.neuron_populations().items():
            if far[span].any():
                neuron = span.start + int(far[span].argmax())
                level = _level(q, loss, neuron)
                effect = f"and by step {step:,} it was over {TOLERANCE:.0%} of {level} from golden"
                self._measured[name] = _precision_note(q, loss, neuron, effect, self._active)
                self._allowed[span] = np.inf

    def _unmeasured(self, why: str) -> None:
        q, loss = self._q, self._loss
        for name, span in q.circuit.neuron_populations().items():
            if self._doubtful[span].any():
                neuron = span.start + int(self._doubtful[span].argmax())
                effect = f"which may add up to {TOLERANCE:.0%} of {_level(q, loss, neuron)} ({why})"
                self._measured[name] = _precision_note(q, loss, neuron, effect)


def _precision_note(
    q: Quantised, loss: Loss, neuron: int, effect: str, active: Bools | None = None
) -> str:
    """Name the neuron, what was rounded and by how much, the ``effect``, and the remedy."""
    circuit, where = q.circuit, q.circuit.name(q.circuit.neurons.start + neuron)
    # What compiling shows is the neuron's own doing. A measured error may have come from upstream.
    if active is not None and (culprit := loss.culprit(neuron)) != neuron:
        neuron = culprit
        where += f", through {circuit.name(circuit.neurons.start + neuron)}" * (
            circuit.name(circuit.neurons.start + neuron) != where
        )
    cause, node = loss.cause(neuron, active), circuit.neurons.start + neuron
    name = circuit.name(node).rpartition("[")[0]
    unit, is_channel = circuit.weight_unit(neuron), neuron >= circuit.first_channel
    asked, error = (to_text(value, unit, 3) for value in (cause.asked, cause.error))
    remedy = "lengthen dt" if is_channel else f"lower v_range of {name}"
    if cause.what == "sample":
        source = circuit.name(cause.source)
        what = f"in {cause.origin}, {source} is rounded by up to {cause.error:.3g}"
        remedy = f"lower the limit of {source.rpartition('[')[0]}, now {cause.asked:g}"
    elif cause.what == "weight":
        weight = f"the weight {asked} from {circuit.name(cause.source)}"
        what = f"in {cause.origin}, {weight} is rounded by {error}"
    elif cause.what == "bias":
        what = f"the bias of {asked} is rounded by {error}"
    elif is_channel:
        what = f"the sum of its decaying responses is held in steps of {error}"
    else:
        what = f"the potential is held in steps of {_text(circuit, name, 'v_range', cause.error)}"

    widest = loss.widest(neuron)
    if cause.what != "sample" and widest and abs(widest[1]) > abs(cause.asked):
        largest = to_text(widest[1], unit, 3)
        remedy = f"weaken its largest weight, {largest} in {widest[0]}, or {remedy}"
    if cause.eight_bit:
        remedy = "give those synapses bits = 16"
    return f"{PRECISION_LOST} in {where}: {what}, {effect}; {remedy}"


def _level(q: Quantised, loss: Loss, neuron: int) -> str:
    is_threshold = loss.level[neuron] == q.circuit.dynamics.threshold[neuron]
    return "its threshold" if is_threshold else "its typical swing"


def _text(circuit: Circuit, name: str, like: str, value: float) -> str:
    """``value`` in the unit that the parameter ``like`` has in the population ``name``."""
    population = circuit.populations[name]
    return to_text(value, MODELS[population.model][like].unit_for(population.physical), 3)
