"""Pure pursuit with feedback on the yaw rate, which keeps a sliding car from spinning."""

import math

from viarace.model.support.jit import inlined
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.physics import Physics


@inlined
def steer_towards(car: Physics, state: Vector, x: float, y: float) -> float:
    """Steers for the yaw rate that would carry the car through a point, as far as its tyres allow."""
    heading, vx, vy, yaw_rate = state[2], state[3], state[4], state[5]
    speed, dx, dy = max(math.hypot(vx, vy), car.blend_speed), x - state[0], y - state[1]
    bearing = math.atan2(dy, dx) - heading - math.atan2(vy, max(vx, car.blend_speed))
    most = 1.2 * (car.front_d + car.rear_d) / (car.mass * speed)
    wanted = min(max(2 * speed * math.sin(bearing) / max(math.hypot(dx, dy), 1e-6), -most), most)
    return (car.lf + car.lr) / speed * (1.5 * wanted + (wanted - yaw_rate))
