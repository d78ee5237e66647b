"""Keeps the front tyres short of their peak, for a car whose braking unloads the rear axle.

Near its peak a tyre gives mostly drag, so the MPC would use full lock as a brake. If the real tyre has more grip
than the model's, that spins such a car. The same bound steers into a slide.
"""

import math

import numpy as np

from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.physics import Physics
from viarace.mpc.condensing import Edges, mean_input, steps_since_last

PEAK_USED = 0.8


@compiled
def bound_front_slip(
    car: Physics,
    most: Floats,
    states: Floats,
    inputs: Floats,
    slew: Floats,
    edges: Edges,
    lower: Floats,
    upper: Floats,
) -> None:
    """Narrows the QP's bounds on steering to `most` (steps,) either side of the way that the front axle moves,
    as far as the servo can get there. The arguments are those of `condensing.constraints`, and its results."""
    low, high, speed = (slew[0], slew[0], slew[1]) if len(slew) else (0.0, 0.0, np.inf)
    for block in range(len(edges) - 1):
        at, k, steer = 2 * block + 1, edges[block], mean_input(inputs, edges, block, 1)
        move = speed * steps_since_last(edges, block)
        low, high = max(low - move, steer + lower[at]), min(high + move, steer + upper[at])
        course = math.atan((car.lf * states[k, 5] + states[k, 4]) / max(states[k, 3], car.blend_speed))
        if states[k, 3] > 3 * car.blend_speed:  # slower, the steering itself decides that way
            least, greatest = min(course - most[k], high), max(course + most[k], low)
            lower[at], upper[at] = max(lower[at], least - steer), min(upper[at], greatest - steer)
            low, high = max(low, least), min(high, greatest)
