"""The `camera` and `link` sections of lab.toml."""

import itertools
import math
import os.path
from ipaddress import IPv4Address, ip_address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from viarace.drivers import urls
from viarace.drivers.interfaces import Sensor
from viarace.model.support.plugins import is_plugin_name
from viarace.model.support.settings import Count, NonNegative, Number, Positive, Section

MAX_LATENCY = 0.5  # s; no car races on less recent news, and more is usually milliseconds by mistake
BUILT_IN_FORMATS = ("viarace", "ppm", "multiprotocol", "chronos", "ackermann")
FORMAT_OF_SCHEME = {"ros2": "ackermann", "chronos": "chronos"}
PATTERN_TOLERANCE = 0.05  # of a pattern's span: how far a seen marker may lie from its place


def _checked_sign(sign: int) -> int:
    if abs(sign) != 1:
        raise ValueError("the sign is 1, or -1 for a car that goes the wrong way")
    return sign


SpeedGain = Annotated[Number, Field(ge=1, le=50)]  # m/s2 for each m/s of error
SpeedGains = tuple[SpeedGain, SpeedGain]  # as the car speeds up, and as it slows down
Sign = Annotated[Count, AfterValidator(_checked_sign)]
Latency = Annotated[NonNegative, Field(le=MAX_LATENCY)]
# Motive's bodies may go by number, which TOML reads as an integer.
BodyName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
Size = tuple[Annotated[Count, Field(gt=0)], Annotated[Count, Field(gt=0)]]
Point = tuple[Number, Number]
Row = tuple[Number, Number, Number]


class Placement(Section):
    """Where one frame's origin and X axis lie in another."""

    x: Number = 0.0
    y: Number = 0.0
    heading: Number = 0.0


class NatNetSettings(Section):
    """From NatNet 3.0 the server announces how it streams, and only `up` is needed."""

    up: Literal["y", "z"] = "y"
    group: str = "239.255.42.99"
    data_port: Annotated[Count, Field(ge=1, le=65535)] = 1511

    @field_validator("group")
    @classmethod
    def _check_group(cls, group: str) -> str:
        if not IPv4Address(group).is_multicast:
            raise ValueError(f"{group} is not a multicast address, such as 239.255.42.99")
        return group


class Calibration(Section):
    """From an image of `size` pixels to the track; see drivers.cameras.vision.lens."""

    size: Size
    homography: tuple[Row, Row, Row]
    distortion: Row = (0.0, 0.0, 0.0)
    centre: Point = (0.0, 0.0)

    @field_validator("homography")
    @classmethod
    def _check_rank(cls, rows: tuple[Row, Row, Row]) -> tuple[Row, Row, Row]:
        (a, b, c), (d, e, f), (g, h, i) = rows
        if a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) == 0:
            raise ValueError("the matrix is singular; run viarace calibrate")
        return rows


class VisionSettings(Section):
    """How an overhead camera knows each body: by a pattern of bright markers, or an ArUco number."""

    patterns: dict[str, Annotated[tuple[Point, ...], Field(min_length=3, max_length=8)]] = Field(default={})
    threshold: Annotated[Count, Field(ge=1, le=254)] = 128
    aruco: dict[str, Annotated[Count, Field(ge=0)]] = Field(default={})
    dictionary: str = "4X4_50"
    rate: Positive | None = None  # frames a second to ask of a device
    size: Size | None = None  # pixels to ask of it; by default the calibration's
    pixel_format: Annotated[str, Field(pattern=r"^([ -~]{4})?$")] = "MJPG"  # empty leaves it as it is
    calibration: Calibration | None = None

    @model_validator(mode="after")
    def _check_bodies_differ(self) -> Self:
        if both := self.patterns.keys() & self.aruco.keys():
            raise ValueError(f"{min(both)!r} has both a pattern and an ArUco number; keep one")
        if len(set(self.aruco.values())) < len(self.aruco):
            raise ValueError("two bodies have the same ArUco number")
        for name, points in self.patterns.items():
            gaps = [math.dist(*pair) for pair in itertools.combinations(points, 2)]
            if min(gaps) <= 2 * PATTERN_TOLERANCE * max(gaps):
                raise ValueError(f"two markers of {name!r} are too close together to be told apart")
        return self


class CameraSettings(Section):
    url: str = "sim://"
    body: Annotated[BodyName, Field(min_length=1)] = "car"
    latency: Latency = 0.0
    obstacles: dict[str, Positive] = Field(default={})  # a tracked body's name, and its radius
    rivals: tuple[Annotated[BodyName, Field(min_length=1)], ...] = ()  # cars that somebody else drives
    origin: Placement = Placement()  # the tracker's frame, on the track
    marker: Placement = Placement()  # the tracked body, on the car: x ahead of its centre, y to the left
    markers: dict[str, Placement] = Field(default={})  # the same, for rivals
    up: Literal["y", "z"] = "z"  # of Qualisys, VRPN and ROS 2
    natnet: NatNetSettings = NatNetSettings()
    vision: VisionSettings = VisionSettings()

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        return urls.checked(url, "sim", "vicon", "natnet", "qualisys", "vrpn", "ros2", "udp", "opencv")

    @model_validator(mode="after")
    def _check_the_car_is_no_obstacle(self) -> Self:
        if self.body in self.obstacles:
            raise ValueError(f"{self.body!r} is the car (camera.body), so it cannot be in camera.obstacles")
        for number, rival in enumerate(self.rivals):
            if rival in (self.body, *self.obstacles, *self.rivals[:number]):
                raise ValueError(
                    f"the rival {rival!r} is named twice, among camera.body, camera.obstacles and camera.rivals"
                )
        return self

    @property
    def bodies(self) -> tuple[str, ...]:
        """All that the camera has to deliver."""
        return self.body, *self.rivals, *self.obstacles

    def marker_of(self, body: str) -> Placement | None:
        return self.marker if body == self.body else self.markers.get(body)

    @property
    def scheme(self) -> str:
        return urls.split(self.url)[0]

    def anchored(self, folder: Path) -> Self:
        """With a relative video file taken to lie in `folder`."""
        scheme, target = urls.split(self.url)
        if scheme != "opencv" or target.isdecimal():
            return self
        return self.model_copy(update={"url": f"opencv://{folder / os.path.expanduser(target)}"})  # noqa: PTH111


class MultiprotocolSettings(Section):
    protocol: Literal["asf", "fhss", "fhs"] = "asf"
    receiver: Annotated[Count, Field(ge=0, le=15)] = 0  # the number that the car was bound under
    throttle_sign: Sign = 1


class SensorSettings(Section):
    """One of a ROS 2 car's own sensors."""

    topic: str  # without a leading slash, it lies beside the drive topic; empty turns the sensor off
    scale: Number = 1.0  # from its unit and sign to m/s forwards, or rad/s to the left
    noise: Positive | None = None  # the standard deviation, after `scale`

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        if topic and not urls.is_ros_topic("/" + topic.removeprefix("/")):
            raise ValueError(f"{topic!r} is not a topic of letters, digits and underscores, such as odom")
        return topic

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if not scale:
            raise ValueError('the scale cannot be 0; topic = "" turns the sensor off')
        return scale


class LinkSettings(Section):
    url: str = "sim://"
    latency: Latency = 0.0
    format: str = "viarace"
    baud: Annotated[Count, Field(ge=4800, le=12_000_000)] = 115200  # fewer cannot carry 50 frames a second
    steer_trim: Annotated[Number, Field(ge=-0.5, le=0.5)] = 0.0  # rad to the left, added to every command
    steer_sign: Sign = 1
    boot_time: Annotated[NonNegative, Field(le=10)] = 2.0  # s of silence after a serial port is opened
    speed_gains: SpeedGains = (5.0, 10.0)  # of a car that takes a speed
    car_address: str | None = None  # of the Chronos, if not the first that calls
    multiprotocol: MultiprotocolSettings = MultiprotocolSettings()
    odometry: SensorSettings | None = None
    imu: SensorSettings | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        return urls.checked(url, "sim", "serial", "rfcomm", "ble", "udp", "chronos", "ros2")

    @field_validator("format")
    @classmethod
    def _check_format(cls, name: str) -> str:
        if name not in BUILT_IN_FORMATS and not is_plugin_name(name):
            raise ValueError(f"{name!r} is none of {', '.join(BUILT_IN_FORMATS)}, module:Class")
        return name

    @field_validator("car_address")
    @classmethod
    def _check_address(cls, address: str | None) -> str | None:
        return address and str(ip_address(address))

    @model_validator(mode="after")
    def _check_the_format_suits_the_url(self) -> Self:
        if self.format not in ("viarace", self.wire_format):
            raise ValueError(f"{self.scheme}:// has a format of its own; leave link.format out")
        scheme = {name: scheme for scheme, name in FORMAT_OF_SCHEME.items()}.get(self.format)
        scheme = "serial" if self.format == "multiprotocol" else scheme
        if scheme and self.scheme not in (scheme, "sim"):
            raise ValueError(f"the format {self.format} needs a link.url that starts with {scheme}://")
        if self.sensors and self.scheme not in ("ros2", "sim"):
            raise ValueError(f'link.{min(self.sensors)} is read over ros2:// alone; set its topic to ""')
        return self

    @property
    def sensors(self) -> dict[Sensor, SensorSettings]:
        """Those that are turned on."""
        return {sensor: own for sensor in Sensor if (own := getattr(self, sensor)) and own.topic}

    @property
    def wire_format(self) -> str:
        """Some URLs imply their format."""
        return FORMAT_OF_SCHEME.get(self.scheme, self.format)

    @property
    def takes_speed(self) -> bool:
        """Whether the car is sent a speed in place of a duty."""
        return self.wire_format == "ackermann"

    @property
    def scheme(self) -> str:
        return urls.split(self.url)[0]
