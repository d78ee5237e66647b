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
    "ros2": [("camera.url", '"ros2://vrpn_mocap/{body}/pose"', "a pose from motion capture, never /odom")],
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
    # The stock F1TENTH. Its vesc.yaml has 4614 rpm for 1 m/s, up to 23250, and a servo value of 0.5304 - 1.2135 x
    # the angle, from 0.15 to 0.85. Its firmware ramps the speed at 25000 rpm a second, and sends degrees.
    "ros2": [
        ("link.url", '"ros2://drive"', "the car's AckermannDriveStamped topic"),
        ("link.odometry.topic", '"odom"', ""),
        ("link.odometry.scale", "1.0", "-1 if it counts backwards, as an unedited vesc_to_odom does"),
        ("link.imu.topic", '"sensors/imu/raw"', '"" if the car has none'),
        ("link.imu.scale", "0.017453", "a VESC sends degrees a second; 1 for rad/s; negative if upside down"),
        ("safety.speed_limit", "2.0", "raise it later, but never above the car's own cap, which is 5.04"),
        ("car.preset", '"f1tenth"', ""),
        ("car.steer_max", "0.263", "the stock vesc.yaml allows 0.263 to the right, and 0.313 to the left"),
        ("car.cm1", "20.26", "the mass x 5.42 m/s2, at which a VESC ramps its speed"),
        ("car.motor_lag", "0.1", "a guess at its speed controller; `viarace identify` fits it"),
        ("sim.speed_ramp", "5.42", "m/s2"),
        ("sim.car.motor_lag", "0.0", "here the ramp and the speed controller make the lag"),
        ("track.file", '"hall"', "a built-in track of this car's size; name your map's YAML file"),
    ],
}
_LOCALISER: list[Line] = [
    ("camera.url", '"ros2://tf?frame=base_link&parent=map"', ""),
    ("camera.marker.x", "-0.171", "base_link is the rear axle; ros2://pf/pose/odom is the laser, at 0.099"),
    ("camera.latency", "0.08", "a guess; `viarace doctor --arm` measures the delay"),
    ("estimator.position_noise", "0.03", "`viarace doctor` measures both"),
    ("estimator.heading_noise", "0.02", ""),
    ("estimator.jump", "0.5", "the furthest that the localiser corrects itself at once"),
    ("safety.margin", "0.3", "for the localiser's errors; lower it on a narrow track"),
    ("sim.noise", "30.0", "mm; this and the next three are a localiser's poses"),
    ("sim.heading_noise", "0.02", ""),
    ("sim.camera_rate", "20.0", ""),
    ("sim.camera_latency", "0.08", ""),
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
