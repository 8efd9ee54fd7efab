"""An experiment run on golden and on hardware, and the verdict on its claims."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import isfinite, nan

from matplotlib.figure import Figure

from hdl.tables import aligned

from . import measure, module, parameters
from .experiment import Claim, Lab, Measured


@dataclass(frozen=True)
class Comparison:
    """``lab`` is where ``hardware`` was measured."""

    name: str
    lab: Lab
    golden: Measured
    hardware: Measured
    claims: list[Claim]

    def rows(self) -> Iterator[tuple[Claim, float, float]]:
        """Each claim with its golden and hardware values. A figure that is missing is NaN."""
        for claim in self.claims:
            pair = (side.figures.get(claim.figure, nan) for side in (self.golden, self.hardware))
            yield claim, next(pair), next(pair)

    @property
    def failures(self) -> list[str]:
        """The figures whose claims do not hold, and "saturated" if a state left its range."""
        failed = [claim.figure for claim, *values in self.rows() if not claim.holds(*values)]
        return failed + ["saturated"] * self.lab.saturated

    @property
    def unlike_published(self) -> list[str]:
        """The figures that are known not to come out as their source gives them."""
        return [claim.figure for claim in self.claims if claim.differs]

    @property
    def verdict(self) -> str:
        """The experiment's result, in the words that the command prints."""
        if self.failures:
            return "FAILED"
        return "partly reproduced" if self.unlike_published else "reproduced"

    def table(self) -> str:
        """Published, expected, golden and hardware values side by side."""
        lines = [["figure", "published", "expected", "golden", self.lab.on, "verdict"]]
        for claim, golden, hardware in self.rows():
            passed = "not as published" if claim.differs else "pass" * claim.judged
            verdict = passed if claim.holds(golden, hardware) else "FAIL"
            if claim.listed or verdict == "FAIL":
                values = map(_shown, (claim.published, str(claim), golden, hardware))
                lines.append([claim.figure, *values, verdict])
        tables = getattr(module(self.name), "tables", None)
        above = f"{tables(self.golden, self.hardware)}\n\n" if tables else ""
        return above + aligned(lines)

    def to_dict(self) -> dict[str, float | None]:
        """The hardware's figures, golden's as ``golden_NAME``, and the verdict.

        ``passed`` and ``partly_reproduced`` are each 1 or 0, so that every value is a number.
        """
        golden = {f"golden_{key}": value for key, value in self.golden.figures.items()}
        passed = not self.failures
        partly = passed and bool(self.unlike_published)
        numbers = self.hardware.figures | golden
        numbers |= {"passed": int(passed), "partly_reproduced": int(partly)}
        return {key: value if isfinite(value) else None for key, value in numbers.items()}

    def draw(self) -> Figure:
        """The experiment's figure."""
        drawing: Figure = module(self.name).draw(self.golden, self.hardware)
        drawing.suptitle(f"{self.name}: golden (wide, pale) and {self.lab.on} (thin, dark)")
        return drawing


def compare(name: str, lab: Lab, given: Mapping[str, object]) -> Comparison:
    """Run an experiment in ``lab``, and then on golden with the same seed and parameters."""
    experiment = module(name)
    if lab.on_engine:
        given = {**getattr(experiment, "ON_ENGINE", {}), **given}
    golden = hardware = measure(name, lab, given)
    if lab.on.lower() != "golden":
        golden = measure(name, replace(lab, on="golden", board=None), given)
    claims = list(experiment.CLAIMS)
    if hasattr(experiment, "claims"):
        claims = [*experiment.claims({**parameters(name), **given}), *claims]
    return Comparison(name, lab, golden, hardware, claims)


def _shown(value: float | str | None) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.4g}"
