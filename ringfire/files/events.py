"""Event-camera recordings as packets of events, with (0, 0) at the top left."""

import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from golden.arrays import Bools, Ints
from golden.errors import InputError
from ringfire.extras import require
from ringfire.files import kinds
from ringfire.files.text import open_binary

#: The longest side of a sensor, in pixels.
MAX_SIDE = 2048

_WANTED = "an AEDAT, Prophesee, Event Stream or N-MNIST recording"
_PACKET_EVENTS = 1 << 15
# Cameras read out rows a little out of order. A longer way back is a damaged or joined file.
_MAX_DISORDER_US = 100_000
_NMNIST_SIDE = 34
# A record with this y is no event; it moves the clock on.
_NMNIST_OVERFLOW_Y, _NMNIST_OVERFLOW_US = 240, 1 << 13
_EVT_WORD_BYTES = {b"2": 4, b"20": 4, b"3": 2, b"30": 2}
_AEDAT3_SENSORS = {b"DVS128": (128, 128), b"DAVIS240": (240, 180), b"DAVIS346": (346, 260)}
# An older RAW file states no size, but names its camera's plugin or its sensor's generation.
_PROPHESEE_SENSORS = {
    rb"plugin_name \S*_gen31?_|generation 3\.": (640, 480),
    rb"plugin_name \S*_(gen41?|imx636|imx646)_|generation 4\.": (1280, 720),
    rb"(plugin|sensor)_name \S*(?i:genx320)": (320, 320),
}

#: The width and the height of a sensor.
Size = tuple[int, int]


class Events(NamedTuple):
    """Some events: when each came, its pixel, and whether that pixel grew brighter."""

    microseconds: Ints
    x: Ints
    y: Ints
    on: Bools


class Recording:
    """A recording, checked from end to end.

    Times count from the first event, or for N-MNIST from the start of its own clock.

    Parameters
    ----------
    sensor:
        "WxH", for a file that states no size.
    decode:
        Yields the events of a table, which ``event_tables`` reads. Otherwise the file is decoded.

    Attributes
    ----------
    width, height:
        Of the sensor if ``sized``. Otherwise they are only how far the events reach.
    events:
        How many there are.
    notes:
        What was assumed.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        sensor: str | None = None,
        decode: Callable[[], Iterator[Events]] | None = None,
    ) -> None:
        self.path = path
        self.notes: list[str] = []
        self._origin: int | None = None
        self._format, given = "table", _sensor_size(sensor)
        if decode is None:
            self._start = kinds.expect(path, "events", _WANTED)
        self._decode, size = (decode, None) if decode else self._choose()
        if size and given and size != given:
            raise InputError(
                f"{path}: states a sensor of {size[0]}x{size[1]}; leave out --sensor {sensor}"
            )
        self.events = self._late = self._furthest = width = height = 0
        for packet in self.packets():
            self.events += len(packet.x)
            width, height = (
                max(width, int(packet.x.max()) + 1),
                max(height, int(packet.y.max()) + 1),
            )
        if not self.events:
            raise InputError(f"{path}: holds no events")
        if self._format == "N-MNIST" and max(width, height) <= _NMNIST_SIDE:
            size = _NMNIST_SIDE, _NMNIST_SIDE
        if given and (width > given[0] or height > given[1]):
            raise InputError(f"{path}: its events span {width}x{height}, past --sensor {sensor}")
        size = given or size
        self.sized = size is not None
        self.width, self.height = size or (width, height)
        if width > self.width or height > self.height or max(self.width, self.height) > MAX_SIDE:
            raise self._damaged(f"its pixels reach ({width - 1}, {height - 1})")
        if not size:
            self.notes.append(
                f"it states no sensor size; its events span {width}×{height} (see --sensor)"
            )
        if self._late:
            self.notes.append(
                f"{self._late:,} events were out of order, and were taken as late, by up to "
                f"{self._furthest / 1e3:g} ms" + "; sort it by time" * (self._format == "table")
            )

    def packets(self) -> Iterator[Events]:
        """The events in order of time. No packet is empty."""
        origin, latest, self._late = self._origin, 0, 0
        for packet in self._decode():
            if not len(packet.x):
                continue
            origin = int(packet.microseconds[0]) if origin is None else origin
            stated = packet.microseconds - origin
            ordered = np.maximum.accumulate(np.maximum(stated, latest))
            if (back := (ordered - stated).max()) > _MAX_DISORDER_US:
                if self._format == "table":
                    raise InputError(
                        f"{self.path}: its time goes back by {back / 1e6:g} s; sort it by time"
                    )
                raise self._damaged(f"its time goes back by {back / 1e6:g} s")
            latest, self._furthest = int(ordered[-1]), max(self._furthest, int(back))
            self._late += int(np.count_nonzero(ordered != stated))
            yield packet._replace(microseconds=ordered)

    def _damaged(self, why: str) -> InputError:
        return InputError(
            f"{self.path}: is cut short, damaged, or not in the {self._format} format: {why}"
        )

    def _choose(self) -> tuple[Callable[[], Iterator[Events]], Size | None]:
        """The decoder, and the size of the sensor if the file states it."""
        start = self._start
        if start.startswith(b"#!AER-DAT4"):
            return self._faery("AEDAT 4", "aedat")
        if start.startswith(b"#!AER-DAT3.1"):
            self._format = "AEDAT 3.1"
            sizes = (size for name, size in _AEDAT3_SENSORS.items() if name in start[:1000])
            return self._aedat3, next(sizes, None)
        if start.startswith(b"#!AER-DAT"):
            raise InputError(
                f"{self.path}: AEDAT {start[9:12].decode('latin-1')} cannot be read; convert it "
                "to AEDAT 4"
            )
        if start.startswith(b"Event Stream"):
            return self._faery("Event Stream", "es")
        if header := re.match(rb"(?:(?!% end\r?\n)% [^\n\0]*\n)+(?:% end\r?\n)?", start):
            return self._prophesee(header[0])
        if Path(self.path).suffix.lower() not in (".bin", ".bs2"):
            raise InputError(
                f"{self.path}: this is not {_WANTED}; only N-MNIST's format has no header, and "
                "it must be named .bin"
            )
        self._format, self._origin = "N-MNIST", 0
        self._check_whole(0, 5)
        return self._nmnist, None

    def _check_whole(self, header: int, record: int) -> None:
        if (os.path.getsize(self.path) - header) % record:
            raise self._damaged(f"it ends within a record of {record} bytes")

    def _prophesee(self, header: bytes) -> tuple[Callable[[], Iterator[Events]], Size | None]:
        if version := re.search(rb"% (?:evt |format EVT)([\d.]+)", header):
            self._format = f"Prophesee EVT {version[1].decode()}"
            if not (word := _EVT_WORD_BYTES.get(version[1].replace(b".", b""))):
                raise InputError(f"{self.path}: {self._format} cannot be read; convert it to DAT")
            self._check_whole(len(header), word)
            decode, size = self._faery(self._format, "evt")
            known = (size for name, size in _PROPHESEE_SENSORS.items() if re.search(name, header))
            return decode, size or next(known, None)
        # A DAT header is followed by the type of its events and their size.
        if self._start[len(header) + 1 : len(header) + 2] != b"\x08":
            raise InputError(
                f"{self.path}: its header is cut short or names no encoding; a Prophesee RAW "
                "file needs a line such as '% evt 2.0'"
            )
        self._format = "Prophesee DAT"
        self._check_whole(len(header) + 2, 8)
        if self._start[len(header)] or re.search(rb"(?i)% version [01]\b", header):
            return self._faery(self._format, "dat")
        sides = [
            re.search(rb"(?i)%% %s (\d{1,9})" % side, header) for side in (b"width", b"height")
        ]
        size = (int(sides[0][1]), int(sides[1][1])) if sides[0] and sides[1] else None
        return lambda: self._dat(len(header) + 2), size

    def _dat(self, start: int) -> Iterator[Events]:
        """DAT's type 0, which faery refuses: a word of time, then 14 bits each of x and y."""
        latest = wraps = 0
        with open_binary(self.path) as file:
            file.seek(start)
            while data := file.read(8 * _PACKET_EVENTS):
                time, address = np.frombuffer(data, "<u4").reshape(-1, 2).T.astype(np.int64)
                # The clock wraps round after 71 minutes.
                turns = wraps + np.cumsum(np.diff(time, prepend=latest) < -(1 << 31))
                latest, wraps = int(time[-1]), int(turns[-1])
                x, y = address & 0x3FFF, address >> 14 & 0x3FFF
                yield Events(time + (turns << 32), x, y, address >> 28 & 1 == 1)

    def _faery(
        self, name: str, file_type: str
    ) -> tuple[Callable[[], Iterator[Events]], Size | None]:
        self._format, unstated = name, (MAX_SIDE, MAX_SIDE)
        faery = require("faery", "events")
        with self._faery_errors():
            stream = faery.events_stream_from_file(
                Path(self.path), dimensions_fallback=unstated, file_type=file_type
            )
        size = stream.dimensions()

        def decode() -> Iterator[Events]:
            packets, last = iter(stream), None
            while True:
                with self._faery_errors():
                    packet = next(packets, None)
                if packet is None:
                    break
                last = packet[-1] if len(packet) else last
                time, x, y = (packet[key].astype(np.int64) for key in "txy")
                yield Events(time, x, y, packet["on"])
            if file_type == "es" and stream.event_type == "dvs" and last is not None:
                self._check_last(struct.pack("<HH", last["x"], size[1] - 1 - last["y"]))

        return decode, None if size == unstated else size

    def _check_last(self, address: bytes) -> None:
        """Event Stream's records vary in length, so a whole file shows by its last address."""
        with open_binary(self.path) as file:
            file.seek(max(0, os.path.getsize(self.path) - kinds.HEAD_BYTES))
            tail = file.read().rstrip(b"\xfe\xff")  # its reset and overflow marks
        if len(tail) >= len(address) and not tail.endswith(address):
            raise self._damaged("it ends within an event")

    @contextmanager
    def _faery_errors(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # a panic in its Rust is not an Exception
            raise self._damaged(str(error).strip()[:200]) from error

    def _nmnist(self) -> Iterator[Events]:
        """Five bytes an event: x, y, then a bit of polarity and 23 of time, high bits first."""
        overflows = 0
        with open_binary(self.path) as file:
            while data := file.read(5 * _PACKET_EVENTS):
                x, y, high, middle, low = np.frombuffer(data, np.uint8).reshape(-1, 5).T.astype(int)
                is_event = y != _NMNIST_OVERFLOW_Y
                wraps = overflows + np.cumsum(~is_event)
                time = ((high & 127) << 16 | middle << 8 | low) + wraps * _NMNIST_OVERFLOW_US
                overflows = int(wraps[-1])
                yield Events(*(column[is_event] for column in (time, x, y, high > 127)))

    def _aedat3(self) -> Iterator[Events]:
        """The format of DVS Gesture, which faery does not read. Packets of type 1 hold pixels."""
        header = struct.Struct("<hhIIIIII")
        text, found, _ = self._start.partition(b"#!END-HEADER\r\n")
        if not found:
            raise self._damaged("its header has no end")
        end = os.path.getsize(self.path)
        with open_binary(self.path) as file:
            file.seek(len(text) + len(found))
            while data := file.read(header.size):
                kind, _, size, _, overflow, capacity, _, _ = header.unpack(data.ljust(header.size))
                if len(data) < header.size or file.tell() + size * capacity > end:
                    raise self._damaged("it ends within a packet")
                if kind < 0 or (kind == 1 and size != 8):
                    raise self._damaged("a packet is compressed or of an unknown layout")
                if kind != 1:
                    file.seek(size * capacity, os.SEEK_CUR)
                    continue
                for first in range(0, capacity, _PACKET_EVENTS):
                    data = file.read(8 * min(_PACKET_EVENTS, capacity - first))
                    words = np.frombuffer(data, "<u4").reshape(-1, 2).astype(np.int64)
                    address, time = words[words[:, 0] & 1 == 1].T  # bit 0 marks a valid event
                    x, y = address >> 17, address >> 2 & 0x7FFF
                    yield Events(overflow << 31 | time, x, y, address & 2 > 0)


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a file is in one of the cameras' own formats, going by its name."""
    suffix = Path(path).suffix.lower()
    if suffix != ".dat":
        return suffix in (".aedat", ".aedat4", ".raw", ".evt", ".es", ".bin", ".bs2")
    # NEST's .dat is text throughout. Prophesee's has binary events under a header of % lines.
    with open_binary(path) as file:
        head = file.peek(4096)
    return head.startswith(b"% ") and b"\0" in head


def _sensor_size(text: str | None) -> Size | None:
    if text is None:
        return None
    sides = re.fullmatch(r"\s*(\d{1,9})\s*[xX×,]\s*(\d{1,9})\s*", text)
    if not sides or not all(0 < int(side) <= MAX_SIDE for side in sides.groups()):
        raise InputError(
            f"--sensor: {text[:40]!r} must be WxH in pixels, such as 640x480, up to {MAX_SIDE:,}"
        )
    return int(sides[1]), int(sides[2])
