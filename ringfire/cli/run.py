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

    if trace and not (trace_out or plot):
        raise InputError("--trace: say where the traces go, with --trace-out FILE or --plot FILE")
    if trace_out and not trace:
        raise InputError('--trace-out: say which neurons to trace, as in --trace "POP[0]"')
    if trace_out and options.is_stdout(trace_out) and options.is_stdout(out):
        raise InputError("--trace-out: the spikes take standard output; move them with --out FILE")
    if plot_rate and not plot:
        raise InputError("--plot-rate: say where the plot goes, with --plot FILE")
    options.check_csv(out, trace_out)
    specs = input_files or []
    paths = [split_spec(spec)[1] for spec in specs]
    options.check_outputs(
        {"--out": out, "--trace-out": trace_out, "--plot": plot},
        [net, *paths, *(file for path in paths for file in companions(path))],
    )
    for path in paths:
        if os.path.isfile(path) and os.path.getsize(path) > _SLOW_BYTES:
            say(f"reading {path}, {os.path.getsize(path) / 1e6:,.0f} MB")
    inputs = Inputs(open_network(net, graph), specs, InputOptions(**vars(reading)))
    steps, notes = length(duration, inputs)
    network = inputs.network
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
        ) as output,
        Session(
            network, on=on, board=board, seed=seed, trace=trace or (), record=record, paced=paced
        ) as session,
        progress() as report,
    ):
        for note in notes + inputs.notes(steps):
            say(f"note: {note}")
        for trial in range(inputs.trials):
            if trial:
                session.begin_trial(trial)
            stream(session, inputs, steps, partial(output.receive, trial=trial), report, trial)
    if output.missed_deadlines:
        raise RunError(
            f"{output.missed_deadlines:,} steps missed their deadline; the spikes are right, but "
            "came late (`ringfire check` gives the time of a step)"
        )
