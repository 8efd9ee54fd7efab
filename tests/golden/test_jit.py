"""A kernel whose parts are in several files comes from Numba's cache only if none has changed."""

import os
import subprocess
import sys
from pathlib import Path

FILES = {
    "sizes.py": "STEP = 1",
    "part.py": """
from golden.jit import inlined
from sizes import STEP

@inlined
def advance(x):
    return x + STEP
""",
    "loop.py": """
from part import advance

def run(x):
    return advance(x)
""",
    "main.py": """
import loop
from golden.jit import compiled_kernel

run = compiled_kernel(loop.run)
print(run(10), "cached" if run.stats.cache_hits else "compiled")
""",
}


def test_an_edit_to_a_part_or_to_its_constant_compiles_the_kernel_afresh(tmp_path):
    settings = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    settings |= {"RINGFIRE_CACHE": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[2])}

    def run(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        # Python's own cache would miss an edit that keeps a file's size and its second.
        command = [sys.executable, "-B", tmp_path / "main.py"]
        return subprocess.check_output(command, env=settings, text=True).strip()

    assert run(FILES) == "11 compiled"
    assert run({}) == "11 cached"
    assert run({"part.py": FILES["part.py"].replace("+", "-")}) == "9 compiled"
    assert run({"sizes.py": "STEP = 2"}) == "8 compiled"
