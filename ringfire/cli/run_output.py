"""All that ``ringfire run`` writes, whether the run ends well or not."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType, TracebackType
from typing import Self, TextIO

from golden.errors import RingfireError
from golden.network import Network
from ringfire import plots
from ringfire.cli.common import say, say_of_run
from ringfire.cli.options import is_stdout
from ringfire.cli.result_files import CountTable, mark_partial, write_spikes, write_traces
from ringfire.files.atomic import atomic_path, check_writable
from ringfire.inputs import Block
from ringfire.plots.raster_plot import RasterPlot
from ringfire.runtime.result import Result
from ringfire.units import to_text


class RunOutput:
    """Receives the parts of a run. If the run stops early, they are kept and marked partial.

    A batch has ``trials`` of ``steps`` each. ``rate`` adds each population's rate to the plot.
    The counts of the populations ``counted`` go to ``count_out``, or else in the spikes' place.
    """

    def __init__(
        self,
        network: Network,
        steps: int,
        out: Path | None,
        trace_out: Path | None,
        plot: Path | None,
        title: str,
        *,
        trials: int = 1,
        rate: bool = False,
        counted: Sequence[str] = (),
        count_out: Path | None = None,
    ) -> None:
        self._dt, self._steps, self._title = network.dt, trials * steps, title
        self._trials = trials
        if plot:
            plots.check_format(plot)
            check_writable(plot)
        self._plot_path, self._plot = plot, RasterPlot(network, steps, rate=rate)
        with ExitStack() as files:
            self._spike_file: TextIO | None = _open(files, out)
            self._count_file = _open(files, count_out) if count_out else None
            if counted and not count_out:
                self._spike_file, self._count_file = None, self._spike_file
            self._trace_file = _open(files, trace_out) if trace_out else None
            self._files = files.pop_all()
        self._counts = CountTable(counted)
        self._done = self._spikes = self.missed_deadlines = 0
        self._where, self._saturated = "", False
        self._said: set[str] = set()

    def receive(self, result: Result, inputs: Block, trial: int = 0) -> None:
        """Write the next part of ``trial``, and plot it with the ``inputs`` that caused it."""
        column = trial if self._trials > 1 else None
        with _uninterrupted():  # or the files could end at different steps, or within a line
            self._where = result.where
            self._saturated |= result.saturated
            self.missed_deadlines += result.missed_deadlines
            for note in result.notes:
                if note not in self._said:
                    say_of_run(note)
                    self._said.add(note)
            if not result.steps:
                return
            self._done += result.steps
            if self._trace_file:
                write_traces(self._trace_file, result, column)
            if self._plot_path and not trial:
                self._plot.add(result, inputs)
            self._spikes += self._counts.add(result, column)
            if self._spike_file:
                self._spikes += write_spikes(self._spike_file, result, column)
                self._spike_file.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        stopped = isinstance(error, RingfireError | KeyboardInterrupt | BrokenPipeError)
        if error and not (stopped and self._done):  # old files are better than empty or torn ones
            self._files.__exit__(kind, error, traceback)
            return
        partial = self._done < self._steps
        span = f"{self._done:,} steps" + f" of {self._steps:,}" * partial
        span += f" ({to_text(self._done * self._dt, 's', 9)})"
        span += f" in {self._trials:,} trials" * (self._trials > 1)
        with _uninterrupted(), self._files:
            if self._count_file:
                self._counts.write(self._count_file)
            files = (self._spike_file, self._count_file, self._trace_file)
            for file in filter(None, files) if partial else ():
                with suppress(BrokenPipeError):
                    mark_partial(file, f"the run stopped after {span.replace(',', '')}")
        if self._plot_path:
            title = f"{self._title} on {self._where}" + ", partial" * partial
            title += ", trial 0" * (self._trials > 1)
            plots.save(self._plot.draw(title), self._plot_path)
            if self._plot.omitted:
                say(f"note: the plot has no room for {', '.join(list(self._plot.omitted)[:10])}")
        if not isinstance(error, BrokenPipeError):
            spikes = f"{self._spikes:,} spike" + "s" * (self._spikes != 1)
            flags = ", saturated" * self._saturated + "; the results are partial" * partial
            say(f"ran {span} on {self._where}: {spikes}{flags}")


def _open(files: ExitStack, path: Path | None) -> TextIO:
    if path is None or is_stdout(path):
        return sys.stdout
    scratch = files.enter_context(atomic_path(path))
    return files.enter_context(scratch.open("w", encoding="utf-8", newline=""))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off a first Ctrl-C or termination until the block ends. A second one acts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)

    handlers = {number: signal.signal(number, hold) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for signal_number in caught:
        signal.raise_signal(signal_number)
