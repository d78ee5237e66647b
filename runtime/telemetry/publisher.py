"""Sends a race to whoever listens. A PUB socket drops what a slow subscriber cannot take, and never waits."""

import errno
import logging
import os
import uuid
from collections import deque
from pathlib import Path

import msgpack
import zmq

from model.course import Course
from runtime.lab import Lab
from runtime.record import Record
from runtime.telemetry.messages import VERSION, Message, event_message, step_message, track_message

REPEAT = 25  # steps between repeats of what a late joiner needs
REMEMBERED = 100  # laps, and as many other events

_LINGER = 200  # ms for the last messages to leave
_MORE = int(zmq.SNDMORE)  # arithmetic on an enum would cost as much as the send

log = logging.getLogger(__name__)


class Publisher:
    """An observer for the loop. Nothing that goes wrong in it stops the race."""

    def __init__(self, lab: Lab, course: Course, pilot: str = "race") -> None:
        self._body, self._fixed = lab.camera.body, len(course.track.obstacles)
        self._track = track_message(lab, course, pilot)
        self._stamp = {"version": VERSION, "run": uuid.uuid4().hex[:12]}
        self._packer = msgpack.Packer(default=lambda number: number.item(), unicode_errors="replace")
        self._laps: deque[bytes] = deque(maxlen=REMEMBERED)
        self._others: deque[bytes] = deque(maxlen=REMEMBERED)
        self._events, self._time, self._live = 0, 0.0, False
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)

    def bind(self, url: str) -> str | None:
        """The address to subscribe to; None, with a warning, if `url` cannot be used."""
        try:
            _refuse_to_replace_a_file(url)
            self._socket.ipv6 = "[" in url
            self._socket.bind(url.replace("//localhost:", "//127.0.0.1:"))  # ZeroMQ binds no host names
        except (zmq.ZMQError, FileExistsError) as error:
            cause = os.strerror(error.errno or 0)
            log.warning("no telemetry on %s (%s); the race goes on. Set another telemetry.url.", url, cause)
            return None
        self._live = True
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def __call__(self, record: Record) -> None:
        if not self._live:
            return
        try:
            self._publish(record)
        except Exception as error:
            self._live = False
            log.warning("telemetry has stopped (%r); the race goes on", error)

    def close(self) -> None:
        if self._live:
            self._send(b"end", {"t": self._time})
        self._live = False
        self._context.destroy(_LINGER)

    def _publish(self, record: Record) -> None:
        self._time = now = record.inputs.time
        if record.number % REPEAT == 0:
            self._send(b"track", self._track | {"t": now})
            self._send(b"history", {"t": now, "events": b"".join(self._laps) + b"".join(self._others)})
        self._send(b"step", step_message(record, self._body, self._fixed))
        for event in record.events:
            packed = self._send(b"event", event_message(event, record, self._events))
            (self._laps if event.lap else self._others).append(packed)
            self._events += 1

    def _send(self, topic: bytes, message: Message) -> bytes:
        message.update(self._stamp)
        packed: bytes = self._packer.pack(message)
        self._socket.send(topic, _MORE)
        self._socket.send(packed)
        return packed


def _refuse_to_replace_a_file(url: str) -> None:
    """ZeroMQ deletes whatever lies at an ipc:// path."""
    path = Path(url.removeprefix("ipc://"))
    if url.startswith("ipc://") and os.path.lexists(path) and not path.is_socket():
        raise FileExistsError(errno.EEXIST, url)
