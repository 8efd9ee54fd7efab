"""``ringfire demo tones``: a spectrogram made of spikes. ``spectrum`` has the network."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfire.cli.common import Board, On, say
from ringfire.cli.reading_options import Channel
from ringfire.demos._listening import Plot, SoundFile, check_plot, perform

if TYPE_CHECKING:
    from golden.arrays import Floats
    from ringfire.demos._streaming import Tally

_SHADES = " .:-=+*#%@"
_TEXT_ROWS, _TEXT_COLUMNS, _PLOT_COLUMNS = 24, 70, 1000
_FRAME_SECONDS = 0.01


def command(
    file: SoundFile,
    on: On = "twin",
    board: Board = None,
    plot: Plot = None,
    bands: Annotated[int, Option(metavar="N", min=4, max=1024, help="Resonant bands.")] = 48,
    rate: Annotated[int, Option(metavar="HZ", min=1000, max=96_000, help="Steps a second.")] = 8000,
    channel: Channel = None,
) -> None:
    """Draw a spike spectrogram of a sound file, from a bank of RAF resonators."""
    from ringfire.demos._streaming import Tally, spike_steps
    from ringfire.files.sound import Sound

    from . import spectrum

    check_plot(plot, file)
    sound = Sound(file, rate, channel=channel)
    loudest = sound.peak[0] or 1.0
    for note in sound.notes:
        say(f"note: {file}: {note}")
    steps, frame = max(1, sound.samples), round(rate * _FRAME_SECONDS)
    text, picture = (Tally(bands, steps, frame, most) for most in (_TEXT_COLUMNS, _PLOT_COLUMNS))
    blocks, where = (block / loudest for block in sound.blocks()), on
    for result in perform(spectrum.network(rate, bands), blocks, steps, ["band"], on, board):
        where = result.where
        for tally in (text, picture):
            tally.add(*spike_steps(result, "band"))
    hertz = spectrum.frequencies(rate, bands)
    print(_as_text(text, hertz, steps / rate))
    if plot:
        _draw(picture, hertz, rate, f"{file.name} on {where}", plot)


def _as_text(tally: Tally, hertz: Floats, seconds: float) -> str:
    import numpy as np

    rows = np.array_split(np.arange(len(hertz)), min(len(hertz), _TEXT_ROWS))[::-1]
    rates = np.array([tally.counts[row].mean(axis=0) for row in rows]) / tally.lengths
    shades = np.ceil(rates / (rates.max() or 1) * (len(_SHADES) - 1)).astype(int)
    lines = [
        f"{hertz[row].mean():5.0f} Hz |{''.join(_SHADES[shade] for shade in line)}".rstrip()
        for row, line in zip(rows, shades, strict=True)
    ]
    axis = f"{'0':>11}{f' {seconds:.4g} s':>{rates.shape[1] - 1}}"
    return "\n".join([*lines, f"{'+':>10}{'-' * rates.shape[1]}", axis])


def _draw(tally: Tally, hertz: Floats, rate: int, title: str, path: Path) -> None:
    import numpy as np

    from ringfire import plots

    drawing, panel = plots.figure(size=(9, 4.5))
    edges = np.append(0, np.cumsum(tally.lengths)) / rate
    rates = tally.counts / tally.lengths * rate
    bands = np.arange(len(hertz) + 1) - 0.5
    mesh = panel.pcolormesh(edges, bands, rates, cmap="magma", vmin=0, rasterized=True)
    ticks = np.linspace(0, len(hertz) - 1, 8).round().astype(int)
    panel.set_yticks(ticks, [f"{hertz[tick]:,.0f}" for tick in ticks])
    panel.set(xlabel="time (s)", ylabel="resonant frequency (Hz)")
    panel.set_title(title, parse_math=False)
    drawing.colorbar(mesh, label="spikes a second")
    plots.save(drawing, path)
