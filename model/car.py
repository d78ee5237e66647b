"""The car's parameters, and the scales that every default length, time and speed is derived from."""

import math
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from model.support.settings import NonNegative, Number, Positive, Section

VIOLATION_MARGIN = 0.005  # m beyond half the car's width, as the paper counts violations


class Tyre(Section):
    """Side force = d sin(c atan(b slip))."""

    b: Positive
    c: Annotated[Positive, Field(le=2)]
    d: Positive


class Scale(NamedTuple):
    """How many times longer and slower this car is than the 1:43 car that the constants are written for."""

    length: float
    time: float

    @property
    def speed(self) -> float:
        return self.length / self.time


class Physics(NamedTuple):
    """The car as compiled code takes it."""

    mass: float
    inertia: float
    lf: float
    lr: float
    cm1: float
    cm2: float
    cr0: float
    cr2: float
    front_b: float
    front_c: float
    front_d: float
    rear_b: float
    rear_c: float
    rear_d: float
    duty_min: float
    duty_max: float
    steer_max: float
    blend_speed: float  # m/s below which slip angles stop growing
    substep: float  # s, the longest step at which RK4 follows the tyres at that speed


class Car(Section):
    """The defaults are a 1:43 Kyosho dNaNo, as identified in Liniger's MPCC."""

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
    steer_max: Annotated[Positive, Field(le=1.2)] = 0.35

    @model_validator(mode="before")
    @classmethod
    def _complete_tyres(cls, given: Any) -> Any:
        """`car.front.d` alone keeps the default b and c."""
        if not isinstance(given, dict):
            return given
        tyres = [axle for axle in ("front", "rear") if isinstance(given.get(axle), dict)]
        return given | {axle: cls.model_fields[axle].default.model_dump() | given[axle] for axle in tyres}

    @model_validator(mode="after")
    def _check_it_moves_and_stops(self) -> Self:
        if self.cm1 * self.duty_max <= self.cr0:
            raise ValueError("the motor (cm1 x duty_max) cannot overcome friction (cr0)")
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
        surplus, slope = self.cm1 * self.duty_max - self.cr0, self.cm2 * self.duty_max
        root = slope + math.sqrt(slope**2 + 4 * self.cr2 * surplus)
        return 2 * surplus / root if root else math.inf

    @property
    def turning_radius(self) -> float:
        return math.hypot(self.wheelbase / math.tan(self.steer_max), self.lr)

    @property
    def scale(self) -> Scale:
        length = self.wheelbase / REFERENCE.wheelbase
        return Scale(length, math.sqrt(length * REFERENCE.grip / self.grip))

    def cruising_duty(self, speed: float) -> float:
        """The duty that holds `speed` on a straight; negative for a negative speed."""
        resistance = math.copysign(self.cr0 + self.cr2 * speed**2, speed)
        return resistance / max(self.cm1 - self.cm2 * speed, 1e-9)

    @property
    def physics(self) -> Physics:
        front, rear = (tyre.b * tyre.c * tyre.d for tyre in (self.front, self.rear))
        blend_speed = 0.3 * self.scale.speed
        turning = (front * self.lf**2 + rear * self.lr**2) / self.inertia
        fastest_decay = max(turning, (front + rear) / self.mass) / blend_speed
        return Physics(
            *(self.mass, self.inertia, self.lf, self.lr, self.cm1, self.cm2, self.cr0, self.cr2),
            *(self.front.b, self.front.c, self.front.d, self.rear.b, self.rear.c, self.rear.d),
            *(self.duty_min, self.duty_max, self.steer_max, blend_speed),
            substep=1.6 / fastest_decay,
        )


REFERENCE = Car()
