"""The [sim] section: how the simulated world differs from what the controller believes."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from viarace.drivers.settings import BodyName, Latency, Placement, SpeedGains
from viarace.model.car import Car, overridden
from viarace.model.support.settings import Count, NonNegative, Number, Positive, Section


class Visit(Section):
    """A tracked body that stands at one place from `start` to `end`, in seconds of the race."""

    body: str
    x: Number
    y: Number
    start: NonNegative = 0.0
    end: Positive | None = None


class Incident(Section):
    """What a rival does from `start` to `end`, in seconds since the first car moved off."""

    kind: Literal["stop", "brake", "spin", "vanish"]
    start: NonNegative = 0.0
    end: Positive | None = None


class Script(Section):
    """How one of camera.rivals drives in simulation."""

    body: BodyName
    start: Annotated[NonNegative, Field(le=1)] | None = None  # a share of the lap
    lap_time: Annotated[Positive, Field(ge=0.5)] | None = None
    steady: StrictBool = False  # at one speed, whatever the bends
    path: tuple[tuple[Number, Number, Positive], ...] = ()  # x, y and speed, closely spaced round a lap
    line: Annotated[NonNegative, Field(le=1)] = 1.0  # 1 follows `path`, and 0 takes only its speeds
    offset: Number = 0.0  # m to the left of the middle
    weave: NonNegative = 0.0  # m to either side
    weave_period: Annotated[Number, Field(ge=0.1)] = 2.0
    incidents: tuple[Incident, ...] = ()


class SimSensor(Section):
    """What link.odometry or link.imu reads: scale x the truth + bias, with noise; in m/s or rad/s."""

    scale: Number = 1.03
    bias: Number = 0.02
    noise: NonNegative = 0.02


class SimSettings(Section):
    grip: Annotated[Positive, Field(le=2)] = 1.0
    motor: Annotated[NonNegative, Field(le=3)] = 1.0
    steer_offset: Annotated[Number, Field(ge=-0.5, le=0.5)] = 0.0
    steer_play: Annotated[NonNegative, Field(le=0.5)] = 0.0
    noise: NonNegative = 0.0
    seed: Annotated[Count, Field(ge=0)] = 0
    camera_rate: Annotated[Number, Field(ge=20, le=1000)] = 100.0
    camera_latency: Latency | None = None
    link_latency: Latency | None = None
    start: tuple[Number, Number, Number] | None = None  # x, y, heading
    car: dict[str, Any] = Field(default={})  # keys of [car] whose true values differ
    dynamics: str | None = None  # module:Class of a residual on the model, or of dynamics in its place
    heading_noise: NonNegative | None = None  # rad, in place of what `noise` gives
    speed_gains: SpeedGains = (4.755, 19.02)  # of a car that takes a speed: those of f1tenth_gym
    speed_ramp: Positive | None = None  # m/s2 at which such a car lets the speed that it aims for change
    marker: Placement | None = None  # where the tracked body truly is, if not at camera.marker
    odometry: SimSensor | None = None
    imu: SimSensor | None = None
    visits: tuple[Visit, ...] = ()
    rivals: tuple[Script, ...] = ()

    def pose_noise(self) -> tuple[float, float, float]:
        """The camera's standard deviations in x, y and heading."""
        heading = 0.01 * self.noise if self.heading_noise is None else self.heading_noise
        return 0.001 * self.noise, 0.001 * self.noise, heading

    def true_car(self, believed: Car) -> Car:
        return Car(**overridden({} if "preset" in self.car else believed.model_dump(), self.car))
