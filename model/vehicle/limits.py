"""What a car can be asked for without spinning, from its tyres and its load transfer."""

import math

from viarace.model.car import Car, Tyre
from viarace.model.support.jit import compiled
from viarace.model.vehicle.physics import GRAVITY, Physics

# Shares of the tyres' grip. The model lets a tyre brake and corner in full at once, and no real one can.
_LEAST_BRAKING, _MOST_BRAKING = 0.2, 0.7
_BRAKING_GRIP = 0.35
_PEAK_USED = 0.99  # of the rear tyres' force: beyond its peak, a slide only deepens
_BRAKING_USED = 0.85  # of what the brakes give, which fade with speed


def slip_for(tyre: Tyre, share: float) -> float:
    """About the slip angle at which the tyre gives that share of its greatest force."""
    force = share * math.sin(min(tyre.c, 1.0) * math.pi / 2)
    return math.tan(math.asin(force) / tyre.c) / tyre.b


def planned_braking(car: Car) -> float:
    """m/s2 that a car can count on, in a bend too."""
    return min(_BRAKING_USED * car.braking, _BRAKING_GRIP * car.grip)


def rear_grip_used(car: Car) -> float:
    """The share of the rear tyres' peak up to which the car can begin that braking, and not spin."""
    shift = planned_braking(car) * car.cg_height / GRAVITY
    return max(1 - shift / car.lf, _LEAST_BRAKING) / (1 + shift / car.lr)


def most_rear_slip(car: Car) -> float:
    """The tangent of the slip angle at that share."""
    return math.tan(min(slip_for(car.rear, min(rear_grip_used(car), _PEAK_USED)), math.pi / 4))


@compiled
def hardest_braking(car: Physics, speed: float) -> float:
    """The least duty under which the car is stable at this speed.

    Braking moves load to the front axle, which lowers the critical speed of the linear bicycle model.
    """
    grip = car.front_d + car.rear_d
    force = _MOST_BRAKING * grip
    if car.cg_height > 0:
        front, rear = car.front_b * car.front_c * car.front_d, car.rear_b * car.rear_c * car.rear_d
        stiff, moving = front * rear * (car.lf + car.lr) ** 2, car.mass * speed**2
        # a s^2 + b s = c, where s is how far the load's centre has moved forward.
        a = stiff / (car.lf * car.lr)
        b = moving * (front * car.lf / car.lr + rear * car.lr / car.lf) - stiff * (1 / car.lr - 1 / car.lf)
        c = max(stiff - moving * (front * car.lf - rear * car.lr), 0.0)
        shift = (math.sqrt(b * b + 4 * a * c) - b) / (2 * a)
        force = min(max(shift * car.mass * GRAVITY / car.cg_height, _LEAST_BRAKING * grip), force)
    return max(car.duty_min, -force / max(car.cm1 - car.cm2 * speed, 1e-9))
