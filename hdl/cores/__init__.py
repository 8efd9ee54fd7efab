"""Single neurons and their parts, to drop into a design of your own. See docs/cores.md.

The boxes of Figure 1 of the TNLI paper are these files, in the order that a spike meets them:

=================  =================  ======================================================
file               class              the part of a real neuron
=================  =================  ======================================================
``pram``           ``PRAM``           synapses that release at random
``psr_generator``  ``PSRGenerator``   dendrites, which delay, shape and sum the currents
``rc_circuit``     ``DecayCounter``   the soma's leaky membrane
``threshold``      ``Threshold``      the axon hillock, with its refractory time
=================  =================  ======================================================

``tnli`` joins them, and ``raf`` is the resonate-and-fire neuron. ``delay_learner`` and
``learning_pram`` learn. The cores work in integers, and the ``*_parameters`` files make those from
quantities in SI units. ``sim.cores`` has a software twin of each core.
"""

from .delay_learner import DelayLearner
from .learning_parameters import DelayLearnerParameters, LearningPRAMParameters
from .learning_pram import LearningPRAM
from .lfsr import LFSR
from .parameters import probability_code
from .pram import PRAM
from .psr_generator import PSRGenerator
from .raf import RAF
from .raf_parameters import RAFParameters
from .rc_circuit import DecayCounter
from .response import Response
from .threshold import Threshold
from .tnli import TNLI
from .tnli_parameters import Synapse, TNLIParameters

__all__ = [
    "LFSR",
    "PRAM",
    "RAF",
    "TNLI",
    "DecayCounter",
    "DelayLearner",
    "DelayLearnerParameters",
    "LearningPRAM",
    "LearningPRAMParameters",
    "PSRGenerator",
    "RAFParameters",
    "Response",
    "Synapse",
    "TNLIParameters",
    "Threshold",
    "probability_code",
]
