"""``ringfire demo memory``: learn some patterns, corrupt one, and watch it being recalled."""

from __future__ import annotations

import re
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from golden.errors import InputError, suggest
from ringfire.cli.common import Board, On, Seed, say, say_of_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from golden.arrays import Floats
    from ringfire.memory import Patterns
    from ringfire.runtime.result import Result

    Captioned = Sequence[tuple[str, Floats]]

#: The cue ends at step 100, and a spike counts for 25 more.
SNAPSHOTS = (5, 99, 125, 299)
FRAME_STEPS, FRAME_SECONDS = 2, 0.02


def command(
    patterns: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATTERNS]...", help="Text grids, images, or folders of them."),
    ] = None,
    partners: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Patterns to answer with, in order. May be repeated."),
    ] = None,
    letters: Annotated[
        str, typer.Option(metavar="TEXT", help="The built-in letters to learn, without PATTERNS.")
    ] = "spike",
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="hopfield, ndram (the default) or ndrbam, which answers a letter with its other "
            "case.",
        ),
    ] = None,
    neuron: Annotated[str, typer.Option(metavar="NAME", help="lif, qif or cif.")] = "cif",
    pick: Annotated[
        str | None, typer.Option(metavar="NAME", help="The pattern to corrupt; else the first.")
    ] = None,
    noise: Annotated[float, typer.Option(metavar="PERCENT", help="Of pixels to flip.")] = 18,
    size: Annotated[
        str | None, typer.Option(metavar="ROWSxCOLUMNS", help="Scale the patterns, as in 9x9.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save an animation (.gif) or a picture (.png, .svg)."),
    ] = None,
    on: On = "twin",
    board: Board = None,
    seed: Seed = None,
) -> None:
    """Learn some patterns, corrupt one, and watch a spiking network recall it."""
    from ringfire import plots
    from ringfire.cli.options import check_outputs
    from ringfire.files.atomic import check_writable
    from ringfire.memory import Memory, Neuron, corrupt, pictures, read_patterns

    if not 0 <= noise <= 100:
        raise InputError(f"--noise: {noise:g} must be a percentage from 0 to 100")
    if size and not (patterns or partners):
        raise InputError("--size scales PATTERNS; the built-in letters are 7x7")
    is_animation = out is not None and out.suffix.lower() == ".gif"
    if out and not is_animation and out.suffix.lower() not in plots.FORMATS:
        raise InputError(f"{out}: --out must end in .gif or one of {', '.join(plots.FORMATS)}")
    check_outputs({"--out": out}, [*(patterns or []), *(partners or [])])
    if out:
        check_writable(out)
    cells, rule = Neuron(neuron.lower()), rule and rule.lower()
    known = read_patterns(*patterns, size=_size(size)) if patterns else _letters(letters)
    answers = read_patterns(*partners, size=_size(size)) if partners else None
    if rule == "ndrbam" and not patterns and not partners:
        answers = _letters(letters.swapcase())
    if pick is not None and pick not in known.names:
        raise InputError(f"--pick: no pattern is named {pick!r}; {suggest(pick, known.names)}")
    chosen = known.names.index(pick) if pick is not None else 0

    memory = Memory(known.pixels, answers.pixels if answers else None, rule=rule, seed=seed or 0)
    for note in known.notes + (answers.notes if answers else []):
        say(f"note: {note}")
    if lost := [known.names[number] for number in memory.unstable()]:
        listed = ", ".join(lost[:20]) + f" and {len(lost) - 20} more" * (len(lost) > 20)
        say(f"note: {memory.rule} could not store {listed}; learn fewer patterns")
    flips = round(noise / 100 * known.pixels[0].size)
    cue = corrupt(known.pixels[chosen], flips, seed or 0)
    recall = memory.recall(cue, cells, on=on, board=board)
    for note in recall.result.notes:
        say_of_run(note)
    say(f"{memory.rule} of {cells.model} neurons, ran on {recall.result.where}")

    wanted = memory.partners[chosen]
    story = [
        ("cue", cue),
        *((f"step {n}", recall.answer[n]) for n in SNAPSHOTS),
        ("wanted", wanted),
    ]
    layers = [recall.first] * (memory.rule == "ndrbam") + [recall.answer]
    steps = range(0, len(recall.answer), FRAME_STEPS)
    frames = [[cue, *(layer[n] for layer in layers)] for n in steps]
    if out and is_animation:
        pictures.save_animation(frames, out)
    elif out:
        plots.save(_picture(story, recall.result), out)
    print(_text(list(zip(known.names, known.pixels, strict=True))[:26]), end="\n\n")
    if sys.stdout.isatty():
        _animate(frames)
    print(_text(story), end="\n\n")
    name, step = (answers or known).names[chosen], recall.step_of(wanted)
    wrong = int((recall.answer[-1] != wanted).sum())
    verdict = f"not recalled: {name}" if step is None else f"recalled {name} at step {step}"
    print(f"{verdict}, from {flips} flipped pixels; {wrong} of {wanted.size} wrong at the end")


def _letters(text: str) -> Patterns:
    from ringfire.memory import Patterns, letters

    text = "".join(dict.fromkeys(text))
    return Patterns(list(text), letters(text), [])


def _size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d{1,6})(?:\s*[xX×,]\s*(\d{1,6}))?", text.strip())):
        raise InputError(f"--size: write rows and columns, such as 9x9, not {text!r}")
    return int(match[1]), int(match[2] or match[1])


def _text(captioned: Captioned) -> str:
    """Patterns side by side under their captions, wrapped to the terminal."""
    ink = "██" if "█".encode(sys.stdout.encoding or "ascii", "ignore") else "##"
    height = max(len(pattern) for _, pattern in captioned)
    width = max(8, *(2 * pattern.shape[1] for _, pattern in captioned))
    columns = []
    for caption, pattern in captioned:
        rows = ["".join(ink if pixel > 0 else ". " for pixel in row) for row in pattern]
        shown = "".join(mark if mark.isprintable() else "?" for mark in caption[:width])
        columns.append([shown, *rows, *[""] * (height - len(rows))])
    across = max(1, (shutil.get_terminal_size((100, 24)).columns + 2) // (width + 2))
    return "\n\n".join(
        "\n".join(
            "  ".join(cell.ljust(width) for cell in line).rstrip()
            for line in zip(*columns[start : start + across], strict=True)
        )
        for start in range(0, len(columns), across)
    )


def _animate(frames: list[list[Floats]]) -> None:
    from rich.live import Live
    from rich.text import Text

    with Live(transient=True, auto_refresh=False) as live:
        for number, (cue, *layers) in enumerate(frames):
            step = number * FRAME_STEPS
            shown = [("cue" if step < 100 else "cue off", cue)]
            live.update(
                Text(_text(shown + [(f"step {step}", each) for each in layers])), refresh=True
            )
            time.sleep(FRAME_SECONDS)


def _picture(story: Captioned, result: Result) -> Figure:
    """The story's patterns above the answering layer's spikes."""
    from ringfire.plots import figure

    drawing, axes = figure(2, len(story), size=(9, 4.5), height_ratios=(1, 1.6))
    for panel, below, (caption, pattern) in zip(*axes, story, strict=True):
        panel.imshow(pattern, cmap="gray_r", vmin=-1.3, vmax=1)
        panel.set_title(caption, fontsize=10)
        panel.set_axis_off()
        below.remove()
    panel = drawing.add_subplot(axes[0, 0].get_gridspec()[1, :])
    spikes = result.spikes(result.recorded[-1])
    panel.plot(spikes.times * 1e3, spikes.indices, "k|", markersize=2)
    panel.axvspan(0, 100, color="C0", alpha=0.15, linewidth=0)
    panel.set(xlim=(0, 300), xlabel="step (shaded: the cue is on)", ylabel="neuron")
    drawing.suptitle(f"on {result.where}")
    return drawing
