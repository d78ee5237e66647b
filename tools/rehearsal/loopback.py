"""A rehearsal never leaves this computer."""

import ipaddress
import socket

from viarace.drivers import urls

LOOPBACK = "127.0.0.1"


def own_address(url: str, scheme: str) -> tuple[str, int] | None:
    """The loopback address that reaches `url`; None if it has another scheme or may be another computer's."""
    if urls.split(url)[0] != scheme:
        return None
    host, port = urls.host_and_port(url)
    if host in ("localhost", "0.0.0.0"):
        return LOOPBACK, port
    try:
        return (host, port) if ipaddress.IPv4Address(host).is_loopback else None
    except ValueError:
        return None


def free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
