"""Inputs to linearise about when there is no last solution: those of a pure-pursuit driver on the full model."""

import math

import numpy as np

from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.pursuit import steer_towards
from viarace.model.vehicle.speed import duty_for_speed

_LOOK_AHEAD = 8  # steps


@compiled
def pursuing_inputs(
    car: Physics, condition: Vector, state: Vector, reference: Floats, steps: int, step: float
) -> Floats:
    """(steps, 2). `reference` has a state for now and for each step, and may end early."""
    inputs, last = np.empty((steps, 2)), len(reference) - 1
    for k in range(steps):
        row = min(k + _LOOK_AHEAD, last)
        x, y, heading, vx = reference[row, 0], reference[row, 1], reference[row, 2], reference[row, 3]
        beyond = (k + _LOOK_AHEAD - row) * step * vx
        steer = steer_towards(car, state, x + beyond * math.cos(heading), y + beyond * math.sin(heading))
        steer = min(max(steer - condition[2], -car.steer_max), car.steer_max)
        duty = duty_for_speed(car, min(reference[min(k, last), 3], vx), state[3], 4 * step)
        inputs[k, 0], inputs[k, 1] = duty, steer
        state = advance(car, state, (duty, steer), condition, step)
    return inputs
