import subprocess
import sys

import pytest

from ringfire.cli import COMMANDS, DEMOS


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
