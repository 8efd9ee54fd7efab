"""Spiking networks in physical units, run in floating point, in fixed point or on an FPGA."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'ringfire' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
