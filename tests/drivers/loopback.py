"""Sockets and waiting, for tests of real drivers."""

import socket
import time


def udp_socket(host="127.0.0.1"):
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    bound.bind((host, 0))
    bound.settimeout(10)
    return bound


def free_port():
    with udp_socket() as probe:
        return probe.getsockname()[1]


def eventually(attempt):
    """The first true result of `attempt`, for what another thread or the kernel does in its own time."""
    deadline = time.monotonic() + 20
    while not (result := attempt()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)
    return result
