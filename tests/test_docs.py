"""Runs the commands and snippets of the README and of every page in docs/.

The blocks of a page run in order, in a scratch folder that holds a copy of ``examples``.

``sh``, ``bash``
    Must succeed. Lines that install, or that need a physical board, are left out.
``console``
    The same for each line after "$ ". What is shown below it must be in what it prints, line by
    line and in order; "..." stands for any text.
``python``, ``pycon``
    Run in the page's one namespace, the second as a doctest.
``toml``
    Must load, if it is a whole network file.

A comment above a block changes that: ``<!-- test: slow -->``, ``<!-- test: data -->`` (the public
data sets are in ``data/``; this is slow too), ``<!-- test: skip REASON -->``, or
``<!-- test: file NAME -->``, which saves it.
"""

import contextlib
import doctest
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sysconfig
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

import ringfire
from golden.models import MODELS
from ringfire.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]

BLOCK = re.compile(r"((?:^ *<!-- test:.*-->\s*\n)*)^( *)```(\w*)\n((?s:.*?))^\2```$", re.M)
NOT_HERE = re.compile(
    r"(^|&&|;)\s*(\S*/)?(make|git|sudo|apt|brew|curl|wget|pip3?|pipx|uv|source|\.)(\s|$)"
    r"|^cd ringfire|-m (pip|venv)\b|--program\b|--on (board|/dev/|COM)"
)
#: A command that needs no shell and starts no workers. Calling it here saves a second of start-up.
PLAIN = re.compile(r"ringfire (run|check|train|demo|evaluate) [^|&;<>$`*~(){}]*")


@dataclass
class Block:
    place: str
    language: str
    text: str
    marks: dict[str, str]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        marks = dict(re.findall(r"<!-- test: *(\w+) *(.*?) *-->", match[1]))
        line = text.count("\n", 0, match.start(4))
        yield Block(f"{page.name}:{line}", match[3], textwrap.dedent(match[4]), marks)


def cases():
    """A page's quick blocks, then the same with its slow ones, and with those that need data."""
    for page in PAGES:
        marks = [b.marks.keys() & {"slow", "data"} for b in blocks(page) if "skip" not in b.marks]
        yield pytest.param(page, set(), id=page.stem)
        for extra in ({"slow"}, {"data"}, {"slow", "data"}):
            if extra in marks:
                name = "-".join([page.stem, *sorted(extra)])
                yield pytest.param(page, extra, id=name, marks=pytest.mark.slow)


def call(line, place):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
        status = main(shlex.split(line.removeprefix("! "), comments=True)[1:])
    assert bool(status) == line.startswith("! "), f"{place}: {line}\n{out.getvalue()[-3000:]}"
    return out.getvalue()


def shell(script, place):
    lines = script.replace("\\\n", "").splitlines()
    lines = [line for line in lines if line.strip() and not NOT_HERE.search(line)]
    if all(PLAIN.fullmatch(line.removeprefix("! ")) for line in lines):
        return "".join(call(line, place) for line in lines)
    ran = subprocess.run(
        ["bash", "-e", "-c", "\n".join(lines).replace(".venv/bin/", "")],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=3600,
    )
    assert ran.returncode == 0, f"{place}: status {ran.returncode}\n{script}\n{ran.stdout[-3000:]}"
    return ran.stdout


def converse(block):
    for exchange in re.split(r"^\$ ", block.text.replace("\\\n", ""), flags=re.M)[1:]:
        command, *shown = exchange.splitlines()
        if NOT_HERE.search(command):
            continue
        # A command that is shown to fail must fail.
        fails = any(line.startswith("error: ") for line in shown)
        output = shell("! " * fails + command, block.place)
        printed = (" ".join(line.split()) for line in output.splitlines())
        for line in filter(None, (" ".join(line.split()) for line in shown)):
            pattern = ".*".join(map(re.escape, line.split("...")))
            found = line == "..." or any(re.fullmatch(pattern, each) for each in printed)
            assert found, f"{block.place}: `{command}` does not print {line!r}, but\n{output}"


def execute(block, namespace):
    if "file" in block.marks:
        Path(block.marks["file"]).parent.mkdir(parents=True, exist_ok=True)
        Path(block.marks["file"]).write_text(block.text, encoding="utf-8")
    elif block.language in ("sh", "bash", "shell"):
        shell(block.text, block.place)
    elif block.language == "console":
        converse(block)
    elif block.language == "pycon" or (block.language == "python" and block.text[:3] == ">>>"):
        test = doctest.DocTestParser().get_doctest(block.text, namespace, block.place, None, 0)
        runner = doctest.DocTestRunner(
            False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        )
        assert not runner.run(test, clear_globs=False).failed, block.place
        namespace.update(test.globs)
    elif block.language == "python":
        exec(compile(block.text, block.place, "exec"), namespace)
    elif block.language == "toml" and re.search(r"^dt = (?s:.*)^\[neurons\.", block.text, re.M):
        Path("shown.toml").write_text(block.text, encoding="utf-8")
        ringfire.load("shown.toml")


@pytest.mark.parametrize(("page", "extra"), list(cases()))
def test_page(page, extra, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    if "data" in extra:
        (tmp_path / "data").symlink_to(request.getfixturevalue("data"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    namespace = {"__name__": "__page__"}
    for block in blocks(page):
        assert block.marks.keys() <= {"slow", "data", "skip", "file"}, block.place
        assert block.marks.get("skip") != "", f"{block.place}: give a reason to skip it"
        if block.marks.keys() - {"file"} <= extra:
            execute(block, namespace)


def options_of(command, capsys):
    capsys.readouterr()
    assert main([*command.split(), "--help"]) == 0, f"there is no `ringfire {command}`"
    return set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_that_are_only_shown_exist_with_their_options(page, capsys):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    shown = re.findall(r"(?:^|`|\$ |/bin/)ringfire (demo [a-z]+|[a-z]+)\b([^`|#\n]*)", text, re.M)
    for command, rest in shown:
        assert set(re.findall(r"--[a-z-]+", rest)) <= options_of(command, capsys), command + rest


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for name, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{name}#{anchor}"


def test_the_api_reference_is_that_of_the_docstrings():
    made = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["page"]()
    kept = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert made.splitlines() == kept.splitlines(), "run `python docs/tools/reference.py`"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_model_parameter_and_option_is_documented(capsys):
    models = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    for model, parameters in MODELS.items():
        words = [word for parameter in parameters.values() for word in parameter.words]
        assert not [name for name in (model, *parameters, *words) if f"`{name}`" not in models]
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for command in ("run", "check", "sweep", "doctor"):
        assert options_of(command, capsys) <= set(re.findall(r"--[a-z-]+", manual))


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.toml")), ids=lambda e: e.stem)
def test_the_command_at_the_top_of_each_example(example, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    (command,) = re.findall(r"^#   ringfire (.*)", example.read_text(encoding="utf-8"), re.M)
    assert main(command.split()) == 0
    assert re.search(r": [1-9][\d,]* spikes\n", capsys.readouterr().err)
