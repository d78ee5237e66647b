"""Cars whose values cannot all be in SI units. The model would crawl through them in tiny steps, or overflow."""

import math

from model.car import Car

# Each is some ten times or more beyond any car that races.
_ACCELERATIONS = 0.1, 500.0  # m/s2
_GYRATIONS = 0.04, 4.0  # the radius of gyration, in wheelbases


def check_units(car: Car, section: str) -> None:
    """Raises ValueError, naming the keys of `section` that do not suit each other."""
    push, gyration = car.cm1 / car.mass, math.sqrt(car.inertia / car.mass) / car.wheelbase
    for value, (least, most), keys, finding in (
        (car.grip, _ACCELERATIONS, "mass, front.d and rear.d", "a grip of {:.2g} m/s2"),
        (push, _ACCELERATIONS, "mass and cm1", "an acceleration of {:.2g} m/s2"),
        (gyration, _GYRATIONS, "mass, inertia, lf and lr", "a radius of gyration of {:.2g} wheelbases"),
    ):
        if not least <= value <= most:
            raise ValueError(
                f"{section}: {keys} give {finding.format(value)}, which no car has. "
                "Give them in kg, m and N, and all for the same car"
            )
