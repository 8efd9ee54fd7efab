"""The program that reads HDF5 files for ``reading.py``, in a process of its own.

One wrong byte can make the HDF5 library loop for ever or crash, and Python cannot interrupt it.
This process sets itself a time limit before each item, and is killed if the item outlasts it.

It takes pickled requests on standard input and answers on standard output. It imports nothing of
Ringfire, so that it starts quickly. Only what this program has read is pickled: never a file.
"""

import faulthandler
import pickle
import signal
import sys

import h5py

#: Of HDF5 groups; each nested graph takes two.
MAX_DEPTH = 64
MAX_ITEMS = 50_000

# An item of a sound file takes about a millisecond, and arrays unpack at over 100 MB a second.
_SECONDS_AN_ITEM = 2.0
_BYTES_A_SECOND = 10e6


class Refusal(Exception):
    """The file is sound, but is not one that may be read."""


def allow(seconds: float) -> None:
    """End this process unless it calls again within ``seconds``. Zero lifts the limit."""
    if hasattr(signal, "setitimer"):
        # This clock counts processor time, so a busy machine or a slow disk does not run it down.
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif seconds:
        faulthandler.dump_traceback_later(5 * seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def read(path: str, max_bytes: int) -> dict[str, object]:
    """The file as nested dictionaries. Sizes and links are judged before any array is read."""
    allow(_SECONDS_AN_ITEM)
    with h5py.File(path, "r", locking=False) as file:
        contents: dict[str, object] = {}
        for parent, key, dataset in _datasets(file, contents, max_bytes):
            allow(_SECONDS_AN_ITEM + dataset.nbytes / _BYTES_A_SECOND)
            value = dataset[()]
            parent[key] = value.decode() if isinstance(value, bytes) else value
    return contents


def _datasets(
    file: h5py.File, contents: dict[str, object], max_bytes: int
) -> list[tuple[dict[str, object], str, h5py.Dataset]]:
    """Give ``contents`` a dictionary for each group, and list where each dataset belongs."""
    groups, datasets, items, size = [(file, contents, 0)], [], 0, 0
    while groups:
        group, parent, depth = groups.pop()
        if depth > MAX_DEPTH:
            raise Refusal(f"graphs are nested more than {MAX_DEPTH // 2 - 1} deep")
        for key in group:
            allow(_SECONDS_AN_ITEM)
            if (items := items + 1) > MAX_ITEMS:
                raise Refusal(f"has more than {MAX_ITEMS:,} nodes and parameters")
            outside = isinstance(group.get(key, getlink=True), h5py.ExternalLink)
            item = None if outside else group[key]
            if isinstance(item, h5py.Dataset):
                outside = item.is_virtual or item.external
                size += item.nbytes
                if item.dtype.hasobject and not h5py.check_string_dtype(item.dtype):
                    raise Refusal(f"{key!r} is damaged: it holds neither numbers nor text")
                datasets.append((parent, key, item))
            elif isinstance(item, h5py.Group):
                inner: dict[str, object] = {}
                parent[key] = inner
                groups.append((item, inner, depth + 1))
            if outside:
                raise Refusal(f"{key!r} is kept in another file; save the graph with nir.write")
            if size > max_bytes:
                raise Refusal(f"its arrays take more than {max_bytes >> 20:,} MiB")
    return datasets


def serve() -> None:
    """Say "ready", then answer each request with a verdict, and the contents or a reason."""
    if hasattr(signal, "SIGPROF"):
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
    # Ctrl-C in a terminal reaches this process too. Its parent decides what that means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answer: tuple[str, object] = "ready", None
    while True:
        pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()
        del answer
        try:
            path, max_bytes = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer = "read", read(path, max_bytes)
        except Refusal as refusal:
            answer = "refused", str(refusal)
        except Exception as error:  # h5py raises errors of many kinds for a damaged file
            answer = "damaged", str(error)[:200] or type(error).__name__
        allow(0)


if __name__ == "__main__":
    serve()
