"""Sends a race to whoever listens. A PUB socket drops what a slow subscriber cannot take, and never waits."""

import errno
import logging
import os
import uuid
from collections import deque
from pathlib import Path

import msgpack
import zmq

from viarace.model.course import Course
from viarace.model.state import PERIOD
from viarace.runtime.io.offloop import OffLoop
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import Record
from viarace.runtime.telemetry.messages import RACE, VERSION, Message, MessageBuilder, track_message

REPEAT = 25  # steps between repeats of what a late joiner needs
REMEMBERED = 100  # laps, and as many other events

_LINGER = 200  # ms for the last messages to leave
_INTERVAL = PERIOD / 2

log = logging.getLogger(__name__)


class Publisher:
    """An observer for the loop, which only queues its record. A thread builds the messages and sends them."""

    def __init__(self, lab: Lab, course: Course, pilot: str = RACE) -> None:
        self._messages = MessageBuilder(lab, course)
        self._track = track_message(lab, course.track, pilot)
        self._stamp = {"version": VERSION, "run": uuid.uuid4().hex[:12]}
        self._packer = msgpack.Packer(default=lambda number: number.item(), unicode_errors="replace")
        self._laps: deque[bytes] = deque(maxlen=REMEMBERED)
        self._others: deque[bytes] = deque(maxlen=REMEMBERED)
        self._time = 0.0
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)  # a PUB socket that reports subscriptions
        self._topics: set[bytes] = set()
        self._steps = OffLoop("telemetry", self._publish, self._end, _INTERVAL)

    def bind(self, url: str) -> str | None:
        """Before the first step. Returns the address to subscribe to, or None, with a warning."""
        try:
            _refuse_to_replace_a_file(url)
            self._socket.ipv6 = "[" in url
            self._socket.bind(url.replace("//localhost:", "//127.0.0.1:"))  # ZeroMQ binds no host names
        except (zmq.ZMQError, FileExistsError) as error:
            cause = os.strerror(error.errno or 0)
            log.warning("no telemetry on %s (%s); the race goes on. Set another telemetry.url.", url, cause)
            return None
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def __call__(self, record: Record) -> None:
        self._steps(record)

    def close(self) -> None:
        if self._steps.close():
            self._context.destroy(_LINGER)

    def _publish(self, records: list[Record]) -> None:
        """Steps that nobody would hear are not described, since that takes the interpreter from the loop."""
        self._time = records[-1].inputs.time
        while self._socket.poll(0):
            news = self._socket.recv()
            (self._topics.add if news[:1] == b"\x01" else self._topics.discard)(news[1:])
        wanted = (record for record in records if self._topics or record.events)
        for step, events in map(self._messages.describe, wanted):
            now = step["t"]
            if step["number"] % REPEAT == 0 and step.get("car") == self._track.get("cars", [None])[0]:
                self._send(b"track", self._track | {"t": now})
                self._send(b"history", {"t": now, "events": b"".join([*self._laps, *self._others])})
            self._send(b"step", step)
            for event in events:
                (self._laps if event["lap"] else self._others).append(self._send(b"event", event))

    def _end(self) -> None:
        self._send(b"end", {"t": self._time})

    def _send(self, topic: bytes, message: Message) -> bytes:
        message.update(self._stamp)
        packed: bytes = self._packer.pack(message)
        self._socket.send_multipart((topic, packed))
        return packed


def _refuse_to_replace_a_file(url: str) -> None:
    """ZeroMQ deletes whatever lies at an ipc:// path."""
    path = Path(url.removeprefix("ipc://"))
    if url.startswith("ipc://") and os.path.lexists(path) and not path.is_socket():
        raise FileExistsError(errno.EEXIST, url)
