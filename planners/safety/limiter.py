"""The speed limiter: the gate applies it to every command, and the racing line is solved within it."""

from typing import Any

from model.car import Car

_LIMITER_TIME = 0.1  # s in which a 1:43 car is allowed to close the gap to the speed limit


def most_duty(car: Car, speed_limit: float, vx: Any) -> Any:
    """`vx` is a number or a CasADi expression, and so is the result."""
    push = (speed_limit - vx) * car.mass / (car.cm1 * _LIMITER_TIME * car.scale.time)
    return car.cruising_duty(speed_limit) + push
