"""The child process of ``unpack``: it runs one reader under a watchdog, and replies in JSON."""

import faulthandler
import json
import zipfile

from golden.errors import InputError
from ringfire.files import matlab
from ringfire.files.unpacked import Unpacked


def serve(
    path: str,
    kind: str,
    out: str,
    analog: bool,
    select: str | None,
    trial: int | None,
    patience: float,
) -> None:
    """Copy the wanted arrays of ``path`` to ``out``, and print the notes or the error."""

    def progress() -> None:
        # This watchdog is a thread in C, so it fires even while a library holds the interpreter.
        faulthandler.dump_traceback_later(patience, exit=True)

    try:
        with zipfile.ZipFile(out, "w") as archive:
            unpacked = Unpacked(archive, analog, select, trial, progress)
            if kind == "matlab":
                matlab.read(path, unpacked)
            else:
                from ringfire.files import hdf5  # which needs an extra

                hdf5.read(path, unpacked, matlab=kind == "matlab-hdf5")
        reply: dict[str, object] = {"notes": unpacked.notes, "used": unpacked.used}
    except InputError as error:
        reply = {"error": str(error)}
    except Exception as error:  # the libraries raise whatever their parsing runs into
        name = "HDF5" if kind == "hdf5" else "MATLAB"
        reply = {"error": f"this {name} file is damaged or cannot be read ({str(error)[:200]})"}
    print(json.dumps(reply))
