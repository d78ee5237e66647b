"""What the loop needs of a camera and of a link.

Drivers are polled once a step and never block. `now` is the loop's clock: `time.monotonic()` on a real
bench, virtual in simulation.
"""

from enum import StrEnum
from typing import NamedTuple, Protocol

from viarace.model.state import Command


class Sighting(NamedTuple):
    """One body in one camera frame, in the track's coordinates. The pose may be wrong, even NaN."""

    body: str
    x: float
    y: float
    heading: float
    arrived: float  # when it reached this computer, on the loop's clock
    frame: int | None = None  # the camera's own count, if it has one


class Camera(Protocol):
    dropped: int  # datagrams or images that could not be read

    def poll(self, now: float) -> list[Sighting]:
        """What has arrived since the last call, oldest first. Of a backlog, only the newest frames."""

    def diagnosis(self) -> str:
        """Why the car may not have been seen, and the cure."""

    def close(self) -> None: ...


class Sensor(StrEnum):
    ODOMETRY = "odometry"  # the wheels' speed, in m/s
    IMU = "imu"  # the yaw rate, in rad/s to the left


class Reading(NamedTuple):
    """Of one of the car's own sensors. The value may be wrong, even NaN."""

    sensor: Sensor
    value: float
    age: float  # s from its arrival to the poll that reports it


class LinkStatus(NamedTuple):
    up: bool = True  # connected, and a car that acknowledges frames is still doing so
    latched: bool = False  # the car's watchdog has fired since the last stop frame, and needs another
    battery: float | None = None  # V
    round_trip: float | None = None  # s
    latches: bool = True  # false for a car that is known to obey again after any silence
    loss: float = 0.0  # the share of recent frames that the car has not acknowledged
    readings: tuple[Reading, ...] = ()  # since the last poll, each sensor's oldest first


class SensorFeed(Protocol):
    def poll(self, now: float) -> tuple[Reading, ...]: ...

    def close(self) -> None: ...


class Link(Protocol):
    dropped: int  # received bytes that formed no valid reply
    failure: Exception | None  # of the format: the race then brakes the car, and raises it

    def poll(self, now: float) -> LinkStatus: ...

    def send(self, command: Command, now: float, speed: float = 0.0) -> None:
        """Sends `command` now or never: a newer one always replaces it. Some cars take `speed` for its duty."""

    def diagnosis(self) -> str:
        """What the device says is wrong with it, and the cure; empty if nothing."""

    def close(self, now: float) -> None:
        """Sends a stop frame, then lets the device go."""


class Transport(Protocol):
    """The bytes under a link. Every method raises OSError when the connection is lost."""

    def connect(self) -> bool:
        """Starts or continues connecting; true once connected."""

    def write(self, data: bytes, now: float) -> int:
        """How many bytes were taken; 0 if none can be just now."""

    def read(self, now: float) -> bytes: ...

    def close(self) -> None: ...
