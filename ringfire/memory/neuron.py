"""The thesis's three neurons (eqs. 20 to 22), as parameters of Ringfire's models."""

from dataclasses import dataclass
from math import isfinite, sqrt

from golden.errors import InputError, suggest

MODELS = ("lif", "qif", "cif")
#: The length that we give to one step of the thesis, in seconds.
STEP = 1e-3
REST = -1.0
LIF_TAU = 3.5
MAX_SUBSTEPS = 256


@dataclass(frozen=True)
class Neuron:
    """A neuron that rests at −1, and fires and goes back there above ``critical``.

    Parameters
    ----------
    model:
        "lif", "qif" or "cif".
    resistance:
        R, which multiplies every input.
    delta:
        δ, the length of a step in the equation's own time.
    rheobase:
        The least R·I that makes it fire. It sets α, or for the LIF a further factor on R.
    least_substeps:
        Cut each step into this many parts or more. It brings a huge δ·R within the engine's range.
    """

    model: str = "cif"
    resistance: float = 5.0
    delta: float = 0.1
    rheobase: float = 2 / (3 * sqrt(3))
    critical: float = 0.0
    least_substeps: int = 1

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"unknown neuron {self.model!r}; {suggest(self.model, MODELS)}")
        least = {"resistance": 0, "delta": 0, "rheobase": 0, "critical": REST}
        for name, limit in least.items():
            if not (isfinite(value := getattr(self, name)) and value > limit):
                raise InputError(f"{name}: {value!r} must be a number above {limit:g}")
        if self.least_substeps not in range(1, MAX_SUBSTEPS + 1):
            raise InputError(f"least_substeps: give a whole number from 1 to {MAX_SUBSTEPS}")
        if self.substeps > MAX_SUBSTEPS:
            raise InputError("delta times rheobase is too large to integrate; lower one of them")

    @property
    def _alpha(self) -> float:
        """|α|: the hump between rest and ``critical`` is as high as the rheobase."""
        gap = self.critical - REST
        return self.rheobase * (4 / gap**2 if self.model == "qif" else 1.5 * sqrt(3) / gap**3)

    @property
    def substeps(self) -> int:
        """Into how many parts each step is cut, so that Euler's method does not overshoot rest."""
        gap = self.critical - REST
        slope = {"lif": 0, "qif": self._alpha * gap, "cif": 2 * self._alpha * gap**2}[self.model]
        return int(max(min(self.delta * slope + 1e-6, MAX_SUBSTEPS) + 1, self.least_substeps))

    def parameters(self) -> dict[str, float]:
        """The keywords of ``Network.add``, for a dt of ``STEP / substeps``."""
        gap = self.critical - REST
        if self.model == "lif":
            tau, resistance = LIF_TAU * STEP / self.delta, self.resistance * gap / self.rheobase
            return {"tau": tau, "R": resistance, "rest": REST, "threshold": self.critical}
        # Only δ·α and δ·R matter, so any tau above dt will do.
        factor = 10 * self.delta
        shape = {"alpha": factor * self._alpha}
        if self.model == "cif":
            shape = {"alpha": -factor * self._alpha, "peak": self.critical + gap}
        return shape | {"tau": 10 * STEP, "R": factor * self.resistance, "critical": self.critical}
