"""Receives telemetry. A SUB socket has no way to send anything to the race."""

import re

import msgpack
import zmq

from viarace.model.support.errors import InputError
from viarace.runtime.telemetry.messages import Message

_MOST = 10_000  # messages in one call: more than every buffer on the way holds, but an end to a flood
_LARGEST = 2**24  # bytes in a message
_SILENCE = 2  # s after which TCP asks whether the other machine is still there


class Subscriber:
    """Connects whenever a race is there, and again after it has restarted."""

    def __init__(self, url: str) -> None:
        # A race that publishes on every interface also does so on this machine's own.
        self.url = re.sub(r"//(\*|0\.0\.0\.0):", "//127.0.0.1:", url)
        self.unreadable = 0  # messages that were not [topic, msgpack map]
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.SUB)
        socket.maxmsgsize, socket.ipv6 = _LARGEST, "[" in url
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, _SILENCE, 1
        socket.subscribe(b"")
        try:
            socket.connect(self.url)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot watch {url}: {error.strerror}; write tcp://HOST:PORT") from None

    def drain(self, wait: float = 0.0) -> list[tuple[str, Message]]:
        """All that has arrived, oldest first, after waiting up to `wait` seconds for anything to."""
        messages = []
        self._socket.poll(round(1e3 * wait))
        for _ in range(_MOST):
            try:
                topic, packed = self._socket.recv_multipart(zmq.NOBLOCK)
                messages.append((topic.decode(), dict(msgpack.unpackb(packed))))
            except zmq.Again:
                break
            except (ValueError, TypeError):
                self.unreadable += 1
        return messages

    def close(self) -> None:
        self._context.destroy(0)


def remembered_events(history: Message) -> list[Message]:
    unpacker = msgpack.Unpacker()
    unpacker.feed(history["events"])
    return list(unpacker)
