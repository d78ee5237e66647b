"""A car that takes a speed has a controller of its own, which accelerates in proportion to the error in speed.

The rest of viarace plans in duty. These convert between the two, on a straight and for a car that rolls.
"""

import math

from viarace.model.vehicle.physics import Physics


def acceleration_for_duty(car: Physics, duty: float, speed: float) -> float:
    return (_full_force(car, speed) * duty - _resistance(car, speed or duty, speed)) / car.mass


def duty_for_acceleration(car: Physics, acceleration: float, speed: float) -> float:
    return (car.mass * acceleration + _resistance(car, speed or acceleration, speed)) / _full_force(
        car, speed
    )


def _full_force(car: Physics, speed: float) -> float:
    return max(car.cm1 - car.cm2 * speed, 1e-9)


def _resistance(car: Physics, direction: float, speed: float) -> float:
    return math.copysign(car.cr0 + car.cr2 * speed**2, direction) if direction else 0.0
