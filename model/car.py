"""The car's parameters, and the scales that every default length, time and speed is derived from."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from viarace.model.state import Command, State, Target
from viarace.model.support.settings import NonNegative, Number, Positive, Section
from viarace.model.vehicle.physics import NO_RATE_LIMIT, Physics
from viarace.model.vehicle.presets import PRESETS

VIOLATION_MARGIN = 0.005  # m beyond half the car's width, as the paper counts violations
MOST_LOCK = 1.2  # rad

Lag = Annotated[NonNegative, Field(le=1)]  # s; more is milliseconds by mistake


class Tyre(Section):
    """Side force = d sin(c atan(b slip - e (b slip - atan(b slip))))."""

    b: Positive
    c: Positive
    d: Positive
    e: Annotated[Number, Field(le=1)] = 0.0

    @property
    def stiffness(self) -> float:
        """N for each radian of slip, near zero slip."""
        return self.b * self.c * self.d


class Scale(NamedTuple):
    """How many times longer and slower this car is than the 1:43 car that the constants are written for."""

    length: float
    time: float

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def state_units(self) -> State:
        return State(self.length, self.length, 1.0, self.speed, self.speed, 1 / self.time)


class Car(Section):
    """The defaults are a 1:43 Kyosho dNaNo, as identified in Liniger's MPCC."""

    preset: Literal["dnano", "f1tenth", "chronos", "dart"] = "dnano"
    mass: Positive = 0.041
    inertia: Positive = 27.8e-6
    lf: Positive = 0.029
    lr: Positive = 0.033
    length: Positive = 0.10
    width: Positive = 0.05
    cm1: Positive = 0.287
    cm2: NonNegative = 0.0545
    cr0: NonNegative = 0.0518
    cr2: NonNegative = 0.00035
    front: Tyre = Tyre(b=2.579, c=1.2, d=0.192)
    rear: Tyre = Tyre(b=3.3852, c=1.2691, d=0.1737)
    duty_min: Annotated[Number, Field(ge=-1, le=0)] = -0.1
    duty_max: Annotated[Positive, Field(le=1)] = 1.0
    steer_max: Annotated[Positive, Field(le=MOST_LOCK)] = 0.35
    steer_rate: Positive | None = None
    steer_lag: Lag = 0.0
    motor_lag: Lag = 0.0
    dead_band: Annotated[NonNegative, Field(lt=1)] = 0.0
    steer_curve: tuple[tuple[Number, Number], ...] = ()  # pairs of command, from -1 to 1, and angle
    cg_height: NonNegative = 0.0
    front_drive: Annotated[NonNegative, Field(le=1)] = 0.0  # the front wheels' share of the drive force

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tyres = {axle: cls.model_fields[axle].default.model_dump() for axle in ("front", "rear")}
        return overridden(tyres | PRESETS.get(str(given.get("preset")), {}), given)

    @field_validator("steer_curve")
    @classmethod
    def _check_curve(cls, pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if not pairs:
            return pairs
        commands, angles = np.array(sorted(pairs)).T
        if commands[0] != -1 or commands[-1] != 1:
            raise ValueError("the pairs are [command, angle], and their commands must run from -1 to 1")
        if (np.diff(commands) <= 0).any() or (np.diff(angles) <= 0).any():
            raise ValueError("the angle must rise with the command; link.steer_sign reverses the steering")
        if not -MOST_LOCK <= angles[0] < 0 < angles[-1] <= MOST_LOCK:
            raise ValueError(f"the angles are in radians, to both sides, and within {MOST_LOCK}")
        return tuple(sorted(pairs))

    @model_validator(mode="after")
    def _check_it_moves_and_stops(self) -> Self:
        if self.cm1 * (self.duty_max - self.dead_band) <= self.cr0:
            raise ValueError("the motor (cm1 x duty_max, less dead_band) cannot overcome friction (cr0)")
        if self.cr0 - self.cm1 * self.duty_min <= 0:
            raise ValueError("with cr0 and duty_min both 0 the car cannot stop")
        return self

    @property
    def wheelbase(self) -> float:
        return self.lf + self.lr

    @property
    def grip(self) -> float:
        """The greatest sideways acceleration, m/s2."""
        return (self.front.d + self.rear.d) / self.mass

    @property
    def braking(self) -> float:
        """Deceleration at low speed under the least duty, m/s2."""
        return (self.cr0 - self.cm1 * self.duty_min) / self.mass

    @property
    def top_speed(self) -> float:
        duty = self.duty_max - self.dead_band
        surplus, slope = self.cm1 * duty - self.cr0, self.cm2 * duty
        root = slope + math.sqrt(slope**2 + 4 * self.cr2 * surplus)
        return 2 * surplus / root if root else math.inf

    @property
    def lock(self) -> float:
        """The angle that the wheels reach to both sides."""
        return min(-self.steer_curve[0][1], self.steer_curve[-1][1]) if self.steer_curve else self.steer_max

    @property
    def turning_radius(self) -> float:
        return math.hypot(self.wheelbase / math.tan(self.lock), self.lr)

    @property
    def scale(self) -> Scale:
        length = self.wheelbase / REFERENCE.wheelbase
        return Scale(length, math.sqrt(length * REFERENCE.grip / self.grip))

    @property
    def slip_scale(self) -> float:
        """How many times the 1:43 car's slip angle the rear tyres need for the same share of their peak."""
        return REFERENCE.rear.b * REFERENCE.rear.c / (self.rear.b * self.rear.c)

    def cruising_duty(self, speed: float) -> float:
        """The duty that holds `speed` on a straight; negative for a negative speed."""
        resistance = math.copysign(self.cr0 + self.cr2 * speed**2, speed)
        return resistance / max(self.cm1 - self.cm2 * speed, 1e-9) + self.dead_band * (speed >= 0)

    def limited(self, command: Command) -> Command:
        duty, steer, drive = command
        steer = min(max(steer, -self.steer_max), self.steer_max)
        return Command(min(max(duty, self.duty_min), self.duty_max), steer, drive)

    def target_of(self, command: Command) -> Target:
        """What a command asks of the actuators, after the dead band and the steering curve."""
        duty, steer, _ = command
        if self.steer_curve:
            steer = float(np.interp(steer / self.steer_max, *np.transpose(self.steer_curve)))
        return Target(duty - min(max(duty, 0.0), self.dead_band), steer)

    def command_for(self, target: Target) -> Command:
        duty, steer = target
        if self.steer_curve:
            steer = self.steer_max * float(np.interp(steer, *np.transpose(self.steer_curve)[::-1]))
        return Command(duty + self.dead_band * (duty > 0), steer)

    @property
    def physics(self) -> Physics:
        front, rear, blend_speed = self.front.stiffness, self.rear.stiffness, 0.3 * self.scale.speed
        turning = (front * self.lf**2 + rear * self.lr**2) / self.inertia
        fastest_decay = max(turning, (front + rear) / self.mass) / blend_speed
        values = dict(self) | {
            **{f"{axle}_{key}": value for axle in ("front", "rear") for key, value in getattr(self, axle)},
            "half_length": self.length / 2,
            "half_width": self.width / 2,
            "duty_max": self.duty_max - self.dead_band,
            "steer_max": self.lock,
            "steer_rate": self.steer_rate or NO_RATE_LIMIT,
            "blend_speed": blend_speed,
            "substep": 1.6 / fastest_decay,
        }
        return Physics(*(float(values[name]) for name in Physics._fields))


def overridden(values: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Keys of [car] with `changes` on top. `front.d` alone keeps the tyre's other values."""
    tyres = [key for key in changes if isinstance(changes[key], dict) and isinstance(values.get(key), dict)]
    return values | changes | {axle: values[axle] | changes[axle] for axle in tyres}


REFERENCE = Car()
