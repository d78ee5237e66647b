"""Other cars than the default, as assignments for --set."""

import math

OVERSTEERING = ("car.lf=0.036", "car.lr=0.026")
STRONG_BRAKES = ("car.duty_min=-1",)


def similar(factor):
    """The default car, with lengths x factor, masses x factor^3 and times x sqrt factor."""
    force, speed = factor**3, math.sqrt(factor)
    values = {
        "mass": 0.041 * force,
        "inertia": 27.8e-6 * factor**5,
        "lf": 0.029 * factor,
        "lr": 0.033 * factor,
        "length": 0.1 * factor,
        "width": 0.05 * factor,
        "cm1": 0.287 * force,
        "cm2": 0.0545 * force / speed,
        "cr0": 0.0518 * force,
        "cr2": 0.00035 * force / speed**2,
        "front.d": 0.192 * force,
        "rear.d": 0.1737 * force,
    }
    return (*(f"car.{key}={value!r}" for key, value in values.items()), f"track.scale={factor}")
