"""An array of opposed TNLI motion detectors, one pair between each two neighbouring cells.

A detector has the TNLI paper's two inputs: a long, delayed response to one cell and a short one to
the next, which overlap when an edge moves from the first to the second. It is also inhibited by
its opponent's long response, so that flicker, which reaches both cells alike, cancels.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from boards import Engine
from golden.arrays import Bools, Ints
from golden.errors import InputError
from ringfire.demos._streaming import spike_steps
from ringfire.files.events import Recording
from ringfire.inputs.retina import Retina
from ringfire.network import Network
from ringfire.runtime.result import Result

#: The populations of detectors. x grows to the right, and y downward.
DIRECTIONS = ("right", "left", "down", "up")
#: The steps that an edge takes from cell to cell at the speed that suits the detectors best.
CROSSING_STEPS = 25

# In steps, which are the paper's milliseconds at the default speed.
_DELAY = _REFRACTORY = 5
_LONG = {"rise": 10, "hold": 15, "fall": 10}
_SHORT = {"hold": 6}
_LONG_AMPERES, _SHORT_AMPERES = 25e-12, 110e-12


def _neighbours(rows: int, columns: int) -> dict[str, tuple[Ints, Ints]]:
    """For each direction, the cells that an edge leaves and the cells that it enters."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    # Cells along the border see the least, and without them a 17×17 grid fits 1,024 neurons.
    across = cells[1:-1, :-1].ravel(), cells[1:-1, 1:].ravel()
    down = cells[:-1, 1:-1].ravel(), cells[1:, 1:-1].ravel()
    return dict(zip(DIRECTIONS, (across, across[::-1], down, down[::-1]), strict=True))


def detectors(rows: int, columns: int) -> int:
    """How many detectors a grid of that many cells has."""
    return 2 * (max(rows - 2, 0) * (columns - 1) + (rows - 1) * max(columns - 2, 0))


def capacity(engine: Engine) -> int:
    """The most detectors on an engine. Each takes a state word, and two more for its responses."""
    return min(engine.nodes, engine.state_words // 3)


def fitted(recording: Recording, crop: str | None, downsample: int | None, neurons: int) -> Retina:
    """The retina with ``downsample``, or else the finest one that needs at most ``neurons``."""
    retina = Retina(recording, crop, downsample or 1, "both")
    while downsample is None and detectors(retina.rows, retina.columns) > neurons:
        retina = Retina(recording, crop, retina.downsample + 1, "both")
    if min(retina.rows, retina.columns) < 3:
        raise InputError(
            f"{recording.path}: {retina} is too few; --crop and --downsample must leave 3×3"
        )
    return retina


def network(rows: int, columns: int, dt: float = 1e-3) -> Network:
    """It takes "eye", one member a cell. Another ``dt`` scales every time in it alike."""
    net = Network(dt=dt)
    eye = net.add("eye", "input", rows * columns)
    long, short = ({piece: n * dt for piece, n in shape.items()} for shape in (_LONG, _SHORT))
    membrane = {"R": 166e6, "C": 60e-12 * dt / 1e-3, "threshold": 15e-3}
    for name, (left, entered) in _neighbours(rows, columns).items():
        cells = net.add(
            name, "tnli", len(left), refractory=_REFRACTORY * dt, reset="none", **membrane
        )
        each = np.arange(len(left))
        net.connect(eye, cells, _LONG_AMPERES, _DELAY * dt, long, pairs=(left, each))
        net.connect(eye, cells, -_LONG_AMPERES, _DELAY * dt, long, pairs=(entered, each))
        net.connect(eye, cells, _SHORT_AMPERES, 0, short, pairs=(entered, each))
    return net


def spikes(retina: Retina, dt: float) -> Iterator[Bools]:
    """The eye's input. A cell spikes for each event per four of its pixels, unless refractory.

    So an edge that crosses a cell gives a few spikes, whatever its contrast and the cell's size.
    """
    quota, total = max(1, round(retina.downsample**2 / 4)), np.zeros(retina.size, np.int64)
    waiting = np.zeros(retina.size, np.int64)
    for block in retina.blocks(dt):
        totals = np.cumsum(np.vstack([total, block]), axis=0)
        total = totals[-1] % quota
        fired = np.diff(totals // quota, axis=0) > 0
        for row in fired:
            row &= waiting <= 0
            waiting = np.where(row, _REFRACTORY, waiting) - 1
        yield fired


def windows(results: Iterable[Result], steps: int) -> Iterator[tuple[int, Ints]]:
    """The first step of each window of ``steps``, and its spikes in each of ``DIRECTIONS``."""
    first, end, counts = 0, 0, np.zeros((1, len(DIRECTIONS)), np.int64)
    for result in results:
        end = result.start + result.steps
        whole = (end - first) // steps
        counts = np.pad(counts, ((0, whole), (0, 0)))
        for column, name in enumerate(DIRECTIONS):
            np.add.at(counts[:, column], (spike_steps(result, name)[0] - first) // steps, 1)
        yield from zip(range(first, end, steps), counts[:whole], strict=False)
        first, counts = first + whole * steps, counts[whole:]
    if end > first:
        yield first, counts[0]


def heading(right: int, left: int, down: int, up: int) -> str:
    """One of eight directions in words, or "none" if opposed detectors differ by under two s.d."""
    x, y = right - left, down - up
    if x * x + y * y <= 4 * (right + left + down + up):
        return "none"
    least = np.tan(np.pi / 8) * max(abs(x), abs(y))
    words = ["down" if y > 0 else "up"] * bool(abs(y) > least)
    return "-".join(words + ["right" if x > 0 else "left"] * bool(abs(x) > least))
