"""Write a core as Verilog: ``python -m hdl.export``, or ``ringfire export``.

The options come from ``hdl.cores.catalogue``, and ``hdl.toolchain.plain_verilog`` writes the
module. This file adds the command line, and a heading that gives the units and an instance.
"""

import argparse
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import cast

from amaranth import Shape
from amaranth.hdl import UnusedElaboratable

import boards
from golden.errors import InputError, RingfireError
from hdl.cores.catalogue import CORES, Made, Options
from hdl.cores.ports import PlainPorts
from hdl.toolchain.keywords import KEYWORDS
from hdl.toolchain.plain_verilog import plain_verilog

__all__ = ["main"]

_HELP = {
    "width": "bits in a potential, a coefficient or a probability",
    "time_bits": "bits in each delay, rise, hold, fall and refractory time",
    "inputs": "spike inputs",
    "size": "pRAMs in the bank",
    "seed": "chooses the LFSR's first word",
    "prams": "a 1-pRAM at each input",
    "p": "the probability at each address",
    "dt": "the step, in s",
    "v_range": "the potential at which it saturates; 16 thresholds unless given",
    "threshold": "in V, or a plain number for the RAF",
    "R": "in ohms",
    "C": "in F",
    "reset": "full, none or, for a TNLI, beta",
    "refractory": "in s",
    "fire": "level or crossing",
    "weight": "each response's peak, in A",
    **dict.fromkeys(("delay", "rise", "hold", "fall"), "of each response, in s"),
    "release": "each synapse's probability with a spike",
    "spontaneous": "and without one",
    "frequency": "undamped, in Hz",
    "damping": "delta: below 1 it rings",
    "method": "exact or euler",
    "rule": "hebbian or aligning",
    "rate": "the share of the way that one lesson moves it",
    "penalty_ratio": "lambda",
    **dict.fromkeys(("eta", "eta_later", "alpha", "alpha_later"), "of the Hebbian rule"),
    "trial_steps": "of the Hebbian rule",
}
_ALIASES = {"psr-generator": ["psr"], "decay-counter": ["counter"]}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number; use SI units and no suffix, such as 15e-3 for 15 mV"
        ) from None


def _word_or_number(text: str) -> str | float:
    return text.lower() if text.isalpha() else _number(text)


def _reader(default: object) -> Callable[[str], int | float | str | list[float]]:
    """What parses an option, which its default's type decides."""
    if isinstance(default, list):
        return lambda text: [_number(item) for item in text.split(",")]
    if isinstance(default, str):
        return _word_or_number
    return int if isinstance(default, int) else _number


def _show(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_show, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Write a core as one Verilog-2005 module. `CORE --help` lists its options.",
    )
    cores = parser.add_subparsers(metavar="CORE", required=True)
    for name, entry in CORES.items():
        core = cores.add_parser(
            name,
            aliases=_ALIASES.get(name, []),
            help=entry.summary,
            description=f"Write {entry.summary}. Quantities are numbers in SI units. They fill the "
            "memories, and give the settings shown at the top of the file. A list has one value, "
            "or one for each input or address, with commas between.",
        )
        # Without this, argparse takes -5e-12 for an option.
        core._negative_number_matcher = re.compile(r"^-\.?\d")
        core.set_defaults(core=name)
        add = core.add_argument
        add("--out", type=Path, metavar="FILE.v", help="(default: standard output)")
        add("--module", metavar="NAME", help="(default: the file's name, if Verilog allows it)")
        add("--dsp", choices=["infer", "ice40"], default="infer", help="ice40: use SB_MAC16 cells")
        for option, default in entry.defaults.items():
            flag, words = "--" + option.replace("_", "-"), _HELP[option]
            if isinstance(default, bool):
                add(flag, action=argparse.BooleanOptionalAction, default=default, help=words)
            else:
                words += "" if default is None else f" (default: {_show(default)})"
                add(flag, type=_reader(default), default=default, metavar="X", help=words)
    return parser


def main(argv: Sequence[str] | None = None, prog: str = "python -m hdl.export") -> int:
    """Run the command, and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    arguments[:1] = [word.lower().replace("_", "-") for word in arguments[:1]]
    try:
        _export(_parser(prog).parse_args(arguments))
    except RingfireError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _export(given: argparse.Namespace) -> None:
    name, out = given.core, given.out
    options = cast(Options, {option: getattr(given, option) for option in CORES[name].defaults})
    # A core that is refused is never elaborated, and the refusal says all there is to say.
    warnings.filterwarnings("ignore", category=UnusedElaboratable)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        made = CORES[name].make(options)
    for note in notes:
        print(f"note: {note.message}", file=sys.stderr)
    ports = PlainPorts(made.core)
    module = _module_name(given.module, out, name, set(ports.signature.members))
    platform = boards.get("icebreaker").platform() if given.dsp == "ice40" else None
    text = plain_verilog(ports, module, platform)
    text = _heading(name, module, options, made, ports) + text
    if out is None:
        sys.stdout.write(text)
    else:
        _write(out, text)
        print(f"Wrote the module {module} to {out}.", file=sys.stderr)


def _module_name(chosen: str | None, out: Path | None, core: str, ports: set[str]) -> str:
    """The name that the user chose, or else the file's, which is what lint tools expect."""

    def allowed(name: str) -> bool:
        taken = name in KEYWORDS or name in ports or name in ("clk", "rst", "unused")
        return bool(re.fullmatch(r"[A-Za-z_]\w{0,127}", name, re.ASCII)) and not taken

    if chosen is not None and not allowed(chosen):
        raise InputError(
            f"--module: {chosen!r} must be letters, digits and '_', not start with a digit, and be "
            "neither a Verilog keyword nor one of the core's ports"
        )
    if chosen is None and out is not None and allowed(out.stem):
        return out.stem
    return chosen or "ringfire_" + core.replace("-", "_")


def _heading(name: str, module: str, options: Options, made: Made, ports: PlainPorts) -> str:
    """The comment at the top of the file, which ends with an instance to paste."""
    values = ", ".join(f"{key} {_show(v)}" for key, v in options.items() if v is not None)
    about = [
        f"Ringfire {version('ringfire')}, {name}: {CORES[name].summary}. BSD-2-Clause.",
        f"Made by `python -m hdl.export`, with {values}.",
        "rst is synchronous and active high. A stream transfers when valid and ready are both 1.",
        *(f"One unit of {quantity} is {unit}." for quantity, unit in made.units.items()),
    ]
    if latency := getattr(made.core, "latency", None):
        about.append(f"o_valid rises {latency} clocks after a transfer on i.")
    lines = [line for sentence in about for line in textwrap.wrap(sentence, 96)]
    connections = [".clk(clk)", ".rst(rst)"]
    for port, member in ports.signature.members.items():
        value, width = port, Shape.cast(member.shape).width
        if port in made.core.signature.members:  # a setting, since a stream's fields are renamed
            value = f"{'-' * (member.init < 0)}{width}'d{abs(member.init)}"
        elif port.partition("_")[0] in ("response", "probability", "reseed"):
            value = "" if port.endswith("_ready") else f"{width}'d0"
        connections.append(f".{port}({value})")
    lines += ["", "With those values, and nothing written at run time:", "", f"{module} core ("]
    lines += [f"    {line}" for line in ",\n".join(connections).splitlines()] + [");"]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines) + "\n"


def _write(path: Path, text: str) -> None:
    """Replace a file all at once. A link is followed, and a device or a pipe is just written."""
    try:
        if path.exists() and not path.is_file():
            path.write_text(text, encoding="utf-8")
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


if __name__ == "__main__":
    sys.exit(main())
