"""Spiking networks in physical units, run in floating point, in fixed point or on an FPGA.

This is the front door. Describe a :class:`Network`, or :func:`load` one from a file; :func:`check`
whether it fits a board; and :func:`run` it, or step it in a :class:`Session`, for a
:class:`Result`. :func:`fit` trains a :class:`Classifier`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import _ringfire_names

_ringfire_names.claim(__name__)

if TYPE_CHECKING:
    from golden.errors import InputError, RingfireError, RunError

    from .network import Network, load
    from .report import Report, check
    from .runtime.result import Result
    from .runtime.session import Session, run
    from .runtime.stimulus import Spikes
    from .training.classifier import Classifier
    from .training.fitting import fit

__all__ = [
    "Classifier",
    "InputError",
    "Network",
    "Report",
    "Result",
    "RingfireError",
    "RunError",
    "Session",
    "Spikes",
    "check",
    "fit",
    "load",
    "run",
]

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "golden.errors": ("InputError", "RingfireError", "RunError"),
    "ringfire.report": ("Report", "check"),
    "ringfire.network": ("Network", "load"),
    "ringfire.runtime.result": ("Result",),
    "ringfire.runtime.session": ("Session", "run"),
    "ringfire.runtime.stimulus": ("Spikes",),
    "ringfire.training.classifier": ("Classifier",),
    "ringfire.training.fitting": ("fit",),
}


def __getattr__(name: str) -> object:
    if name == "nir":  # so that `ringfire.nir.load` needs no import of its own
        return import_module("ringfire.nir")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'ringfire' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
