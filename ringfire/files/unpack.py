"""Opens HDF5 and MATLAB files, by having a child process copy what is wanted to a .npz file.

The C libraries behind these formats can hang or crash on a damaged file. In a child that becomes a
message, and what comes out is read like any other arrays. ``hdf5`` and ``matlab`` run in the child.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import weakref

from golden.errors import InputError
from ringfire.extras import require
from ringfire.files.array_tables import Arrays
from ringfire.files.options import Reading
from ringfire.files.text import open_binary

#: The child ends itself once it has made no progress for this long.
PATIENCE_SECONDS = 30.0

_CHILD = (
    "import json, sys; request = json.load(sys.stdin); sys.path[:] = request.pop('modules'); "
    "from ringfire.files.unpack_child import serve; serve(**request)"
)


def container(path: str) -> str | None:
    """Which of "hdf5", "matlab" (up to version 7) and "matlab-hdf5" (7.3) a file is, if any."""
    if not os.path.isfile(path):
        return None
    with open_binary(path) as file:
        head = file.read(520)
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        return "matlab-hdf5" if head[512:516] == b"\x89HDF" else "matlab"
    if b"\x89HDF" in (head[:4], head[512:516]):
        return "hdf5"
    # Version 4 has no signature, but text under that name has no zero byte.
    return "matlab" if path.lower().endswith(".mat") and b"\0" in head[:20] else None


def unpack(path: str, kind: str, reading: Reading, analog: bool) -> Arrays:
    """The arrays of a file of that ``kind``: its samples if ``analog``, and else its spikes."""
    if kind != "matlab":
        require("h5py", "hdf5")
    folder = tempfile.mkdtemp()
    out = os.path.join(folder, "arrays.npz")
    request = {"modules": sys.path, "path": path, "kind": kind, "out": out, "analog": analog}
    request |= {"select": reading.options.select, "trial": reading.options.trial}
    request |= {"patience": PATIENCE_SECONDS}
    try:
        # -P keeps a user's own json.py, in the current folder, from being imported.
        command = [sys.executable, "-P", "-c", _CHILD]
        child = subprocess.run(command, input=json.dumps(request), capture_output=True, text=True)
        if child.returncode:
            raise InputError("it is damaged: the library that reads it crashed or hung")
        reply = json.loads(child.stdout.splitlines()[-1])
        if "error" in reply:
            raise InputError(reply["error"])
        arrays = Arrays.of(out)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(arrays, shutil.rmtree, folder, ignore_errors=True)
    reading.use(*reply["used"])
    reading.notes += reply["notes"]
    return arrays
