"""Random neurons, and those of the papers, for the benches and the tests."""

from random import Random

from hdl.cores import Synapse, TNLIParameters

MS, PA = 1e-3, 1e-12

MOTION = [
    Synapse(weight=85 * PA, delay=10 * MS, rise=20 * MS, hold=20 * MS, fall=200 * MS),
    Synapse(weight=85 * PA, rise=5 * MS, hold=15 * MS, fall=10 * MS),
]
DELAY_LEARNING = [
    Synapse(weight=60 * PA, delay=delay * MS, rise=5 * MS, hold=10 * MS, fall=fall * MS)
    for delay, fall in ((20, 20), (10, 15), (5, 10))
]


def variability(inhibitory: int, p: float, *, time_bits: int = 8) -> TNLIParameters:
    """The neuron of the paper's §6 and §7, with a 0-pRAM at each input."""
    shape = {"delay": 5 * MS, "rise": 5 * MS, "hold": 10 * MS, "fall": 5 * MS}
    weights = [5 * PA] * 100 + [-5 * PA] * inhibitory
    synapses = [Synapse(weight=w, release=p, spontaneous=p, **shape) for w in weights]
    return TNLIParameters(synapses, refractory=2 * MS, time_bits=time_bits)


def random_synapse(random: Random, longest: int, stochastic: bool = False) -> Synapse:
    """One whose pieces are often absent, and otherwise up to ``longest`` steps."""
    delay, rise, hold, fall = (
        random.choice((0, 1, random.randint(0, longest), random.randint(0, longest))) * MS
        for _ in range(4)
    )
    weight = random.choice((1, 1, -0.5)) * random.uniform(20, 120) * PA
    release, spontaneous = (
        (random.uniform(0.3, 1), random.uniform(0, 0.02)) if stochastic else (1, 0)
    )
    return Synapse(
        weight=weight,
        delay=delay,
        rise=rise,
        hold=hold,
        fall=fall,
        release=release,
        spontaneous=spontaneous,
    )
