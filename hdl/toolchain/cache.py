"""The per-user cache of whatever is slow to make: Verilog, simulators, netlists, bitstreams.

An entry is a folder named by a hash of everything that went into it. It is filled under a
lock and appears by one rename, so concurrent processes share the work and none sees half an
entry. The whole cache may be deleted whenever nothing is running.
"""

import hashlib
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from golden.errors import RunError

__all__ = ["cache_root", "cached", "digest", "lookup"]

KEEP_UNUSED_SECONDS = 30 * 24 * 3600


def cache_root() -> Path:
    """The cache folder: ``$RINGFIRE_CACHE``, or else the system's place for a user's caches."""
    chosen = os.environ.get("RINGFIRE_CACHE") or platformdirs.user_cache_dir("ringfire", False)
    return Path(chosen).expanduser().resolve()


def digest(*parts: object) -> str:
    """A key for ``parts``: bytes, or values whose ``repr`` says all there is to say of them."""
    hasher = hashlib.sha256()
    for part in parts:
        encoded = part if isinstance(part, bytes) else repr(part).encode()
        hasher.update(len(encoded).to_bytes(8, "little") + encoded)
    return hasher.hexdigest()[:24]


def lookup(kind: str, key: str) -> Path | None:
    """The entry's folder, if it has been made."""
    entry = cache_root() / kind / key
    if not entry.is_dir():
        return None
    with suppress(OSError):  # a read-only cache still serves
        os.utime(entry)  # which marks it as in use
    return entry


def cached(kind: str, key: str, make: Callable[[Path], object]) -> Path:
    """The folder of entry ``key``, which ``make(empty_folder)`` fills if nobody has yet.

    ``kind`` names the subfolder for entries of one sort, and ``key`` comes from :func:`digest`.
    The folder is renamed after ``make`` returns, so its files must not hold its path. If ``make``
    raises, nothing is published, and what it wrote stays for a post-mortem until the next try.
    """
    if entry := lookup(kind, key):
        return entry
    kind_folder = cache_root() / kind
    lock = FileLock(kind_folder / f"{key}.lock")
    try:
        kind_folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise RunError(
            f"cannot write to the cache {cache_root()}: {error.strerror}. "
            "Set RINGFIRE_CACHE to a folder that you can write to."
        ) from None
    try:
        if entry := lookup(kind, key):
            return entry
        for abandoned in kind_folder.glob(f"{key}.*.partial"):
            shutil.rmtree(abandoned, ignore_errors=True)
        # Named for this process, as the tools of a killed one may still be writing to theirs.
        partial = kind_folder / f"{key}.{os.getpid()}.partial"
        partial.mkdir()
        make(partial)
        entry = partial.rename(kind_folder / key)
    finally:
        lock.release()
    _drop_unused(kind_folder)
    return entry


def _drop_unused(kind_folder: Path) -> None:
    """Delete the entries that nobody has looked up for `KEEP_UNUSED_SECONDS`."""
    oldest = time.time() - KEEP_UNUSED_SECONDS
    for folder in kind_folder.iterdir():
        key = folder.name.partition(".")[0]
        lock = kind_folder / f"{key}.lock"
        with suppress(OSError, Timeout):
            # RINGFIRE_CACHE may name a folder that holds other things: ours have a lock file.
            if folder.is_dir() and lock.exists() and folder.stat().st_mtime < oldest:
                with FileLock(lock, timeout=0):
                    shutil.rmtree(folder.rename(kind_folder / f"{key}.unused.partial"))
