"""Stand-ins for the trackers that serve a TCP stream: Qualisys Track Manager and a VRPN server."""

import contextlib
import math
import socket
import struct
from collections.abc import Callable, Mapping
from typing import Protocol
from xml.sax.saxutils import escape

from viarace.drivers.cameras import qualisys, vrpn
from viarace.drivers.cameras.qualisys import Kind, packet
from viarace.drivers.cameras.spatial import SpatialPose, Up, lifted
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

Bodies = Mapping[str, Pose | None]

ROOF = 0.03  # m above the floor, of each body
_MAX_READ = 4096  # bytes


class Dialogue(Protocol):
    """The server's side of one connection."""

    def respond(self, heard: bytes, frame: int, bodies: Bodies, now: float) -> bytes:
        """All that it sends at one frame. Raises ValueError if the client makes no sense."""


class StreamServer:
    """It never blocks: a client that does not keep up is dropped."""

    def __init__(self, scheme: str, address: tuple[str, int], new_dialogue: Callable[[], Dialogue]) -> None:
        try:
            self._listener = socket.create_server(address)
        except OSError as error:
            raise InputError(
                "camera.url: cannot serve {}:{} ({}); use another port".format(*address, error.strerror)
            ) from error
        self._listener.setblocking(False)
        self.url = "{}://{}:{}".format(scheme, *self._listener.getsockname())
        self._new_dialogue = new_dialogue
        self._clients: dict[socket.socket, Dialogue] = {}

    def send(self, frame: int, bodies: Bodies, now: float) -> None:
        with contextlib.suppress(OSError):
            client = self._listener.accept()[0]
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[client] = self._new_dialogue()
        for client, dialogue in list(self._clients.items()):
            try:
                heard = b""
                with contextlib.suppress(BlockingIOError):
                    heard = client.recv(_MAX_READ)
                client.sendall(dialogue.respond(heard, frame, bodies, now))
            except (OSError, ValueError):
                del self._clients[client]
                client.close()

    def close(self) -> None:
        for each in (self._listener, *self._clients):
            each.close()


class QualisysDialogue:
    def __init__(self, up: Up) -> None:
        self._up, self._pending, self._streaming = up, b"", False
        self._greeting = packet(Kind.COMMAND, qualisys.GREETING + b"\0")

    def respond(self, heard: bytes, frame: int, bodies: Bodies, now: float) -> bytes:
        requests, self._pending = qualisys.split_packets(self._pending + heard)
        said, self._greeting = self._greeting, b""
        for _, request in requests:
            said += self._answer(request.rstrip(b"\0").decode().lower().split(), bodies)
        return said + (self._frame(frame, bodies, now) if self._streaming else b"")

    def _answer(self, words: list[str], bodies: Bodies) -> bytes:
        match words:
            case ["version", version]:
                return packet(Kind.COMMAND, f"Version set to {version}\0".encode())
            case ["getparameters", *_]:
                names = "".join(f"<Body><Name>{escape(name)}</Name></Body>" for name in bodies)
                text = f"<QTM_Parameters_Ver_1.25><The_6D>{names}</The_6D></QTM_Parameters_Ver_1.25>\0"
                return packet(Kind.XML, text.encode())
            case ["getstate"]:
                return packet(Kind.EVENT, b"\x01")  # connected to its cameras
            case ["streamframes", rate, *_]:
                self._streaming = rate != "stop"
                return b""
        return packet(Kind.ERROR, b"Parse Error\0")

    def _frame(self, frame: int, bodies: Bodies, now: float) -> bytes:
        component = qualisys.BODIES.pack(len(bodies), 0, 0) + b"".join(map(self._body, bodies.values()))
        head = qualisys.FRAME.pack(round(now * 1e6), frame % 2**32, 1)
        return packet(Kind.DATA, head + packet(qualisys.RIGID_BODIES, component))

    def _body(self, pose: Pose | None) -> bytes:
        if pose is None:
            return qualisys.BODY.pack(*[math.nan] * 12)
        position, rotation = SpatialPose.of_quaternion(*lifted(pose, self._up, ROOF))
        return qualisys.BODY.pack(*(each / qualisys.MM for each in position), *rotation)


class VrpnDialogue:
    _POSE_TYPE = 4  # a server numbers its types as it likes

    def __init__(self, up: Up) -> None:
        self._up, self._heard = up, 0
        self._greeting = vrpn.COOKIE
        self._senders: dict[str, int] = {}

    def respond(self, heard: bytes, frame: int, bodies: Bodies, now: float) -> bytes:
        said, self._greeting, self._heard = self._greeting, b"", self._heard + len(heard)
        if self._heard < len(vrpn.COOKIE):
            return said
        if not self._senders:
            said += _naming(vrpn.NAMES_A_TYPE, self._POSE_TYPE, vrpn.POSE_TYPE)
        for name, pose in bodies.items():
            if name not in self._senders:
                self._senders[name] = len(self._senders)
                said += _naming(vrpn.NAMES_A_SENDER, self._senders[name], name)
            if pose is not None:
                position, quaternion = lifted(pose, self._up, ROOF)
                said += _message(
                    self._POSE_TYPE, self._senders[name], vrpn.POSE.pack(0, *position, *quaternion), now
                )
        return said


def _naming(kind: int, number: int, name: str) -> bytes:
    text = name.encode() + b"\0"
    return _message(kind, number, struct.pack(">i", len(text)) + text, 0.0)


def _message(kind: int, sender: int, payload: bytes, now: float) -> bytes:
    length = vrpn.HEADER.size + len(payload)
    head = vrpn.HEADER.pack(length, *divmod(round(now * 1e6), 10**6), sender, kind, 0)
    return head + payload + bytes(-length % vrpn.ALIGNMENT)
