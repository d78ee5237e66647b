"""Rigid bodies from Motive. The handshake is made while polling, and made again if Motive restarts."""

import contextlib
import math
import socket
import sys
from ipaddress import IPv4Address

from viarace.drivers import urls
from viarace.drivers.cameras.base import Body, RealCamera
from viarace.drivers.cameras.inbox import Datagram, Inbox
from viarace.drivers.cameras.natnet import packets
from viarace.drivers.cameras.natnet.packets import Message, ServerInfo
from viarace.drivers.interfaces import Sighting
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError

OLDEST_VERSION, NEWEST_MAJOR = (2, 5), 4  # from 4.1 sections state their size, so additions are skipped
REMINDER = 0.5  # s between requests, and without frames before the handshake is made again
IP_MULTICAST_ALL = 49  # Linux; Python does not name it


class NatNetCamera(RealCamera):
    def __init__(self, settings: CameraSettings) -> None:
        super().__init__(settings)
        self.server: ServerInfo | None = None
        self._bitstream: packets.Version | None = None
        self._editing = False
        self._names: dict[int, str] = {}
        self._names_in_doubt = True
        self._reminded_at = self._frame_at = -math.inf
        self._multicast: Inbox | None = None
        self._group_error = ""
        host, port = urls.host_and_port(settings.url)
        try:
            self._address = (socket.gethostbyname(host), port)
            self._interface = _interface_towards(self._address)
            self._commands = Inbox(socket.AF_INET, (self._interface, 0))
        except OSError as error:
            raise InputError(
                f"camera.url: cannot reach {host} ({error.strerror}); "
                "name the IPv4 address that Motive's streaming settings show as its local interface"
            ) from error

    def poll(self, now: float) -> list[Sighting]:
        # Unicast frames come to the socket that asked for them.
        frames = self._frames(self._commands)
        if self._multicast:
            frames += self._frames(self._multicast)
        if frames:
            self._frame_at = now
        if now - self._reminded_at >= REMINDER:
            self._remind(now)
        frames.sort(key=lambda frame: frame.arrived)
        return self._newest(frames, self._decode) if self._usable else []

    def close(self) -> None:
        self._send(Message.DISCONNECT)
        self._commands.close()
        self._leave_group()

    def diagnosis(self) -> str:
        if self._editing:
            return f"{self.settings.url}: Motive is in Edit mode, and replays a take; switch it to Live"
        return super().diagnosis()

    @property
    def _version(self) -> packets.Version:
        """Of the frames."""
        return self._bitstream or (self.server.version if self.server else (0, 0))

    @property
    def _usable(self) -> bool:
        return OLDEST_VERSION <= self._version < (NEWEST_MAJOR + 1, 0)

    def _frames(self, inbox: Inbox) -> list[Datagram]:
        """Deals with the server's answers, and returns the payloads of its frames."""
        frames, answers = [], {}
        for datagram in inbox.drain():
            if datagram.host != self._address[0]:
                continue  # another Motive on the same group
            try:
                message, payload = packets.open_packet(datagram.data)
            except ValueError:
                self.dropped += 1
                continue
            if message == Message.FRAME:
                frames.append(datagram._replace(data=payload))
            elif inbox is self._commands:
                answers[message] = payload
        try:
            self._learn(answers)
        except ValueError:
            self.dropped += 1
        return frames

    def _learn(self, answers: dict[int, bytes]) -> None:
        if Message.SERVER_INFO in answers:
            server = packets.read_server_info(answers[Message.SERVER_INFO])
            if server != self.server or self._group_error:
                self._join_group(server)
                self.server, self._bitstream = server, None
            if server.version >= (4, 0):
                self._send(Message.REQUEST, packets.ASK_BITSTREAM)
            self._send(Message.ASK_DEFINITIONS)
        if self.server and (bitstream := packets.read_bitstream(answers.get(Message.RESPONSE, b""))):
            self._names_in_doubt |= bitstream != self._version
            self._bitstream = bitstream
        if Message.DEFINITIONS in answers and self.server:
            self._names = packets.read_names(answers[Message.DEFINITIONS], self._version)
            self._names_in_doubt = False
            self.bodies -= {str(number) for number in self._names} - self._wanted

    def _decode(self, payload: bytes) -> list[Body]:
        flags = packets.read_flags(payload, self._version)
        self._names_in_doubt |= bool(flags & packets.NEW_BITSTREAM)
        frame, rigid_bodies = packets.read_frame(payload, self._version)
        self._editing = bool(flags & packets.EDIT_MODE)
        if self._editing:
            return []
        named = {self._name(body.id): body for body in rigid_bodies}
        self._names_in_doubt |= not self._wanted <= named.keys()
        return self._on_floor({name: body.pose for name, body in named.items() if body.tracked}, frame)

    def _name(self, number: int) -> str:
        return str(number) if str(number) in self._wanted else self._names.get(number, str(number))

    def _remind(self, now: float) -> None:
        self._reminded_at = now
        if not self._usable or now - self._frame_at >= REMINDER:
            self._send(Message.CONNECT, b"Ping\0")
            return
        if self.server and not self.server.multicast:
            self._send(Message.KEEP_ALIVE)
        if self._names_in_doubt:
            if self.server and self.server.version >= (4, 0):
                self._send(Message.REQUEST, packets.ASK_BITSTREAM)
            self._send(Message.ASK_DEFINITIONS)

    def _send(self, message: Message, payload: bytes = b"") -> None:
        with contextlib.suppress(OSError):  # every request is repeated until it is answered
            self._commands.socket.sendto(packets.packet(message, payload), self._address)

    def _join_group(self, server: ServerInfo) -> None:
        """A server that does not say how it streams is listened to in both ways."""
        self._leave_group()
        self._group_error = ""
        if server.multicast is False:
            return
        group = server.group or self.settings.natnet.group
        port = server.data_port or self.settings.natnet.data_port
        try:
            # Not bound to the group, because Motive can be set to broadcast its frames instead.
            self._multicast = Inbox(socket.AF_INET, ("", port), shared=True)
            if not IPv4Address(group).is_multicast:
                return
            if sys.platform == "linux":  # hear the group on this interface alone
                self._multicast.socket.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 0)
            membership = socket.inet_aton(group) + socket.inet_aton(self._interface)
            self._multicast.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError as error:
            self._leave_group()
            self._group_error = f"cannot join {group}:{port} ({error.strerror})"

    def _leave_group(self) -> None:
        if self._multicast:
            self._multicast.close()
        self._multicast = None

    def _why_no_bodies(self) -> str:
        if self.server is None:
            return "Motive does not answer; turn its streaming on, with this address as its local interface"
        if not self._usable:
            return "NatNet {}.{} cannot be read; use a Motive with 2.5 to 4.x".format(*self._version)
        if self._frame_at > -math.inf:
            return "frames arrive, but no body is tracked in them; stream rigid bodies, with the car in view"
        if self._group_error:
            return f"{self._group_error}; close the program that holds the port, or set Motive to unicast"
        return "Motive answers, but no frames arrive; check that it is live, open the firewall or use unicast"


def _interface_towards(address: tuple[str, int]) -> str:
    """This computer's address on the server's network. Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(address)
        return probe.getsockname()[0]
