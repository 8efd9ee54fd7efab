"""Line and toggle coverage of the RTL: ``python -m sim.coverage``, which is ``make coverage``.

It runs the RTL's tests in this process, with Verilator's counters built into each model that they
compile. The counts are of the Verilog that Amaranth writes, and not of the Python source.
"""

import argparse
import re
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pytest
from amaranth.lib import wiring

from golden.errors import InputError
from hdl.toolchain import verilator, verilog
from hdl.toolchain.cache import digest
from sim.regression import pytest_arguments

_FOLDER = "RINGFIRE_COVERAGE"
_PROBED = "// Counts coverage."
Point = tuple[str, str]  # "line" or "toggle", and where


def probed(text: str, name: str) -> str:
    """``text``, made to leave a file of counts in the folder ``$RINGFIRE_COVERAGE`` as it ends."""
    path = (
        f'std::string(getenv("{_FOLDER}")) + "/{name}." + '
        "std::to_string(std::chrono::steady_clock::now().time_since_epoch().count()) + "
        '".dat"'
    )
    write = f"vlSymsp->_vm_contextp__->coveragep()->write({path});".replace('"', '\\"')
    # On the last line of `top`, so that no line moves.
    return re.sub(
        r"^(module top\(.*?)^endmodule",
        lambda top: f'{top[1]}final $c("{write}"); endmodule {_PROBED}',
        text,
        flags=re.M | re.S,
    )


def read_counts(file: Path, lines: Sequence[str]) -> Iterator[tuple[Point, int]]:
    """Verilator's counts, less those of what the conversion to Verilog made up."""
    for record, count in re.findall(r"^C '(.*)' (\d+)$", file.read_text(), re.M):
        fields = dict(field.split("\2", 1) for field in record.split("\1")[1:])
        line = lines[int(fields["l"]) - 1]
        if fields["page"].startswith("v_toggle"):
            # Verilator's spellings of a temporary's `$`, and of the dot in a field's alias.
            if not re.match(r"_\d+_|__024|.*__02e", fields["o"]):
                yield ("toggle", f"{fields['h']}.{fields['o']}"), int(count)
        elif "$auto$verilog_backend" not in line and _PROBED not in line:
            where = f"{fields['l']}:{fields['n']} {fields['h']} ({fields['o']}) {line.strip()}"
            yield ("line", where), int(count)


def measure(arguments: list[str]) -> tuple[int, dict[str, str], dict[str, Counter[Point]]]:
    """Run pytest. Return its status, and the Verilog and the counts of each design by name."""
    convert, compile_model = verilog.to_verilog, verilator.compile_model
    sources: dict[str, str] = {}

    def to_verilog(component: wiring.Component) -> str:
        text = convert(component)
        name = f"{type(getattr(component, 'core', component)).__name__}-{digest(text)[:4]}"
        sources[name] = probed(text, name)
        return sources[name]

    def compile_counting(
        files: Mapping[str, str], *, options: Sequence[str] = (), optimise: int = 0, **more: object
    ) -> Path:
        if _PROBED in files.get("top.v", ""):
            options = [*options, "--coverage-line", "--coverage-toggle", "--coverage-underscore"]
            optimise = min(optimise, 1)
            # Lines must keep their numbers, and a harness may have dropped some.
            name = re.findall(r'"/([\w-]+)\.\\"', files["top.v"])[0]
            sources[name] = files["top.v"]
        return compile_model(files, options=options, optimise=optimise, **more)  # type: ignore[arg-type]

    counts: dict[str, Counter[Point]] = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv(_FOLDER, folder)
        patch.setattr(verilog, "to_verilog", to_verilog)
        patch.setattr(verilator, "compile_model", compile_counting)
        status = pytest.main(arguments)
        for file in Path(folder).iterdir():
            name = file.name.partition(".")[0]
            for point, count in read_counts(file, sources[name].splitlines()):
                counts[name][point] += count
    return status, sources, counts


def _share(counts: Sequence[Counter[Point]], kind: str) -> str:
    hits = [count > 0 for each in counts for point, count in each.items() if point[0] == kind]
    return f"{sum(hits):6}/{len(hits):<6}{sum(hits) / max(len(hits), 1):7.1%}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m sim.coverage",
        description="Print the line and toggle coverage of each design that the tests simulate, "
        "and write its Verilog and the list of what was missed.",
    )
    parser.add_argument("tests", nargs="*", help="(default: the quick tests of the RTL)")
    parser.add_argument("--out", type=Path, default=Path("build/coverage"), help="(%(default)s)")
    options = parser.parse_args(argv)
    try:
        status, sources, counts = measure(pytest_arguments(options.tests))
    except InputError as error:
        parser.error(str(error))

    options.out.mkdir(parents=True, exist_ok=True)
    print(f"{'design':24}{'lines and branches':>20}{'toggles':>22}")
    for name, points in sorted(counts.items()):
        print(f"{name:24}{_share([points], 'line')}  {_share([points], 'toggle')}")
        missed = "".join(f"{kind} {where}\n" for (kind, where), n in points.items() if not n)
        (options.out / f"{name}.missed").write_text(missed, encoding="utf-8")
        (options.out / f"{name}.v").write_text(sources[name], encoding="utf-8")
    every = list(counts.values())
    print(f"{'all':24}{_share(every, 'line')}  {_share(every, 'toggle')}")
    return int(bool(status) or not counts)


if __name__ == "__main__":
    sys.exit(main())
