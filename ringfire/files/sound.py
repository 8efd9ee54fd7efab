"""Sound files, decoded by libsndfile and resampled by libsoxr, a block at a time."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError
from ringfire.extras import require
from ringfire.files import kinds
from ringfire.files.sound_framing import last_ogg_page, mp3_length

if TYPE_CHECKING:
    from soundfile import SoundFile

SUFFIXES = (".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff")

#: The most that the rate of a file may be raised or lowered by.
MAX_RATIO = 10_000
#: The most samples that ``read_sound`` returns (2 GB).
MAX_SAMPLES = 1 << 28

_WANTED = "WAV, FLAC, OGG or MP3 sound"
_CONVERT = "ffmpeg -i FILE out.wav"
# An MP3's frames hold up to this many samples that are not sound.
_MP3_PADDING = 5 * 1152
_BLOCK_VALUES = 1 << 16
# Channels are alike if they correlate this well. One 40 dB below the loudest counts as silent.
_ALIKE, _SILENT = 0.9, 1e-4
# A program that writes to a pipe cannot go back to its header, and leaves a length of about 2^31,
# 2^32 or 2^63 there.
_UNKNOWN_FRAMES = 1 << 62
_UNKNOWN_BYTES = (range(0x7FFF_0000, 0x8000_0100), range(0xFFFF_0000, 0x1_0000_0000))


class Sound:
    """A sound file at ``rate`` samples a second, with full scale at ±1.

    Parameters
    ----------
    mix:
        Average the channels into one.
    channel:
        Read only this channel: its number from 0, "left" or "right".

    Attributes
    ----------
    file_rate, file_channels:
        As stored.
    channels:
        The columns of each block.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        rate: float,
        *,
        mix: bool = True,
        channel: int | str | None = None,
    ) -> None:
        self.path, self.rate = path, rate
        self._start = kinds.expect(path, "sound", _WANTED)
        with self._open() as file:
            self.file_rate, self.file_channels = int(file.samplerate), int(file.channels)
            if _header_promises_more(file.extra_info):
                raise self._cut_short(file.frames)
            self._unfinished = False
            if file.format == "OGG":
                if (page := last_ogg_page(path)) is None:
                    raise self._cut_short(file.frames * (file.frames < _UNKNOWN_FRAMES))
                if page[14:18] != self._start[14:18]:  # the serial number of the stream
                    raise InputError(f"{path}: holds several streams; convert it with {_CONVERT}")
                # Some recorders never set the flag for the last page, so that alone is no fault.
                self._unfinished = not page[5] & 4
        self._channel = None if channel is None else self._channel_number(channel)
        self.channels = 1 if mix or channel is not None else self.file_channels
        # The sums of products of each pair of channels, from the latest reading of the file.
        self._products = np.zeros((self.file_channels, self.file_channels))
        if not 1 / MAX_RATIO <= rate / self.file_rate <= MAX_RATIO:
            raise InputError(
                f"{path}: cannot be resampled from {self.file_rate:,} Hz to {rate:g} Hz; the "
                f"rates must be within a factor of {MAX_RATIO:,}"
            )

    @property
    def samples(self) -> int:
        """The length at ``rate``. Finding it, or ``peak``, checks the file from end to end."""
        return self._survey[0]

    @property
    def peak(self) -> Floats:
        """The largest magnitude in each channel. Resampling can take it a little past 1."""
        return self._survey[1]

    @property
    def unlike(self) -> bool:
        """Whether the channels that are averaged hold different sounds, as a call's two ends do.

        One sound at two levels is alike. Finding this out reads the whole file.
        """
        if not self._averaged or not self.samples:
            return False
        power = np.diag(self._products)
        heard = power > _SILENT * power.max()
        alike = self._products >= _ALIKE * np.sqrt(np.outer(power, power))
        return not alike[np.ix_(heard, heard)].all()

    @property
    def notes(self) -> list[str]:
        """What was done to the sound."""
        notes = ["it has no end mark, so it may have been cut short"] * self._unfinished
        if self._averaged:
            unlike = f", though they differ; pick one with {self._choices}" * self.unlike
            notes.append(f"its {self.file_channels} channels were averaged{unlike}")
        if self._resampled:
            lost = f", which removes all above {self.rate / 2:,g} Hz" * (self.rate < self.file_rate)
            notes.append(f"resampled from {self.file_rate:,} Hz to {self.rate:,g} Hz{lost}")
        return notes

    def blocks(self) -> Iterator[Floats]:
        """The sound from its start, as (samples, channels) arrays. Resampling adds no delay."""
        if not self._resampled:
            yield from self._decoded()
            return
        resampler = require("soxr", "sound").ResampleStream(
            self.file_rate, self.rate, self.channels, dtype="float64"
        )
        for block in self._decoded():
            if len(block := resampler.resample_chunk(block)):
                yield block
        if len(block := resampler.resample_chunk(np.zeros((0, self.channels)), last=True)):
            yield block

    @property
    def _averaged(self) -> bool:
        return self._channel is None and self.channels < self.file_channels

    @property
    def _choices(self) -> str:
        named = {1: "0", 2: "left or right"}
        return f"--channel {named.get(self.file_channels, f'0 to {self.file_channels - 1}')}"

    def _channel_number(self, channel: int | str) -> int:
        numbers = {str(number): number for number in range(self.file_channels)}
        if self.file_channels > 1:
            numbers |= {"left": 0, "right": 1}
        if (number := numbers.get(str(channel).strip().lower())) is None:
            raise InputError(
                f"{self.path}: has no channel {str(channel)[:40]!r}, as they count from 0; give "
                f"{self._choices}"
            )
        return number

    @property
    def _resampled(self) -> bool:
        # A rate that comes from a step, such as 1 / 125e-6, may be off in its last bit.
        return abs(self.rate / self.file_rate - 1) > 1e-12

    @cached_property
    def _survey(self) -> tuple[int, Floats]:
        samples, peak = 0, np.zeros(self.channels)
        for block in self.blocks():
            samples, peak = samples + len(block), np.maximum(peak, abs(block).max(axis=0))
        return samples, peak

    @contextmanager
    def _open(self) -> Iterator["SoundFile"]:
        soundfile = require("soundfile", "sound")

        class Forward(soundfile.SoundFile):  # type: ignore[name-defined]
            # Otherwise every read ends with a seek, which restarts an MP3's decoder and fails on
            # a FLAC file of unknown length.
            def seekable(self) -> bool:
                return False

        try:
            file = Forward(os.fspath(self.path) if os.name == "nt" else os.fsencode(self.path))
        except (soundfile.SoundFileError, TypeError) as error:  # TypeError: it is named .raw
            if kind := kinds.identify(self._start):
                raise InputError(
                    f"{self.path}: this {kind.words} is cut short, damaged or in a codec that "
                    f"cannot be read ({_reason(error)})"
                ) from error
            raise InputError(f"{self.path}: this is not {_WANTED}") from error
        with file:
            yield file

    def _decoded(self) -> Iterator[Floats]:
        done, failure = 0, require("soundfile", "sound").SoundFileError
        growth = max(1.0, self.rate / self.file_rate)
        length = max(1, int(_BLOCK_VALUES / (self.file_channels * growth)))
        products = np.zeros_like(self._products)
        with self._open() as file:
            while True:
                try:
                    block = file.read(length, always_2d=True)
                except failure as error:
                    raise self._cut_short(done, f" ({_reason(error)})") from error
                if not len(block):
                    break
                # Resampling is in single precision, so a sample must be well within its range.
                if not (valid := (abs(block) < 1e30).all(axis=1)).all():
                    seconds = (done + valid.argmin()) / self.file_rate
                    raise InputError(f"{self.path}: the sample at {seconds:g} s is NaN or infinite")
                done += len(block)
                if self._averaged:
                    products += block.T @ block
                    block = block.mean(axis=1, keepdims=True)
                yield block if self._channel is None else block[:, [self._channel]]
            self._products = products
            # Unless an MP3 states its length, libsndfile estimates it, and stops there.
            held, stated = (
                mp3_length(self.path, self.file_rate) if file.format == "MP3" else (0, True)
            )
            if held > done + _MP3_PADDING:
                raise InputError(
                    f"{self.path}: only {done / self.file_rate:.3f} s of its "
                    f"{held / self.file_rate:.3f} s can be decoded, as it is several files joined "
                    f"or does not state its length; convert it with {_CONVERT}"
                )
            if stated and done < file.frames < _UNKNOWN_FRAMES:
                raise self._cut_short(done)
        if not done:
            raise InputError(f"{self.path}: holds no sound; was the recording closed properly?")

    def _cut_short(self, frames: int, detail: str = "") -> InputError:
        return InputError(
            f"{self.path}: the file is cut short or damaged after {frames / self.file_rate:.3f} s"
            f"{detail}; copy it again, or keep what there is with {_CONVERT}"
        )


def read_sound(
    path: str | os.PathLike[str],
    rate: float,
    limit: int = MAX_SAMPLES,
    *,
    channel: int | str | None = None,
) -> Floats:
    """All of one ``channel``, or of the mean of all. Over ``limit`` samples are refused."""
    parts, samples = [np.empty(0)], 0
    for block in Sound(path, rate, channel=channel).blocks():
        if (samples := samples + len(block)) > limit:
            raise InputError(f"{path}: is longer than {limit / rate:,g} s; cut it into parts")
        parts.append(block[:, 0])
    return np.concatenate(parts)


def _reason(error: Exception) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")


def _header_promises_more(log: str) -> bool:
    """libsndfile reads what there is of a truncated file, and tells of it only in its log."""
    sizes = re.findall(r"^\s*(?:data|SSND|Data Size|riff)\s*: (\d+) \(should be (\d+)\)", log, re.M)
    return "does not match value from 'ds64'" in log or any(
        int(stated) > int(found) and not any(int(stated) in span for span in _UNKNOWN_BYTES)
        for stated, found in sizes
    )
