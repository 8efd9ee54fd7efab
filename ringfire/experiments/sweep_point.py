"""One run of a published experiment as a point of a sweep."""

from dataclasses import dataclass

from ringfire.experiments import figures
from ringfire.sweep import released
from ringfire.sweep.journal import content_key, engine_of
from ringfire.sweep.point import Setting


@dataclass(frozen=True)
class ExperimentRun:
    """Called with a point, it gives the figures of the experiment ``name`` with those settings."""

    name: str
    on: str
    board: str | None

    def __call__(self, /, **point: Setting) -> dict[str, float]:
        return figures(self.name, on=self.on, board=self.board, **point)  # type: ignore[arg-type]

    def journal_keys(self) -> list[str]:
        """See ``ringfire.sweep.journal.Keyed``."""
        key = content_key([self.name, self.on, self.board, engine_of(self.board)])
        return [key, released.experiment_key(self.name, {"on": self.on, "board": self.board})]
