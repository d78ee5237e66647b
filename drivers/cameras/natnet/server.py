"""A stand-in for Motive, for rehearsals: it answers the handshake and streams rigid bodies."""

import contextlib
import socket
import struct
from collections.abc import Mapping

from viarace.drivers.cameras.natnet.packets import (
    BODY,
    BODY_DEFINITION,
    CONNECTION,
    COUNT,
    ERROR,
    FLAGS,
    SERVER,
    TRACKED,
    Definition,
    Message,
    Version,
    open_packet,
    packet,
)
from viarace.drivers.cameras.spatial import lifted
from viarace.drivers.settings import NatNetSettings
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

CLIENT_TIMEOUT = 5.0  # s without a request, after which a unicast client is forgotten
MAX_REQUESTS = 64  # in one poll
MAX_REQUEST = 1024  # bytes
CLOCK_RATE = 10**6  # ticks a second
ROOF = 0.03  # m; before 2.6, a body at the very origin would read as lost


class NatNetServer:
    """Polled, and never blocks. Port 0 takes a free one; `address` says which."""

    def __init__(
        self,
        host: str,
        port: int,
        settings: NatNetSettings | None = None,
        version: Version = (4, 1),
        multicast: bool = False,
    ) -> None:
        self._settings, self._version, self._multicast = settings or NatNetSettings(), version, multicast
        self._ids: dict[str, int] = {}
        self._clients: dict[tuple[str, int], float] = {}  # when each was last heard
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"cannot serve NatNet on {host}:{port} ({error.strerror}); "
                "use an address of this computer, and a port that no other program has"
            ) from error
        self._socket.setblocking(False)
        self.address: tuple[str, int] = self._socket.getsockname()
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(self.address[0]))

    def poll(self, now: float) -> None:
        """Answers the requests that have come."""
        for _ in range(MAX_REQUESTS):
            try:
                request, client = self._socket.recvfrom(MAX_REQUEST)
            except OSError:
                break
            with contextlib.suppress(ValueError):
                self._answer(open_packet(request)[0], client, now)
        self._clients = {
            client: heard for client, heard in self._clients.items() if now - heard < CLIENT_TIMEOUT
        }

    def send(self, frame: int, bodies: Mapping[str, Pose | None], now: float) -> None:
        """Polls, then streams one frame. A body without a pose is sent as untracked."""
        for name in bodies:
            self._ids.setdefault(name, len(self._ids) + 1)
        self.poll(now)
        data = packet(Message.FRAME, self._frame(frame, bodies, now))
        group = (self._settings.group, self._settings.data_port)
        for address in [group] if self._multicast else self._clients:
            self._send(data, address)

    def close(self) -> None:
        self._socket.close()

    def _answer(self, message: int, client: tuple[str, int], now: float) -> None:
        if message == Message.CONNECT or client in self._clients:
            self._clients[client] = now
        if message == Message.CONNECT:
            self._send(packet(Message.SERVER_INFO, self._server_info()), client)
        elif message == Message.ASK_DEFINITIONS:
            self._send(packet(Message.DEFINITIONS, self._definitions()), client)
        elif message == Message.DISCONNECT:
            self._clients.pop(client, None)

    def _send(self, data: bytes, address: tuple[str, int]) -> None:
        with contextlib.suppress(OSError):
            self._socket.sendto(data, address)

    def _since(self, version: Version, data: bytes) -> bytes:
        return data if self._version >= version else b""

    def _sized(self, number: int, content: bytes = b"") -> bytes:
        """A section after its count, or a definition after its kind."""
        return COUNT.pack(number) + self._since((4, 1), COUNT.pack(len(content))) + content

    def _server_info(self) -> bytes:
        group = socket.inet_aton(self._settings.group)
        connection = CONNECTION.pack(CLOCK_RATE, self._settings.data_port, self._multicast, group)
        return SERVER.pack(b"viarace", 0, 0, 0, 0, *self._version, 0, 0) + self._since((3, 0), connection)

    def _definitions(self) -> bytes:
        no_markers = self._since((3, 0), COUNT.pack(0))
        bodies = [
            name.encode() + b"\0" + BODY_DEFINITION.pack(number, -1, 0, 0, 0) + no_markers
            for name, number in self._ids.items()
        ]
        return COUNT.pack(len(bodies)) + b"".join(self._sized(Definition.RIGID_BODY, body) for body in bodies)

    def _frame(self, frame: int, bodies: Mapping[str, Pose | None], now: float) -> bytes:
        rigid_bodies = b"".join(self._body(self._ids[name], pose) for name, pose in bodies.items())
        empty = self._sized(0)
        later_sections = [
            (2, 1),
            (4, 1),
            (2, 3),
            (2, 9),
            (2, 11),
        ]  # skeletons, assets, markers, plates, devices
        return b"".join(
            [
                COUNT.pack(frame % 2**31) + empty + empty + self._sized(len(bodies), rigid_bodies),
                *(self._since(version, empty) for version in later_sections),
                bytes(12 if self._version < (3, 0) else 8),  # latency, then the timecode
                self._since((2, 6), struct.pack("<d" if self._version >= (2, 7) else "<f", now)),
                self._since((3, 0), struct.pack("<q", round(now * CLOCK_RATE)) * 3),
                self._since((4, 1), bytes(8)),  # precision time
                self._since((2, 6), FLAGS.pack(0)) + COUNT.pack(0),
            ]
        )

    def _body(self, number: int, pose: Pose | None) -> bytes:
        position, quaternion = lifted(pose or Pose(0.0, 0.0, 0.0), self._settings.up, ROOF if pose else 0.0)
        no_markers = COUNT.pack(0) if self._version < (3, 0) else b""
        flags = self._since((2, 6), FLAGS.pack(TRACKED if pose else 0))
        return BODY.pack(number, *position, *quaternion) + no_markers + ERROR.pack(0) + flags
