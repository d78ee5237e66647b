"""The car's parameters as compiled code and the equations take them."""

from typing import NamedTuple

GRAVITY = 9.81  # m/s2


class Physics(NamedTuple):
    """Duty and steering are targets here: the dead band and the steering curve are already taken out."""

    mass: float
    inertia: float
    lf: float
    lr: float
    half_length: float
    half_width: float
    cg_height: float
    cm1: float
    cm2: float
    cr0: float
    cr2: float
    front_drive: float
    front_b: float
    front_c: float
    front_d: float
    front_e: float
    rear_b: float
    rear_c: float
    rear_d: float
    rear_e: float
    duty_min: float
    duty_max: float
    steer_max: float
    steer_rate: float  # NO_RATE_LIMIT for an ideal servo
    steer_lag: float
    motor_lag: float
    blend_speed: float  # m/s below which slip angles stop growing
    substep: float  # s, the longest step at which RK4 follows the tyres at that speed


NO_RATE_LIMIT = 1e9  # rad/s; finite, so that derivatives stay finite
