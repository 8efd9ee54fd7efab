"""The summaries that a ``Network`` and a ``Result`` show: as text, or as HTML in a notebook.

A summary stays short however large its subject is. Arrays are shown by their range, and long
tables, cells and lists of notes are cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Self, TypeVar

import numpy as np

from golden.arrays import Floats
from golden.models import MODELS
from golden.network import Network, Population, Synapses
from hdl.tables import aligned

from .units import to_text

MAX_ROWS = 20
_MAX_SELECTION = 40  # characters
_MAX_NOTE = 500

Subject = TypeVar("Subject")


@dataclass(frozen=True)
class Table:
    """Rows of text under a ``header``. ``more`` further rows were left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    more: int = 0

    @classmethod
    def of(
        cls,
        header: Sequence[str],
        subjects: Sequence[Subject],
        row: Callable[[Subject], Sequence[str]],
    ) -> Self:
        """The table of the first ``subjects``. No row is computed for those that are left out."""
        rows = [row(subject) for subject in subjects[:MAX_ROWS]]
        return cls(header, rows, len(subjects) - len(rows))

    def text(self) -> str:
        """Aligned columns."""
        return aligned([self.header, *self.rows]) + f"\nand {self.more:,} more" * bool(self.more)

    def html(self) -> str:
        """An HTML table, in which every cell is escaped."""

        def line(tag: str, cells: Sequence[str]) -> str:
            inner = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{''.join(inner)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        rest = f"<p>and {self.more:,} more</p>" * bool(self.more)
        return f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>{rest}"


@dataclass(frozen=True)
class Summary:
    """A title, then each table that has rows, then notes."""

    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = ()

    def text(self) -> str:
        """For a terminal."""
        tables = [table.text() for table in self.tables if table.rows]
        return "\n\n".join(filter(None, [self.title, *tables, "\n".join(self._notes())]))

    def html(self) -> str:
        """For a notebook. All text is escaped, since notes can quote a user's file."""
        tables = "".join(table.html() for table in self.tables if table.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f"<div><p><b>{escape(self.title)}</b></p>{tables}{notes}</div>"

    def _notes(self) -> list[str]:
        shown = [f"note: {_cut(note, _MAX_NOTE)}" for note in self.notes[:MAX_ROWS]]
        more = len(self.notes) - len(shown)
        return shown + [f"and {counted(more, 'more note')}"] * bool(more)


def counted(number: int, noun: str) -> str:
    """Such as "1 spike" or "2,000 spikes"."""
    return f"{number:,} {noun}" + "s" * (number != 1)


def network_summary(network: Network) -> Summary:
    """A row for each population, and one for each group of synapses."""
    populations = list(network.populations.values())
    nodes = sum(map(len, populations))
    totals = [
        f"{counted(nodes, 'node')} in {counted(len(populations), 'population')}",
        counted(sum(synapses.count for synapses in network.synapses), "synapse"),
        f"dt {to_text(network.dt, 's', 6)}",
        f"seed {network.seed}",
    ]
    return Summary(
        f"Network: {', '.join(totals)}",
        [
            Table.of(("population", "model", "size", "parameters"), populations, _population_row),
            Table.of(("from", "to", "synapses", "weight", "with"), network.synapses, _synapses_row),
        ],
    )


def _population_row(population: Population) -> list[str]:
    specs = MODELS[population.model]
    parameters = (
        f"{key} {_values(value, specs[key].unit_for(population.physical))}"
        for key, value in population.given.items()
    )
    return [population.name, population.model, f"{population.size:,}", ", ".join(parameters)]


def _synapses_row(synapses: Synapses) -> list[str]:
    details = [f"delay {_values(synapses.delay, 's')}"] if synapses.delay.any() else []
    details += [f"{key} {_values(time, 's')}" for key, time in synapses.shape.items()]
    for key, chance in ("release", synapses.release), ("spontaneous", synapses.spontaneous):
        if chance is not None:
            details.append(f"{key} {_values(chance, '')}")
    details += ["one-to-one"] * (synapses.pattern == "one-to-one")
    details += ["8-bit weights"] * (synapses.bits == 8)
    unit, volts = (
        synapses.quantities[key].unit_for(synapses.target.population.physical)
        for key in ("weight", "reversal")
    )
    if synapses.reversal is not None:
        details.append(f"reversal {_values(synapses.reversal, volts)}")
    if synapses.p is not None:
        details.append(f"p {synapses.p:g}")
    weights = synapses.weight[synapses.weight != 0]
    return [
        _cut(str(synapses.source), _MAX_SELECTION),
        _cut(str(synapses.target), _MAX_SELECTION),
        f"{synapses.count:,}",
        _values(weights, unit),
        ", ".join(details),
    ]


def _values(values: Floats | str, unit: str) -> str:
    """A word, the one value that all have, or the range of the values."""
    if isinstance(values, str):
        return values
    if not values.size:
        return "none"
    ends = (values.min(), values.max())
    return " to ".join(dict.fromkeys(to_text(v, unit, 4) if v < np.inf else "inf" for v in ends))


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."
