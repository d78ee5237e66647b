"""A car on Wi-Fi: one frame a datagram."""

import contextlib
import socket

from viarace.drivers.urls import resolve
from viarace.model.support.errors import InputError

MAX_DATAGRAMS = 64  # read in one step, so that a flood cannot hold up the loop
MAX_REPLY = 256  # bytes
SEND_BUFFER = 4096  # bytes, overheads included: a few frames, while the network is stalled


class UdpConnection:
    """A refusal only says that an earlier datagram found nobody listening, so it counts as one loss."""

    def __init__(self, host: str, port: int) -> None:
        with contextlib.ExitStack() as on_failure:
            try:
                family, address = resolve(host, port)
                self._socket = on_failure.enter_context(socket.socket(family, socket.SOCK_DGRAM))
                self._socket.connect(address)  # from here on, only the car is heard
            except OSError as error:
                raise InputError(
                    f"link.url: cannot reach {host}:{port} ({error.strerror}); "
                    "check the address, and that this computer is on the car's network"
                ) from error
            on_failure.pop_all()
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)

    def send(self, data: bytes) -> int:
        for _ in range(2):  # the call that reports a refusal sends nothing
            with contextlib.suppress(ConnectionRefusedError):
                return self._socket.send(data)
        return 0

    def receive(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError, ConnectionRefusedError):
            for _ in range(MAX_DATAGRAMS):
                data += self._socket.recv(MAX_REPLY)
        return data

    def close(self) -> None:
        self._socket.close()
