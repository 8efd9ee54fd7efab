"""A .nir file as nested dictionaries, read so that a damaged one can neither hang nor crash us.

The HDF5 library runs in another process, ``hdf5_worker.py``. That process is kept for later files,
so only the first load waits for it to start. ``nir.read`` is not used, because it goes on to build
nodes, and refuses shapes that real exporters write.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from golden.errors import InputError, RunError
from ringfire.extras import require
from ringfire.files import kinds

from .graph import Fields

MAX_BYTES = 1 << 30


def read(path: str | os.PathLike[str]) -> tuple[Fields, str]:
    """The top node of a file, and the version of the nir package that wrote it."""
    start = kinds.expect(path, "nir", "a NIR graph")
    require("nir", "nir")
    if kinds.identify(start) is None:
        raise InputError("this is not a NIR graph, which is an HDF5 file written by nir.write")
    verdict, contents = _worker().ask(os.path.realpath(path))
    if verdict == "damaged":
        raise InputError(f"the file is cut short or damaged ({contents}); export or copy it again")
    if not isinstance(contents, dict):
        raise InputError(contents)
    if not isinstance(contents.get("node"), dict):
        raise InputError("this HDF5 file holds no NIR graph; write one with nir.write")
    return contents["node"], str(contents.get("version", ""))


class _Worker:
    """The reading process, which is started when it is needed and replaced after a damaged file."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        atexit.register(self._stop)

    def ask(self, path: str) -> tuple[str, object]:
        """The verdict on a file ("read", "refused" or "damaged"), and its contents or a reason."""
        with self._lock:
            verdict = "interrupted"
            try:
                process = self._running()
                assert process.stdin and process.stdout
                pickle.dump((path, MAX_BYTES), process.stdin)
                process.stdin.flush()
                verdict, contents = pickle.load(process.stdout)
                return verdict, contents
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                return "damaged", "the HDF5 library got stuck or crashed in it"
            finally:
                # Damage may have spoilt the library's memory, and an interruption leaves an answer
                # in the pipe.
                if verdict not in ("read", "refused"):
                    self._stop()

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process and self._process.poll() is None:
            return self._process
        self._stop()
        # The worker must find the h5py that this process would, and -P keeps the modules beside it
        # from hiding others. It does no arithmetic, so NumPy need not start any threads.
        found = {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("hdf5_worker.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | found | {"OPENBLAS_NUM_THREADS": "1"},
            )
            assert self._process.stdout
            pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise RunError(
                f"cannot start {sys.executable} to read the file ({error}); read it with nir.read, "
                "and give the graph to ringfire.nir.load"
            ) from error
        return self._process

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process and _workers.get(os.getpid()) is self:
            # Leaving the block closes the pipes and waits.
            with suppress(BrokenPipeError), process:
                process.kill()


#: By process id, since a forked process must not share its parent's pipes.
_workers: dict[int, _Worker] = {}


def _worker() -> _Worker:
    return _workers.get(os.getpid()) or _workers.setdefault(os.getpid(), _Worker())
