"""Sends requests as fast as the engine has room for them, and pairs each with its reply."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from secrets import randbelow
from typing import Protocol

import numpy as np

import boards
from golden.arrays import Ints
from golden.errors import RunError
from hdl import protocol
from hdl.packing import largest, pack, unpack
from hdl.protocol import COMMAND, CRC_ITEMS, EVENT, HEADER, IDENTITY, REPLY, Kind, Op

from .frames import Decoder, encode
from .items import command, join_pieces

#: How often a request is sent before the board counts as gone.
ATTEMPTS = 3
#: The board cannot be paused, so the replies that are awaited should fit the system's buffers.
AWAITED_ITEMS = 8192

_SEQUENCES = largest(HEADER, "sequence") + 1
_TAGS = largest(COMMAND, "argument") + 1
# An item's time on the slowest wire, 1 Mbaud, with both of its bytes escaped.
_ITEM_SECONDS = 40e-6


class Link(Protocol):
    """Bytes to and from an engine. A failure is a ``RunError``."""

    #: For how many seconds it may be silent when nothing is wrong.
    patience: float
    #: How many times longer than on a real board work may take.
    slowdown: float

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """What has arrived. It is empty only if nothing comes within ``timeout`` seconds."""

    def time(self) -> float:
        """The clock that timeouts are measured by."""

    def close(self) -> None: ...


class LinkError(RunError):
    """The engine's answer did not arrive whole."""


@dataclass(frozen=True)
class Request:
    """Whole commands that fill at most ``Channel.frame_items``."""

    items: Ints
    #: The items that its reply is expected to have, and the most that it can.
    expected: int = 0
    most: int = 0
    #: How many steps it runs, and the longest that one can take, in seconds.
    steps: int = 0
    step_seconds: float = 0.0


@dataclass(frozen=True)
class _Sent:
    request: Request
    frame: bytes
    tag: int
    credit: int


class Channel:
    """A conversation with one engine. After an error, only ``connect`` can go on.

    Attributes
    ----------
    size:
        What the engine says of itself.
    sent, received:
        The bytes so far, less the filling.
    """

    size: boards.Engine

    def __init__(self, link: Link, name: str) -> None:
        self._link, self._name = link, name
        self.sent = self.received = 0
        # Replies that an earlier host asked for must not pass for ours.
        self._tag = randbelow(_TAGS)

    @property
    def frame_items(self) -> int:
        """Four frames fit in the engine, so that it has work while credit travels back."""
        return self.size.receive_items // 4 - CRC_ITEMS - 2

    def connect(self) -> None:
        """Stop whatever the engine is doing, and ask what it is."""
        heard = self.received
        for _ in range(ATTEMPTS):
            self._decoder, self._sequence = Decoder(), 0
            self._frames: deque[Ints] = deque()
            asked = self._frame(Request(np.array([command(Op.IDENTIFY)])))
            self._write(encode([pack(HEADER, sync=1)]) + asked.frame)
            deadline = self._link.time() + self._link.patience
            while (reply := self._next_frame(self._link.patience, deadline)) is not None:
                pieces = unpack(REPLY, reply[:-1], "kind") == Kind.PIECE
                if _tag(reply) == asked.tag and len(pieces) and pieces.all():
                    self.size = self._identity(reply[:-1])
                    return
        what = (
            "answers, but not as a Ringfire engine" if self.received > heard else "does not answer"
        )
        raise LinkError(
            f"{self._name} {what}; load the engine with "
            "`python -m hdl.build --board BOARD --design engine --program`, and check the port"
        )

    def exchange(self, requests: Iterable[Request]) -> Iterator[tuple[Request, Ints]]:
        """Each request with the items of its reply. The next is asked for as late as possible."""
        waiting: deque[_Sent] = deque()
        source, self._decoder.damaged = iter(requests), 0
        upcoming = next(source, None)
        while upcoming is not None or waiting:
            batch = b""
            while upcoming is not None and self._has_room(waiting, upcoming):
                waiting.append(self._frame(upcoming))
                batch += waiting[-1].frame
                upcoming = next(source, None)
            self._write(batch)
            reply = self._await(waiting)
            yield waiting.popleft().request, reply[:-1]

    def _has_room(self, waiting: deque[_Sent], request: Request) -> bool:
        credit = _credit(request) + sum(sent.credit for sent in waiting)
        expected = request.expected + sum(sent.request.expected for sent in waiting)
        return not waiting or (
            credit < self.size.receive_items
            and expected <= AWAITED_ITEMS
            and len(waiting) < _SEQUENCES // 4
        )

    def _await(self, waiting: deque[_Sent]) -> Ints:
        """The reply to the oldest request. The engine ignores a request that it has had before."""
        link, oldest = self._link, waiting[0].request
        work = (
            oldest.steps * oldest.step_seconds + (oldest.most + len(oldest.items)) * _ITEM_SECONDS
        )
        for attempt in range(ATTEMPTS):
            if attempt:
                self._write(b"".join(sent.frame for sent in waiting))
            deadline = link.time() + link.patience + link.slowdown * work
            reply = self._next_frame(link.patience + 2 * oldest.step_seconds, deadline)
            if reply is not None and _tag(reply) == waiting[0].tag:
                return reply
            if reply is not None:
                break
        if reply is not None or self._decoder.damaged:
            raise LinkError(
                f"{self._name}: a reply was damaged or lost on its way; check the cable, and that "
                "no other program reads the port"
            )
        raise LinkError(f"{self._name} stopped answering; was the board reset or unplugged?")

    def _next_frame(self, silence: float, deadline: float) -> Ints | None:
        while not self._frames:
            # What has already arrived is read before the deadline counts: the host may be late.
            late = self._link.time() > deadline
            data = self._link.read(0 if late else silence)
            self.received += len(data) - data.count(protocol.FILL)
            self._frames.extend(self._decoder.feed(data))
            if not self._frames and (late or not data):
                return None
        return self._frames.popleft()

    def _frame(self, request: Request) -> _Sent:
        self._tag = (self._tag + 1) % _TAGS
        header, end = pack(HEADER, sequence=self._sequence), command(Op.END, self._tag)
        self._sequence += 1
        frame = encode(np.concatenate([[header], request.items, [end]]))
        return _Sent(request, frame, self._tag, _credit(request))

    def _write(self, data: bytes) -> None:
        if data:
            self.sent += len(data)
            self._link.write(data)

    def _identity(self, pieces: Ints) -> boards.Engine:
        version = unpack(REPLY, int(pieces[0]), "value")
        if version != protocol.VERSION or len(pieces) != protocol.pieces(IDENTITY.size):
            raise RunError(
                f"{self._name} speaks version {version} of the protocol, and this driver version "
                f"{protocol.VERSION}; load the engine of this release, or install its own"
            )
        word = join_pieces(pieces.astype(object), len(pieces))[0]
        fields = {str(name): unpack(IDENTITY, word, str(name)) for name, _ in IDENTITY}
        del fields["version"]
        return boards.Engine(**fields)


def _credit(request: Request) -> int:
    """Its room in the engine: its items, its END, and its CRC until that is checked."""
    return len(request.items) + 1 + CRC_ITEMS


def _tag(reply: Ints) -> int | None:
    last = int(reply[-1])
    is_tag = unpack(REPLY, last, "kind") == Kind.EVENT and unpack(EVENT, last, "end")
    return unpack(EVENT, last, "number") if is_tag else None
