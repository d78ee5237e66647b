"""Holding a speed."""

from model.car import Car
from planners.safety.braking import STANDSTILL

# Seconds in which a 1:43 car makes up an error. The longer one tolerates a delay that is not yet known.
_GENTLE, _BRISK = 0.25, 0.12


def duty_for(car: Car, wanted: float, speed: float, briskly: bool = False) -> float:
    push = (wanted - speed) * car.mass / (car.cm1 * (_BRISK if briskly else _GENTLE) * car.scale.time)
    if wanted == 0:
        return push if abs(speed) > STANDSTILL * car.scale.speed else 0.0
    return min(max(car.cruising_duty(wanted) + push, car.duty_min), car.duty_max)
