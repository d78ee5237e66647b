"""A first lab.toml, for the simulator or for given hardware."""

import re
from importlib.resources import files
from typing import Literal

CameraKind = Literal["vicon", "natnet", "qualisys", "vrpn", "ros2", "udp", "opencv"]
LinkKind = Literal["serial", "rfcomm", "ble", "udp", "chronos", "multiprotocol", "ros2"]

Line = tuple[str, str, str]  # a section and its key, the value as TOML, and a comment

_CAMERAS: dict[CameraKind, list[Line]] = {
    "vicon": [("camera.url", '"vicon://0.0.0.0:51001"', "where Tracker's UDP object stream arrives")],
    "natnet": [("camera.url", '"natnet://127.0.0.1"', "the address of Motive's computer")],
    "qualisys": [("camera.url", '"qualisys://127.0.0.1"', "the address of QTM's computer")],
    "vrpn": [
        ("camera.url", '"vrpn://127.0.0.1"', "the address of the VRPN server"),
        ("camera.up", '"z"', 'Motive sends "y" unless told otherwise'),
    ],
    "ros2": [
        ("camera.url", '"ros2://pf/pose/odom"', "a pose from a localiser or motion capture, never /odom")
    ],
    "udp": [("camera.url", '"udp://0.0.0.0:9001"', "where your tracker's JSON datagrams arrive")],
    "opencv": [
        ("camera.url", '"opencv://0"', "the first camera"),
        ("camera.vision.aruco.car", "0", "the number of the tag on the car"),
    ],
}
_LINKS: dict[LinkKind, list[Line]] = {
    "serial": [("link.url", '"serial:///dev/ttyUSB0"', "the car's cable or radio")],
    "rfcomm": [("link.url", '"rfcomm://00:00:00:00:00:00"', "the car's address")],
    "ble": [
        ("link.url", '"ble://00:00:00:00:00:00"', "the car's address; `viarace doctor` lists those in range")
    ],
    "udp": [("link.url", '"udp://127.0.0.1:9000"', "the car's address")],
    "chronos": [
        ("link.url", '"chronos://0.0.0.0:20211"', "where the car calls"),
        ("car.preset", '"chronos"', ""),
        ("track.scale", "1.6", "fits the ORCA track to this car; set it to 1 when you name a file"),
    ],
    "multiprotocol": [
        ("link.url", '"serial:///dev/ttyUSB0"', "the module's serial port"),
        ("link.format", '"multiprotocol"', ""),
        ("link.multiprotocol.protocol", '"asf"', 'or "fhss", "fhs"; then run `viarace bind`'),
    ],
    "ros2": [
        ("link.url", '"ros2://drive"', "the car's AckermannDriveStamped topic"),
        ("safety.speed_limit", "2.0", "raise it later, but never above the car's own cap"),
        ("car.preset", '"f1tenth"', ""),
        ("track.scale", "6.0", "fits the ORCA track to this car; set it to 1 when you name a file"),
    ],
}
_LOCALISER: list[Line] = [
    ("camera.marker.x", "-0.171", "a localiser reports base_link, on the rear axle"),
    ("estimator.position_noise", "0.02", "`viarace doctor` measures both"),
    ("estimator.heading_noise", "0.02", ""),
]
_COMMENT_COLUMN = 36


def starter_lab(camera: CameraKind | None, link: LinkKind | None) -> str:
    text = files("viarace.tools").joinpath("lab.toml").read_text(encoding="utf-8")
    lines = [*(_CAMERAS[camera] if camera else ()), *(_LINKS[link] if link else ())]
    lines += _LOCALISER if camera == link == "ros2" else []
    if any(key == "car.preset" for key, _, _ in lines):
        text = text[: text.index("\n# The car is")]  # the default car's values
    for line in lines:
        text = _with(text, *line)
    return (
        text.replace("are the defaults.", "are the defaults, or suit your hardware.\n#", 1) if lines else text
    )


def _with(text: str, path: str, value: str, comment: str) -> str:
    """Replaces the key's line or its example, or else adds a line to the section."""
    section, _, key = path.partition(".")
    line = f"{f'{key} = {value} ':{_COMMENT_COLUMN}}# {comment}\n" if comment else f"{key} = {value}\n"
    if not (found := re.search(rf"(?m)^\[{section}\].*\n(.+\n)*", text)):
        return f"{text}\n[{section}]\n{line}"
    block, replaced = re.subn(rf"(?m)^(# )?{re.escape(key)} = .*\n", lambda _: line, found[0])
    return text[: found.start()] + block + ("" if replaced else line) + text[found.end() :]
