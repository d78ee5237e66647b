"""Holding a speed: the one controller that braking, the crawl, the guard, the gate and the tools share."""

from viarace.model.support.jit import inlined
from viarace.model.vehicle.physics import Physics

LIMITER_TIME = 0.1  # s in which the gate lets a 1:43 car close the gap to safety.speed_limit


@inlined
def cruising_duty(car: Physics, speed: float) -> float:
    """The target that holds `speed` on a straight; negative for a negative speed."""
    resistance = car.cr0 * ((speed > 0) - (speed < 0)) + car.cr2 * speed * abs(speed)
    return resistance / max(car.cm1 - car.cm2 * speed, 1e-9)


@inlined
def speed_gain(car: Physics, time: float) -> float:
    """Duty for each m/s of error, to make it up in about `time`. A lagging motor needs longer."""
    return car.mass / (car.cm1 * (time + 2 * car.motor_lag))


@inlined
def duty_for_speed(car: Physics, wanted: float, speed: float, time: float) -> float:
    """The target that brings `speed` to `wanted`, within the motor's range."""
    duty = cruising_duty(car, wanted) + speed_gain(car, time) * (wanted - speed)
    return min(max(duty, car.duty_min), car.duty_max)
