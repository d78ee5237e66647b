"""Holding a speed."""

from viarace.model.car import Car
from viarace.model.vehicle.speed import duty_for_speed
from viarace.planners.safety.braking import STANDSTILL

# Seconds in which a 1:43 car makes up an error. The longer one tolerates a delay that is not yet known.
_GENTLE, _BRISK = 0.25, 0.12


def duty_for(car: Car, wanted: float, speed: float, briskly: bool = False) -> float:
    if wanted == 0 and abs(speed) <= STANDSTILL * car.scale.speed:
        return 0.0
    return duty_for_speed(
        car.physics, float(wanted), speed, (_BRISK if briskly else _GENTLE) * car.scale.time
    )
