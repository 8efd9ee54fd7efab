"""Import and export of models in the Neuromorphic Intermediate Representation (NIR)."""

from .building import Model
from .exporting import save
from .importing import TimingWarning, load

__all__ = ["Model", "TimingWarning", "load", "save"]
