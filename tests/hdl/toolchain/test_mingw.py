"""The virtual board's library links for Windows. It is cross-compiled here, and not run."""

import re
import shutil
import subprocess

import pytest

from hdl.toolchain import verilator

MINGW = "x86_64-w64-mingw32"
FILES = {
    "top.v": "module top(input clk, output reg q); always @(posedge clk) q <= !q; endmodule",
    "harness.cpp": '#include "Vtop.h"\nextern "C" int step() { Vtop t; t.eval(); return t.q; }',
}


@pytest.fixture
def mingw(monkeypatch):
    if not (compiler := shutil.which(f"{MINGW}-g++-posix")):
        pytest.skip("MinGW is not installed: `apt install g++-mingw-w64-x86-64-posix`")
    monkeypatch.setenv("CXX", compiler)
    remembered = (verilator.find_compiler, verilator._is_mingw)
    for function in remembered:
        function.cache_clear()
    yield
    for function in remembered:
        function.cache_clear()


@pytest.mark.slow
def test_the_dll_exports_the_harness_and_needs_only_windows_itself(mingw):
    library = verilator.compile_model(FILES, shared=True)
    headers = subprocess.check_output([f"{MINGW}-objdump", "-p", library], text=True)
    assert re.search(r"\] step$", headers, re.M)
    assert set(re.findall(r"DLL Name: (\S+)", headers)) == {"KERNEL32.dll", "msvcrt.dll"}
