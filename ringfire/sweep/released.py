"""The keys under which Ringfire 0.1.0 filed the points of ``ringfire sweep``.

That version hashed a pickle of its own objects, and the source of its own function, so any later
change to them would lose its journals. This works out the same keys from today's objects. They are
only ever read: new points go under keys that depend on nothing but what the user gave.
"""

import copyreg
import dataclasses
import io
import pickle
from collections.abc import Mapping

from ringfire.sweep.journal import task_key

#: The fields that each class had, in order. These and ``Variation`` must stay in their modules.
_ATTRIBUTES = {
    "NetworkRun": "variation files reading duration session",
    "_Place": "tables name spec physical",
    "Parameter": "unit default required limits words",
    "InputOptions": "time_unit layout first_index decimal select merge crop downsample polarity",
}
_FIGURES_SOURCE = b'''\
def figures(
    name: str, *, on: str = "twin", board: str | None = None, seed: int = 1, **given: Any
) -> dict[str, float]:
    """Run an experiment on one back end, and return its figures. A sweep can call this."""
    return dict(measure(name, Lab(on, board, seed), given).figures)
'''
_FIGURES_DEFAULTS = {"on": "twin", "board": None, "seed": 1}


def experiment_key(name: str, where: Mapping[str, str | None]) -> str:
    """For a sweep of the experiment ``name``, where ``where`` has "on" and "board"."""
    bound = [None, _FIGURES_DEFAULTS, name, "board", where["board"], "on", where["on"]]
    pickles = [pickle.dumps(value, protocol=5) for value in bound]
    return task_key([b"ringfire.experiments.figures", _FIGURES_SOURCE, *pickles])


def network_key(run: object) -> str:
    """For a ``NetworkRun``. One that uses any newer setting gets a key that no old point has."""
    pickled = io.BytesIO()
    _Pickler(pickled, protocol=5).dump(run)
    return task_key([pickled.getvalue()])


class _Pickler(pickle.Pickler):
    """Leaves out each field that a class has gained, as long as it is at its default."""

    def reducer_override(self, thing: object) -> object:  # type: ignore[override]
        old = _ATTRIBUTES.get(type(thing).__name__, "").split()
        if not old or not dataclasses.is_dataclass(thing):
            return NotImplemented
        defaults = {field.name: field.default for field in dataclasses.fields(thing)}
        # With the object's own names as keys, since a pickle shows which strings are shared.
        kept = [(k, v) for k, v in vars(thing).items() if k in old or v != defaults.get(k)]
        kept.sort(key=lambda item: old.index(item[0]) if item[0] in old else len(old))
        return copyreg.__newobj__, (type(thing),), dict(kept)  # type: ignore[attr-defined]
