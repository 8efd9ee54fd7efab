"""What a binary file is, told from its first bytes and not from its name."""

import os
import re
from typing import NamedTuple

from golden.errors import InputError
from ringfire.files.text import open_binary

HEAD_BYTES = 1 << 16


class Kind(NamedTuple):
    """``family`` is "sound", "events", "nir" or "other". ``words`` follow "it is"."""

    family: str
    words: str


_SIGNATURES = {
    rb"(RIFF|RIFX|RF64)....WAVE": Kind("sound", "WAV sound"),
    rb"fLaC": Kind("sound", "FLAC sound"),
    rb"OggS": Kind("sound", "OGG sound"),
    rb"ID3[\x02-\x04]": Kind("sound", "MP3 sound"),
    rb"FORM....AIF": Kind("sound", "AIFF sound"),
    rb"#!AER-DAT": Kind("events", "an AEDAT event recording"),
    rb"Event Stream": Kind("events", "an Event Stream recording"),
    rb"\x89HDF\r\n": Kind("nir", "an HDF5 file, such as a NIR graph"),
    rb"MATLAB \d\.\d MAT-file": Kind("other", "a MATLAB file"),
    rb"....ftyp": Kind("other", "MP4 or M4A (convert it: ffmpeg -i FILE out.wav)"),
    rb"\x1a\x45\xdf\xa3": Kind("other", "WebM or Matroska (convert it: ffmpeg -i FILE out.wav)"),
    rb"PK\x03\x04": Kind("other", "a zip archive, such as a .npz or a PyTorch checkpoint"),
    rb"\x1f\x8b\x08": Kind("other", "compressed with gzip (unpack it)"),
    rb"\x93NUMPY": Kind("other", "a NumPy array"),
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]": Kind("other", "a picture"),
    rb"version https://git-lfs": Kind("other", "a Git LFS pointer (fetch the file: git lfs pull)"),
    rb"(?i:\s*<(!doctype html|html))": Kind("other", "a web page (download the raw file)"),
}


def head(path: str | os.PathLike[str]) -> bytes:
    """The start of a file that will be read more than once."""
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        raise InputError(f"{path}: a pipe or device can be read only once; save it to a file")
    with open_binary(path) as file:
        start = file.read(HEAD_BYTES)
    if not start:
        raise InputError(f"{path}: the file is empty")
    return start


def identify(start: bytes) -> Kind | None:
    """The kind of a file that starts so, if it has a signature or is plain text."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    if re.fullmatch(rb"(\xef\xbb\xbf)?[\t\n\r -~]+", start):
        return Kind("other", "text")
    return None


def expect(path: str | os.PathLike[str], family: str, wanted: str) -> bytes:
    """The start of a file, which is refused if it is plainly not of ``family``."""
    start = head(path)
    kind = identify(start)
    if kind and kind.family != family:
        raise InputError(f"{path}: this is not {wanted}; it is {kind.words}")
    return start
