"""Refuses a car whose values cannot all be in SI units: its model would need tiny time steps, or overflow."""

import math
from numbers import Real

from viarace.drivers.frame import BATTERY_STEP
from viarace.drivers.settings import LinkSettings
from viarace.model.car import Car
from viarace.model.support.errors import InputError

# Each limit is at least about ten times beyond any real racing car.
_ACCELERATIONS = 0.1, 500.0  # m/s2
_GYRATIONS = 0.04, 4.0  # the radius of gyration, in wheelbases
_LENGTHS = 0.1, 20.0  # of the body, in wheelbases
_HEIGHTS = 0.0, 2.0  # of the centre of mass, in wheelbases
_SLOPES = 0.1, 300.0  # a tyre's b c: peak forces for each radian of slip


def check_units(car: Car, section: str) -> None:
    """Raises ValueError, naming the keys of `section` that do not suit each other."""
    push, gyration = car.cm1 / car.mass, math.sqrt(car.inertia / car.mass) / car.wheelbase
    for value, (least, most), keys, finding in (
        (car.grip, _ACCELERATIONS, "mass, front.d and rear.d", "a grip of {:.2g} m/s2"),
        (push, _ACCELERATIONS, "mass and cm1", "an acceleration of {:.2g} m/s2"),
        (gyration, _GYRATIONS, "mass, inertia, lf and lr", "a radius of gyration of {:.2g} wheelbases"),
        (car.length / car.wheelbase, _LENGTHS, "length, lf and lr", "a body of {:.2g} wheelbases"),
        (car.cg_height / car.wheelbase, _HEIGHTS, "cg_height, lf and lr", "a height of {:.2g} wheelbases"),
        (car.front.b * car.front.c, _SLOPES, "front.b and front.c", "a slope of {:.2g} peaks a radian"),
        (car.rear.b * car.rear.c, _SLOPES, "rear.b and rear.c", "a slope of {:.2g} peaks a radian"),
    ):
        if not least <= value <= most:
            raise ValueError(
                f"{section}: {keys} give {finding.format(value)}, which no car has. "
                "Give them in kg, m, N and rad, and all for the same car"
            )


def check_least_voltage(volts: float | None, link: LinkSettings) -> None:
    """Raises ValueError for one that the link could never report, so that every battery would seem flat."""
    most = 255 * BATTERY_STEP
    if volts and volts >= most and link.wire_format == "viarace" and link.scheme != "sim":
        raise ValueError(
            f"safety.least_voltage: this link's frame reports at most {most:g} V. "
            "Have the car report the voltage of one cell, and give the least for one cell"
        )


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
        shown = f"{seconds:g}" if isinstance(seconds, float) else repr(seconds)
        raise InputError(f"--seconds {shown}: the time must be above 0")
