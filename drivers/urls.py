"""The parts of camera and link URLs. A malformed one raises ValueError with the form that was wanted."""

import re
import socket
from typing import Any, NamedTuple
from urllib.parse import urlsplit

DEFAULT_PORTS = {"vicon": 51001, "natnet": 1510, "qualisys": 22223, "vrpn": 3883, "chronos": 20211}
RFCOMM_CHANNELS = range(1, 31)
BODY = "{body}"  # in a ROS topic, stands for each tracked body's name

_ROS_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_MAC_ADDRESS = r"(?:[0-9A-F]{2}:){5}[0-9A-F]{2}"


class RosTopic(NamedTuple):
    name: str  # with its leading slash
    loopback: bool  # whether to keep to this computer


class RosFrames(NamedTuple):
    parent: str = "map"
    frame: str = "base_link"


def split(url: str) -> tuple[str, str]:
    """The scheme, and the rest as it was written: a file's name may hold `#`, `?` or `%`."""
    scheme, separator, target = url.partition("://")
    return (scheme.lower(), target) if separator else ("", url)


def host_and_port(url: str) -> tuple[str, int]:
    scheme, _ = split(url)
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, DEFAULT_PORTS.get(scheme) if parts.port is None else parts.port
        if host and port and not (parts.path.strip("/") or parts.query or parts.fragment or parts.username):
            host.encode("idna")  # as the socket will
            if host.isprintable():
                return host, port
    except ValueError:
        pass
    example = f"{scheme}://127.0.0.1:{DEFAULT_PORTS.get(scheme, 9000)}"
    raise ValueError(f"{url!r} needs a host and a port from 1 to 65535, as in {example}")


def resolve(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """IPv4 if the name has it, since trackers and cars seldom speak anything else. Raises OSError."""
    choices = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    family, *_, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
    return family, address


def address_and_channel(url: str) -> tuple[str, int]:
    """A serial-port module offers channel 1 unless it was set up otherwise."""
    match = re.fullmatch(rf"({_MAC_ADDRESS})(?:/([0-9]{{1,2}})?)?", split(url)[1].upper())
    if not match or (channel := int(match[2] or 1)) not in RFCOMM_CHANNELS:
        raise ValueError(f"{url!r} needs an address and a channel from 1 to 30: rfcomm://00:11:22:AA:BB:CC/1")
    return match[1], channel


def ble_address(url: str) -> str:
    """macOS hides a device's address, and gives it a UUID instead."""
    address = split(url)[1].upper().rstrip("/")
    if not re.fullmatch(rf"{_MAC_ADDRESS}|[0-9A-F]{{8}}(-[0-9A-F]{{4}}){{3}}-[0-9A-F]{{12}}", address):
        raise ValueError(f"{url!r} needs an address, as in ble://00:11:22:AA:BB:CC")
    return address


def ros_topic(url: str) -> RosTopic:
    name, options = _ros_parts(url)
    if is_tf(url):
        ros_frames(url)
    elif not (is_ros_topic(name.replace(BODY, "body")) and set(options) <= {"loopback"}):
        raise ValueError(f"{url!r} needs a topic of letters, digits and underscores, as in ros2://car/pose")
    return RosTopic(name, "loopback" in options)


def is_tf(url: str) -> bool:
    """Whether it names the transform tree, in whatever namespace."""
    return split(url)[0] == "ros2" and _ros_parts(url)[0].endswith("/tf")


def ros_frames(url: str) -> RosFrames:
    """As in tf2, a leading slash is no part of a frame's name."""
    name, options = _ros_parts(url)
    pairs = [option.partition("=") for option in options if option != "loopback"]
    given = {key: value.removeprefix("/") for key, _, value in pairs}
    if is_ros_topic(name) and len(given) == len(pairs) and given.keys() <= set(RosFrames._fields):
        frames = RosFrames(**given)
        if all(frames) and frames.parent != frames.frame and BODY not in frames.parent:
            return frames
    raise ValueError(f"{url!r} needs two different frames, as in ros2://tf?frame=base_link&parent=map")


def beside(url: str, topic: str) -> str:
    """As in ROS, a name without a leading slash is relative: here to the namespace of the URL's topic."""
    return topic if topic.startswith("/") else f"{ros_topic(url).name.rpartition('/')[0]}/{topic}"


def _ros_parts(url: str) -> tuple[str, list[str]]:
    name, _, options = split(url)[1].partition("?")
    return "/" + name.strip("/"), list(filter(None, re.split("[?&]", options)))


def is_ros_topic(name: str) -> bool:
    return re.fullmatch(f"(/{_ROS_NAME})+", name) is not None


def device(url: str) -> str:
    scheme, target = split(url)
    if not target or "\0" in target:
        example = "serial:///dev/ttyUSB0" if scheme == "serial" else "opencv://0 or opencv://lap.avi"
        raise ValueError(f"{url!r} needs a device, as in {example}")
    return target


def _nothing(url: str) -> None:
    if split(url)[1]:
        raise ValueError(f"{url!r}: the simulator is just sim://")


_FORMS = {
    "sim": ("sim://", _nothing),
    "vicon": ("vicon://HOST:PORT", host_and_port),
    "natnet": ("natnet://HOST", host_and_port),
    "qualisys": ("qualisys://HOST", host_and_port),
    "vrpn": ("vrpn://HOST", host_and_port),
    "ros2": ("ros2://TOPIC", ros_topic),
    "chronos": ("chronos://HOST:PORT", host_and_port),
    "ble": ("ble://ADDRESS", ble_address),
    "udp": ("udp://HOST:PORT", host_and_port),
    "opencv": ("opencv://DEVICE-OR-FILE", device),
    "serial": ("serial:///dev/ttyUSB0", device),
    "rfcomm": ("rfcomm://ADDRESS/CHANNEL", address_and_channel),
}


def checked(url: str, *schemes: str) -> str:
    scheme, _ = split(url)
    if scheme not in schemes:
        raise ValueError(f"{url!r} is none of {', '.join(_FORMS[known][0] for known in schemes)}")
    _FORMS[scheme][1](url)
    return url
