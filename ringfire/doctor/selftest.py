"""The doctor's test of an engine, on a board or simulated: ``ringfire doctor --on``.

Each check runs networks that work one part of the engine hard. Every spike and potential must
equal the twin's exactly, so a fault in a RAM, the link or the timing shows as a difference.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

import boards
from golden.errors import RunError
from golden.network import Network
from ringfire.doctor import Finding, examine
from ringfire.runtime.device.driver import open_device
from ringfire.runtime.device.identity import Window
from ringfire.runtime.result import Result
from ringfire.runtime.session import run
from sim.random_networks import random_network

#: The seeds of random networks that have every model between them.
SEEDS = range(8)

_STEPS = 100
_ROW = 64  # the synapses of one input, in the test of the memory
# Those that are put in SDRAM: enough for a few hundred rows of the chip, and a few seconds of link.
_SDRAM_WORDS = 250_000


class SelfTest:
    """The tests of the engine at ``on``. Each connects afresh, as a user's run would."""

    def __init__(self, on: str, board: str | None) -> None:
        self._on, self._board = on, board
        self._size: boards.Engine | None = None
        self._window: Window | None = None

    def findings(self) -> Iterator[Finding]:
        """A finding for each test, as it ends. If the link fails, the others are not tried."""
        yield examine("link", self._link)
        if self._window:
            yield examine("sdram", partial(_margins, self._window))
        if self._size:
            yield examine("models", self._models)
            yield examine("memory", partial(self._memory, self._size))
            yield examine("nodes", partial(self._nodes, self._size))
            yield examine("pace", self._pace)

    def _link(self) -> str:
        with closing(open_device(self._on, self._board)) as device:
            size = self._size = device.size
            self._window = device.window
        return (
            f"{device.where}: {size.nodes:,} nodes, {size.memory_words:,} words of memory, "
            f"built for {size.clock_hz / 1e6:g} MHz"
        )

    def _models(self) -> str:
        spikes, models = 0, set()
        for seed in SEEDS:
            net, inputs = random_network(seed, _STEPS)
            models |= {population.model for population in net.populations.values()}
            try:
                spikes += _spikes(self._compare(net, _STEPS, inputs))
            except RunError as error:
                raise RunError(f"random network {seed}: {error}") from error
        return f"{len(SEEDS)} networks of {len(models)} models, {spikes:,} spikes, as the twin"

    def _memory(self, size: boards.Engine) -> str:
        """Fill the main memory with random weights, and read them back as sums, a few a step."""
        words = _SDRAM_WORDS if size.sdram_words else int(0.9 * size.memory_words)
        rows, steps = words // (_ROW + 2), 32
        net = Network()
        weights = np.random.default_rng(0).uniform(-1, 1, (rows, _ROW))
        net.connect(net.add("row", "input", rows), net.add("sum", "mcp", _ROW), weights)
        self._compare(net, steps + 1, {"row": np.arange(rows) % steps == np.arange(steps)[:, None]})
        return f"{weights.size:,} random weights, as the twin"

    def _nodes(self, size: boards.Engine) -> str:
        """Fire every node faster than the link can carry, so that the engine must wait for it."""
        net = Network()
        net.add("noise", "pram", size.nodes, p=0.9)
        result = self._compare(net, 20, {})
        return f"{size.nodes:,} pRAMs flood the link with {_spikes(result):,} spikes, as the twin"

    def _pace(self) -> str:
        """Run in real time, by the engine's own timer."""
        net = Network(1e-4)
        net.add("clock", "if", bias=0.25, threshold=1)
        result = self._compare(net, _STEPS, {}, paced=True)
        if result.missed_deadlines:
            raise RunError(f"{result.missed_deadlines} of {_STEPS} steps missed their deadline")
        return f"{_STEPS} steps of {net.dt * 1e3:g} ms met their deadlines"

    def _compare(
        self, net: Network, steps: int, inputs: Mapping[str, ArrayLike], paced: bool = False
    ) -> Result:
        """The engine's result, or a ``RunError`` that names its first difference from the twin."""
        neurons = [p.name for p in net.populations.values() if p.parameter("bias") is not None]
        run_on = partial(run, net, steps=steps, inputs=inputs, trace=neurons)
        expected, found = run_on(on="twin"), run_on(on=self._on, board=self._board, paced=paced)
        pairs = chain(
            (("spike", n, found.raster(n), expected.raster(n)) for n in expected.recorded),
            (("potential", n, found.trace(n), expected.trace(n)) for n in neurons),
        )
        differences = []
        for what, name, got, wanted in pairs:
            for step, i in np.argwhere(got != wanted)[:1]:
                wrong = f"{what} of {name}[{i}] is {got[step, i]}, not {wanted[step, i]}"
                differences.append((step, wrong))
        if differences:
            raise RunError("differs from the twin at step {}: the {}".format(*min(differences)))
        return found


def _margins(window: Window) -> str:
    early, late = window.margins_ns
    return (
        f"passed its test at read phase {window.chosen}; it also reads correctly {early:.3g} ns "
        f"earlier and {late:.3g} ns later, in steps of {window.step_ns:.3g} ns"
    )


def _spikes(result: Result) -> int:
    return sum(int(result.counts(name).sum()) for name in result.recorded)
