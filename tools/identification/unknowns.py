"""The values that are fitted, and the model that they make.

Mass is not among them: a car with twice the mass, inertia and forces moves in just the same way.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from viarace.drivers.settings import Placement
from viarace.model.car import MOST_LOCK, Car, Tyre
from viarace.model.state import Floats
from viarace.tools.identification.prediction import Model, wheel_angles
from viarace.tools.identification.windows import MOST_DELAY

AXLES = ("front", "rear")
REACH = 4  # doubts from the prior; a value further off than that is a mistake in the settings or the data
_MOST_C = 1.8  # towards 2, a sliding tyre would give no force at all, which few logs can show
_KNOTS = (-1.0, -0.5, 0.0, 0.5, 1.0)  # the commands at which a fitted steering curve may bend


class Kind(Enum):
    RELATIVE = auto()  # fitted by its logarithm, so `doubt` and `enough` are shares of the value
    PLAIN = auto()
    OPTIONAL = auto()  # an effect that an ideal car lacks: it stays at 0 unless the data clearly show it


class Unknown(NamedTuple):
    name: str
    unit: str
    prior: float
    doubt: float  # of the prior, as a standard deviation
    enough: float  # the standard deviation at which the data have determined it
    kind: Kind = Kind.RELATIVE
    least: float = 0.0
    most: float = math.inf


def unknowns(model: Model) -> list[Unknown]:
    car, marker, optional = model.car, model.marker, Kind.OPTIONAL
    length, time, speed = car.wheelbase, car.scale.time, car.scale.speed

    def loss(name: str, unit: str, usual: float, enough: float) -> Unknown:
        """Published models often leave these at 0, so the doubt is at least a `usual` value."""
        size = max(prior := getattr(car, name), usual)
        return Unknown(name, unit, prior, max(prior / 2, usual), enough * size, optional)

    def tyre(axle: str, prior: Tyre) -> list[Unknown]:
        return [  # stiffness stands in for b, as it is what gentle driving shows
            Unknown(f"{axle}.stiffness", "N/rad", prior.stiffness, 0.5, 0.05),
            Unknown(f"{axle}.c", "", prior.c, 0.3, 0.1, most=max(prior.c, _MOST_C)),
            Unknown(f"{axle}.d", "N", prior.d, 0.4, 0.1),
            Unknown(f"{axle}.e", "", prior.e, 0.5, 0.2, optional, -math.inf, 1.0),
        ]

    def placement(key: str, unit: str, doubt: float, enough: float) -> Unknown:
        return Unknown(f"marker.{key}", unit, getattr(marker, key), doubt, enough, optional, -math.inf)

    slew = car.lock / car.steer_rate if car.steer_rate else 0.0
    return [
        Unknown("cm1", "N", car.cm1, 0.5, 0.05),
        loss("cm2", "N s/m", 0.15 * car.cm1 / speed, 0.15),
        loss("cr0", "N", 0.15 * car.cm1, 0.1),
        loss("cr2", "N s2/m2", 0.01 * car.cm1 / speed**2, 0.05),
        Unknown("dead_band", "", car.dead_band, 0.12, 0.02, optional, most=0.8 * car.duty_max),
        Unknown("motor_lag", "s", car.motor_lag, 0.06 * time, 0.01, optional, most=1.0),
        Unknown("front_drive", "", car.front_drive, 0.4, 0.15, optional, most=1.0),
        *tyre("front", car.front),
        *tyre("rear", car.rear),
        Unknown("inertia", "kg m2", car.inertia, 0.5, 0.1),
        Unknown("cg_height", "m", car.cg_height, 0.2 * length, 0.05 * length, optional),
        Unknown("steer_max", "rad", _mean_lock(car), 0.2, 0.05, most=MOST_LOCK),
        Unknown("steer_offset", "rad", model.offset, 0.1, 0.005, Kind.PLAIN, -0.5, 0.5),
        *(  # a tyre's shape that the driving has not determined can pass for a bend of 3%
            Unknown(f"steer_curve.{shape}", "", 0.0, 0.1, 0.04, optional, -0.4, 0.4)
            for shape in ("asymmetry", "left_bend", "right_bend")
        ),
        # The time from straight to full lock stands in for the servo's rate, as it is 0 for an ideal servo.
        Unknown("steer_slew", "s", slew, 0.08 * time, 0.015, optional, least=slew / 20),
        Unknown("steer_lag", "s", car.steer_lag, 0.05 * time, 0.008, optional, most=1.0),
        Unknown("delay", "s", model.delay, 0.1, 0.005, Kind.PLAIN, most=MOST_DELAY),
        placement("x", "m", 0.25 * length, 0.03 * length),
        placement("y", "m", 0.1 * length, 0.02 * length),
        placement("heading", "rad", 0.05, 0.005),
    ]


class Family:
    """The models near a prior one. A member is a vector of `moves` away from it, in units of each doubt."""

    def __init__(self, prior: Model) -> None:
        self.prior, self.unknowns = prior, unknowns(prior)
        self.names = [each.name for each in self.unknowns]
        self.priors, self.doubts = np.array([(each.prior, each.doubt) for each in self.unknowns]).T
        self.enough = np.array([each.enough for each in self.unknowns]) / self.doubts
        self.relative = np.array([each.kind is Kind.RELATIVE for each in self.unknowns])
        self.least = np.array([self.move_to(each.name, each.least) for each in self.unknowns]).clip(-REACH, 0)
        self.most = np.array([self.move_to(each.name, each.most) for each in self.unknowns]).clip(0, REACH)

    def move_to(self, name: str, value: float) -> float:
        unknown = self.unknowns[self.names.index(name)]
        if unknown.kind is Kind.RELATIVE:
            return math.log(value / unknown.prior) / unknown.doubt if value else -math.inf
        return (value - unknown.prior) / unknown.doubt

    def values(self, moves: Floats) -> dict[str, float]:
        changes = moves * self.doubts
        values = np.where(self.relative, self.priors * np.exp(changes * self.relative), self.priors + changes)
        return {
            each.name: max(value, each.least)
            for each, value in zip(self.unknowns, values.tolist(), strict=True)
        }

    def member(self, moves: Floats) -> Model:
        """Its steering is always given as a curve, and its car is not validated."""
        values, car = self.values(moves), self.prior.car
        changes: dict[str, object] = {
            name: values[name] for name in values.keys() & Car.model_fields.keys() - {"steer_max"}
        }
        for axle in AXLES:
            stiffness, c, d, e = (values[f"{axle}.{key}"] for key in ("stiffness", "c", "d", "e"))
            changes[axle] = Tyre.model_construct(b=stiffness / (c * d), c=c, d=d, e=e)
        changes["steer_rate"] = car.lock / values["steer_slew"] if values["steer_slew"] > 1e-9 else None
        changes["steer_curve"] = _steer_curve(car, values)
        marker = Placement(x=values["marker.x"], y=values["marker.y"], heading=values["marker.heading"])
        return Model(car.model_copy(update=changes), values["steer_offset"], values["delay"], marker)


def _mean_lock(car: Car) -> float:
    return float(np.ptp(wheel_angles(car, np.array([-1.0, 1.0])))) / 2


def _steer_curve(car: Car, values: dict[str, float]) -> tuple[tuple[float, float], ...]:
    """The car's own curve, scaled on each side of its centre and bent at half command. It always rises."""
    commands = np.array(sorted({*_KNOTS, *(command for command, _ in car.steer_curve)}))
    bends = np.array([0, -values["steer_curve.right_bend"], 0, values["steer_curve.left_bend"], 0])
    centre = wheel_angles(car, np.zeros(1))
    turns = wheel_angles(car, np.interp(commands, _KNOTS, _KNOTS + bends)) - centre
    gains = values["steer_max"] / _mean_lock(car) * (1 + values["steer_curve.asymmetry"] * np.sign(commands))
    return tuple(zip(commands.tolist(), (centre + gains * turns).tolist(), strict=True))
