"""``ringfire run``: streams input files through a network, and its results out to files."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from golden.errors import InputError, RunError
from ringfire.cli import options
from ringfire.cli.common import Board, On, Seed, progress, say
from ringfire.cli.graph_options import Graph, open_network
from ringfire.cli.reading_options import Reading

Out = Annotated[
    Path | None, Option("--out", metavar="FILE", help="The spikes, in place of standard output.")
]
Count = Annotated[
    list[str] | None,
    Option("--count", metavar="POP", help="Only count this one's spikes. May be repeated."),
]
CountOut = Annotated[
    Path | None, Option("--count-out", metavar="FILE", help="The counts, if --out has spikes.")
]
TraceOut = Annotated[Path | None, Option("--trace-out", metavar="FILE", help="The traces.")]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Rasters and traces: .png, .svg or .pdf.")
]
PlotRate = Annotated[
    bool, Option("--plot-rate", help="Follow each raster of --plot with its population's rate.")
]
Paced = Annotated[bool, Option("--paced", help="Make the engine take one step each dt.")]

_SLOW_BYTES = 5_000_000  # of input, which is checked from end to end before the run starts


@options.grouped
def command(
    net: options.Net,
    input_files: options.Input = None,
    duration: options.Duration = None,
    on: On = "twin",
    board: Board = None,
    seed: Seed = None,
    out: Out = None,
    record: options.Record = None,
    count: Count = None,
    count_out: CountOut = None,
    trace: options.Trace = None,
    trace_out: TraceOut = None,
    plot: Plot = None,
    plot_rate: PlotRate = False,
    paced: Paced = False,
    *,
    graph: Graph,
    reading: Reading,
) -> None:
    """Run a network, and write its spikes as CSV: time_ms,population,index."""
    from ringfire.cli.run_output import RunOutput
    from ringfire.inputs import InputOptions, Inputs, companions, split_spec
    from ringfire.inputs.stream import length, stream
    from ringfire.runtime.session import Session

    out, count_out = _count_files(bool(count), bool(record), out, count_out, trace_out)
    if trace and not (trace_out or plot):
        raise InputError("--trace: say where the traces go, with --trace-out FILE or --plot FILE")
    if trace_out and not trace:
        raise InputError('--trace-out: say which neurons to trace, as in --trace "POP[0]"')
    if trace_out and options.is_stdout(trace_out) and options.is_stdout(out):
        raise InputError("--trace-out: the spikes take standard output; move them with --out FILE")
    if plot_rate and not plot:
        raise InputError("--plot-rate: say where the plot goes, with --plot FILE")
    options.check_csv(out, count_out, trace_out)
    specs = input_files or []
    paths = [split_spec(spec)[1] for spec in specs]
    options.check_outputs(
        {"--out": out, "--count-out": count_out, "--trace-out": trace_out, "--plot": plot},
        [net, *paths, *(file for path in paths for file in companions(path))],
    )
    for path in paths:
        if os.path.isfile(path) and os.path.getsize(path) > _SLOW_BYTES:
            say(f"reading {path}, {os.path.getsize(path) / 1e6:,.0f} MB")
    inputs = Inputs(open_network(net, graph), specs, InputOptions(**vars(reading)))
    steps, notes = length(duration, inputs)
    network, only_counts = inputs.network, bool(count) and not (record or trace)
    counted = list(dict.fromkeys(network.select(each).population.name for each in count or ()))

    def loaded_session() -> Session:
        with progress("loading") as loading:
            return Session(
                network,
                on=on,
                board=board,
                seed=seed,
                trace=trace or (),
                record=record,
                count=counted,
                clocks=False,
                paced=paced,
                loading=loading,
            )

    with (
        RunOutput(
            network,
            steps,
            out,
            trace_out,
            plot,
            title=net.name,
            trials=inputs.trials,
            rate=plot_rate,
            counted=counted,
            count_out=count_out,
        ) as output,
        loaded_session() as session,
        progress() as report,
    ):
        for note in notes + inputs.notes(steps):
            say(f"note: {note}")
        for trial in range(inputs.trials):
            if trial:
                session.begin_trial(trial)
            receive = partial(output.receive, trial=trial)
            stream(session, inputs, steps, receive, report, trial, light=only_counts)
    if output.missed_deadlines:
        raise RunError(
            f"{output.missed_deadlines:,} steps missed their deadline; the spikes are right, but "
            "came late (`ringfire check` gives the time of a step)"
        )


def _count_files(
    counts: bool, records: bool, out: Path | None, count_out: Path | None, trace_out: Path | None
) -> tuple[Path | None, Path | None]:
    """The main table's file, and that of the counts if the main table has spikes."""
    if not count_out:
        if counts and records:
            raise InputError("--count: with --record, say where the counts go: --count-out FILE")
        return out, None
    if not counts:
        raise InputError("--count-out: say which populations to count, as in --count POP")
    if not records:
        if out:
            raise InputError("--out: with --count, spikes are written only for a --record POP")
        return count_out, None
    others = [out, trace_out] if trace_out else [out]
    if options.is_stdout(count_out) and any(map(options.is_stdout, others)):
        raise InputError("--count-out: another table takes standard output; name a file")
    return out, count_out
