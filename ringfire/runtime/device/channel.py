"""Sends requests as fast as the engine has room for them, and pairs each with its reply.

The line has no flow control, so the host keeps count: a request takes up room in the engine's queue
(its *credit*) from when it is sent until its reply arrives. Each request ends with a *tag*, a
number that the engine puts at the end of the reply. ``docs/protocol.md`` lists what happens after
each kind of fault. An *item* is a 16-bit word, and a frame is a run of items with a checksum.
"""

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
from hdl.protocol import (
    COMMAND,
    CRC_ITEMS,
    EVENT,
    FORMS,
    HEADER,
    IDENTITY,
    REPLY,
    Kind,
    Op,
    Register,
)

from .frames import Decoder, encode
from .identity import Window, engine_of
from .items import command, set_register
from .packed import unpacked

#: How many times a request is sent before the board counts as gone.
ATTEMPTS = 3
#: The board cannot be paused, so the replies that are awaited should fit the system's buffers.
AWAITED_ITEMS = 8192
#: The most bytes that can be waiting to leave the host: all of the credit, with every byte escaped.
BACKLOG_BYTES = 4096

_SEQUENCES = largest(HEADER, "sequence") + 1
_TAGS = largest(COMMAND, "argument") + 1
# An item with both of its bytes escaped.
_MOST_BYTES_AN_ITEM = 4
# A byte takes a start and a stop bit with it.
_BITS_A_BYTE = 10
# What is assumed of a link that does not say.
_USUAL_BAUD = 1_000_000


def wire_seconds(count: int, baud: float) -> float:
    """How long ``count`` bytes take on the line."""
    return count * _BITS_A_BYTE / baud


class Link(Protocol):
    """Bytes to and from an engine. A failure is a ``RunError``.

    A link may also have the attribute ``baud``, to which the time-outs are then scaled.
    """

    #: For how many seconds it may be silent when nothing is wrong.
    patience: float
    #: How many times longer than on a real board work may take.
    slowdown: float

    def write(self, data: bytes) -> None:
        """Send ``data``, without waiting for it to arrive."""

    def read(self, timeout: float) -> bytes:
        """What has arrived. It is empty only if nothing comes within ``timeout`` seconds."""

    def time(self) -> float:
        """The clock that time-outs are measured by, in seconds."""

    def close(self) -> None:
        """Let go of the port or the model."""


class LinkError(RunError):
    """The engine's answer did not arrive whole."""


class NoEngineError(LinkError):
    """Nothing on the link ``name`` answered as an engine. ``heard`` says if any byte came.

    ``details`` are further sentences for the message.
    """

    def __init__(self, name: str, *details: str, heard: bool = False) -> None:
        super().__init__(name, *details)
        self.heard = heard

    def __str__(self) -> str:
        name, *details = self.args
        what = "answers, but not as a Ringfire engine" if self.heard else "does not answer"
        remedy = "load the engine with `ringfire build --board BOARD --program`, and check the port"
        return ". ".join([f"{name} {what}; {remedy}", *details])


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
    #: The word that ``Register.FORMS`` must hold. It may differ from the last one's only between
    #: two steps, and then the request waits for every reply before it.
    forms: int = 0
    #: With ``FORMS.checked``, the pieces that it should read. Its reply must be only the tag.
    unsent: Ints | None = None


@dataclass(frozen=True)
class _Sent:
    """A request whose reply is awaited. Its frame is kept, so that it can be sent again."""

    request: Request
    frame: bytes
    tag: int
    credit: int


class Channel:
    """A conversation with one engine. After an error, only ``connect`` can go on.

    Parameters
    ----------
    link:
        It stays the caller's to close.
    name:
        What to call the link in messages.

    Attributes
    ----------
    size, window:
        What the engine says of itself and of its SDRAM, if any, once ``connect`` has returned.
    sent, received:
        The bytes so far, less the padding that pushes a reply through the USB bridge.
    """

    size: boards.Engine
    window: Window | None

    def __init__(self, link: Link, name: str) -> None:
        self._link, self._name = link, name
        self.sent = self.received = 0
        # Replies that an earlier host asked for must not pass for ours.
        self._tag = randbelow(_TAGS)

    @property
    def frame_items(self) -> int:
        """The most items in a request, beside its header, its tag and its CRC.

        Four such frames fit in the engine, so that it has work while a reply travels back.
        """
        return self.size.receive_items // 4 - CRC_ITEMS - 2

    def connect(self, attempts: int = ATTEMPTS) -> None:
        """Stop whatever the engine is doing, set its baud rate, and ask what it is.

        It raises ``NoEngineError`` if no engine answers any of the ``attempts``.
        """
        link, before = self._link, self.received
        for _ in range(attempts):
            self._decoder, self._sequence, self._forms = Decoder(), 0, 0
            self._frames: deque[Ints] = deque()
            asked = self._frame(Request(np.array([command(Op.IDENTIFY)])))
            greeting = protocol.SYNC_FRAME + asked.frame
            self._write(greeting)
            # What a host that was killed left in the USB bridge has to leave first.
            silence = self._silence(greeting) + self._wire_seconds(BACKLOG_BYTES)
            identity_bytes = _MOST_BYTES_AN_ITEM * protocol.pieces(IDENTITY.size)
            deadline = link.time() + silence + link.slowdown * self._wire_seconds(identity_bytes)
            while (reply := self._next_frame(silence, deadline)) is not None:
                # The identity is a wide word, which comes as a piece in each item.
                is_piece = unpack(REPLY, reply[:-1], "kind") == Kind.PIECE
                if _tag(reply) == asked.tag and len(is_piece) and is_piece.all():
                    self.size, self.window = engine_of(reply[:-1], self._name)
                    return
        raise NoEngineError(self._name, heard=self.received > before)

    def exchange(self, requests: Iterable[Request]) -> Iterator[tuple[Request, Ints]]:
        """Send the requests, and yield each with the plain items of its reply, less the tag.

        ``requests`` is read only one ahead of what is sent, so it may adapt to the replies so far.
        """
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
        """Whether the engine can hold ``request`` too, and the host all of the replies."""
        credit = _credit(request.items) + sum(sent.credit for sent in waiting)
        expected = request.expected + sum(sent.request.expected for sent in waiting)
        return not waiting or (
            request.forms == self._forms
            and credit < self.size.receive_items
            and expected <= AWAITED_ITEMS
            # A frame that is sent again must not pass for a new one with the same number, so those
            # in flight span only a small part of the numbers.
            and len(waiting) < _SEQUENCES // 4
        )

    def _await(self, waiting: deque[_Sent]) -> Ints:
        """The reply to the oldest request. The engine ignores a request that it has had before."""
        link, oldest = self._link, waiting[0].request
        wire = self._wire_seconds(_MOST_BYTES_AN_ITEM * (oldest.most + len(oldest.items)))
        work = oldest.steps * oldest.step_seconds + wire
        # The engine starts on a frame only when all of it has arrived. It then reports each step,
        # unless it was asked to be quiet.
        silence = self._silence(waiting[0].frame) + 2 * oldest.step_seconds
        if unpack(FORMS, oldest.forms, "quiet"):
            silence += link.slowdown * oldest.steps * oldest.step_seconds
        for attempt in range(ATTEMPTS):
            if attempt:
                self._write(b"".join(sent.frame for sent in waiting))
            deadline = link.time() + silence + link.slowdown * work
            reply = self._next_frame(silence, deadline)
            if self._decoder.mismatched:
                raise LinkError(
                    f"{self._name}: the memory does not read back what was written; check the "
                    "board's power and the cable, and load the bitstream again"
                )
            if reply is not None and unpack(FORMS, oldest.forms, "packed"):
                reply = unpacked(reply, unpack(FORMS, oldest.forms, "top_page"))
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

    def _wire_seconds(self, count: int) -> float:
        return wire_seconds(count, getattr(self._link, "baud", _USUAL_BAUD))

    def _silence(self, sent: bytes) -> float:
        """For how many seconds nothing may come back after these bytes were written."""
        return self._link.patience + self._link.slowdown * self._wire_seconds(len(sent))

    def _next_frame(self, silence: float, deadline: float) -> Ints | None:
        """The next correct frame, or None after ``silence`` seconds without a byte.

        The ``deadline``, in the link's time, ends the wait on a line that carries only junk.
        """
        while not self._frames:
            # What has already arrived is read before the deadline counts: the host may be late.
            late = self._link.time() > deadline
            data = self._link.read(0 if late else silence)
            self.received += len(data) - data.count(protocol.FILL)
            self._frames.extend(self._decoder.feed(data))
            if not self._frames and (late or not data or self._decoder.mismatched):
                return None
        return self._frames.popleft()

    def _frame(self, request: Request) -> _Sent:
        """Give a request the next sequence number and tag, and set the forms that it needs."""
        self._tag, items = (self._tag + 1) % _TAGS, request.items
        if request.forms != self._forms:
            setting = set_register(Register.FORMS, request.forms, self.size.word_bits)
            items, self._forms = np.concatenate([setting, items]), request.forms
        if request.unsent is not None:
            self._decoder.expect([pack(EVENT, number=self._tag, end=1)], request.unsent)
        header, end = pack(HEADER, sequence=self._sequence), command(Op.END, self._tag)
        self._sequence = (self._sequence + 1) % _SEQUENCES
        frame = encode(np.concatenate([[header], items, [end]]))
        return _Sent(request, frame, self._tag, _credit(items))

    def _write(self, data: bytes) -> None:
        if data:
            self.sent += len(data)
            self._link.write(data)


def _credit(items: Ints) -> int:
    """A request's room in the engine: its items, its END, and its CRC until that is checked."""
    return len(items) + 1 + CRC_ITEMS


def _tag(reply: Ints) -> int | None:
    """The tag that ends a reply, or None if it ends with something else."""
    if not len(reply):
        return None
    last = int(reply[-1])
    is_tag = unpack(REPLY, last, "kind") == Kind.EVENT and unpack(EVENT, last, "end")
    return unpack(EVENT, last, "number") if is_tag else None
