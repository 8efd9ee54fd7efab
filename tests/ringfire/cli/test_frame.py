import os
import re
import subprocess
import sys

import pytest

from golden.errors import RunError
from ringfire.cli import COMMANDS, DEMOS
from ringfire.cli.common import On


@pytest.mark.parametrize("command", [*COMMANDS, *(f"demo {name}" for name in DEMOS)])
def test_every_command_has_help(cli, command):
    status, out, _ = cli(*command.split(), "--help")
    assert status == 0
    assert out.lower().startswith(f"usage: ringfire {command} ")


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from ringfire.cli import main\n"
        "for words in [], ['run'], ['check'], ['sweep'], ['doctor']: main([*words, '--help'])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"numpy", "amaranth", "matplotlib", "scipy", "pint"} & set(ran.stderr.split())


def test_version_and_unknown_commands(cli):
    assert cli("--version").out.startswith("ringfire ")
    assert [cli(*words).status for words in (["rnu"], ["demo", "nothing"], ["run"])] == [2, 2, 2]


@pytest.mark.parametrize("command", [*COMMANDS, *(f"demo {name}" for name in DEMOS)])
def test_baud_goes_with_on(cli, command):
    options = re.findall(r"^ +(--[\w-]+)", cli(*command.split(), "--help").out, re.M)
    assert ("--baud" in options) == ("--on" in options)


@pytest.mark.parametrize("before", [None, "9600"])
def test_baud_is_set_for_the_command_alone(cli, monkeypatch, before):
    seen = []

    def command(on: On = "twin") -> None:
        seen.append(os.environ.get("RINGFIRE_BAUD"))
        raise RunError("no answer")

    monkeypatch.setattr("ringfire.cli.run.command", command)
    monkeypatch.delenv("RINGFIRE_BAUD", raising=False)
    if before:
        monkeypatch.setenv("RINGFIRE_BAUD", before)
    assert cli("run", "--on", "board", "--baud", 115200).status == 1
    assert cli("run", "--on", "board").status == 1
    assert seen == ["115200", before]


@pytest.mark.parametrize("on", [[], ["--on", "golden"], ["--on", "Twin"], ["--on", "rtl"]])
@pytest.mark.parametrize("command", [["run", "net.toml"], ["doctor"]])
def test_baud_is_refused_where_there_is_no_port(cli, command, on):
    ran = cli(*command, *on, "--baud", 115200)
    assert ran.status == 2 and "needs --on board or a port" in ran.err
