"""Optional dependencies: importing one, or saying how to install it.

Ringfire is on no package index, and may have come from a clone, a wheel or a git URL. So the
advice names the libraries themselves, which pip can install however Ringfire got here.
"""

import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from golden.errors import RunError

#: For each extra, the modules that it brings and their requirements. The metadata of an installed
#: Ringfire has these too, but a clone on `PYTHONPATH` has none. A test compares pyproject.toml.
EXTRAS = {
    "nir": {"nir": "nir>=1.0.8"},
    "sound": {"soundfile": "soundfile>=0.12", "soxr": "soxr>=0.5"},
    "events": {"faery": "faery>=0.7.1"},
    "hdf5": {"h5py": "h5py>=3.11"},
    "wfdb": {"wfdb": "wfdb>=4.1.1"},
    "dask": {"distributed": "dask[distributed]>=2024.1"},
}


def install_command(extra: str) -> str:
    """The shell command that installs an extra for this interpreter, activated or not."""
    quote = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    python = quote([sys.executable])
    # Double quotes keep `>` from every shell, cmd.exe included.
    requirements = " ".join(f'"{requirement}"' for requirement in EXTRAS[extra].values())
    if find_spec("pip"):
        return f"{python} -m pip install {requirements}"
    if shutil.which("uv"):  # whose environments have no pip
        return f"uv pip install --python {python} {requirements}"
    return f"{python} -m ensurepip && {python} -m pip install {requirements}"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional ``module``, or raise ``RunError`` with the way to install ``extra``."""
    try:
        return import_module(module)
    except (ImportError, OSError) as error:  # OSError: its shared library is missing
        raise RunError(
            f"this needs {module}, which cannot be imported ({error}); "
            f"install it with: {install_command(extra)}"
        ) from error
