"""The tracking problem as a dense QP in the inputs alone.

The variables are the changes to a guess of the inputs, (duty, steer) for each step, then a slack for each step.
The constraints are the inputs' limits, then two soft half-planes for each step, then, for a servo with a top
speed, the change of steering in each step.
"""

import numpy as np

from model.state import BODY_SIZE, STATE_SIZE, Floats
from model.support.jit import compiled
from model.vehicle.dynamics import BY_CONDITION, BY_TARGET, advance_linearised, wrap_angle
from model.vehicle.generated import Vector
from model.vehicle.physics import Physics
from mpc.weights import Weights


@compiled
def linearise(
    car: Physics, condition: Vector, state: Vector, inputs: Floats, step: float
) -> tuple[Floats, Floats]:
    """The states (steps, n) that `inputs` lead to, and their derivatives (steps, n, 2 steps) by the inputs."""
    steps, local = len(inputs), np.empty((STATE_SIZE, BY_CONDITION))
    states, effects = np.empty((steps, STATE_SIZE)), np.zeros((steps, STATE_SIZE, 2 * steps))
    for k in range(steps):
        state = advance_linearised(car, state, (inputs[k, 0], inputs[k, 1]), condition, step, local)
        for i in range(STATE_SIZE):
            states[k, i] = state[i]
            for j in range(STATE_SIZE):
                slope, row, earlier = local[i, j], effects[k, i], effects[k - 1, j]
                for column in range(2 * k if abs(slope) > 1e-12 else 0):
                    row[column] += slope * earlier[column]
            effects[k, i, 2 * k], effects[k, i, 2 * k + 1] = local[i, BY_TARGET], local[i, BY_TARGET + 1]
    return states, effects


@compiled
def cost(
    weights: Weights, states: Floats, effects: Floats, inputs: Floats, last_input: Floats, reference: Floats
) -> tuple[Floats, Floats]:
    """The Hessian's upper triangle, column by column, and the gradient. `reference` may end early."""
    steps, size = len(states), 2 * len(states)
    hessian, gradient = np.zeros((size, size)), np.zeros(size + steps)
    turns = states[0, 2] - reference[0, 2] - wrap_angle(states[0, 2] - reference[0, 2])
    for k in range(len(reference)):
        last = k == len(reference) - 1
        for i in range(BODY_SIZE):
            weight = weights.states[i] * (weights.terminal if last else 1.0)
            pull = weight * (states[k, i] - reference[k, i] - (turns if i == 2 else 0.0))
            if last and i < 2:
                course = reference[k, 2] + np.arctan2(reference[k, 4], reference[k, 3] + 1e-9)
                pull -= weights.progress * (np.cos(course) if i == 0 else np.sin(course))
            effect = effects[k, i]
            for column in range(2 * k + 2):
                gradient[column] += pull * effect[column]
                scaled, row = weight * effect[column], hessian[column]
                for other in range(column + 1):
                    row[other] += scaled * effect[other]
    for k in range(steps):
        for i in range(2):
            at, change = 2 * k + i, inputs[k, i] - (inputs[k - 1, i] if k else last_input[i])
            hessian[at, at] += weights.rates[i] + weights.trust[i]
            gradient[at] += weights.rates[i] * change
            if k:
                hessian[at - 2, at - 2] += weights.rates[i]
                hessian[at, at - 2] -= weights.rates[i]
                gradient[at - 2] -= weights.rates[i] * change
    packed = np.ones(size * (size + 1) // 2 + steps)  # slacks are scaled to unit weight
    for column in range(size):
        for other in range(column + 1):
            packed[column * (column + 1) // 2 + other] = hessian[column, other]
    return packed, gradient


@compiled
def constraints(
    weights: Weights,
    states: Floats,
    effects: Floats,
    inputs: Floats,
    limits: Floats,
    planes: Floats,
    slew: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The matrix's entries in the order of `constraint_pattern`, and the lower and upper bounds.

    `slew` is empty, or has the steering angle before the first step and the most that it may change in one.
    """
    steps, size = len(states), 2 * len(states)
    slews = steps if len(slew) else 0
    entries, at = np.ones(size + size * (steps + 1) + size + max(2 * slews - 1, 0)), 0
    stiffness = np.sqrt(weights.slack)
    for column in range(size):
        at += 1
        for k in range(column // 2, steps):
            for side in range(2):
                along = 0.0
                for i in range(3):
                    along += planes[k, side, i] * effects[k, i, column]
                entries[at] = stiffness * along
                at += 1
        if slews and column % 2:
            at += 1
            if column + 1 < size:
                entries[at] = -1.0
                at += 1
    lower, upper = np.empty(2 * size + slews), np.full(2 * size + slews, 1e30)
    for k in range(steps):
        for i in range(2):
            lower[2 * k + i], upper[2 * k + i] = limits[i, 0] - inputs[k, i], limits[i, 1] - inputs[k, i]
            held = (
                planes[k, i, 0] * states[k, 0]
                + planes[k, i, 1] * states[k, 1]
                + planes[k, i, 2] * states[k, 2]
            )
            lower[size + 2 * k + i] = stiffness * (planes[k, i, 3] - held)
    for k in range(slews):
        change = inputs[k, 1] - (inputs[k - 1, 1] if k else slew[0])
        lower[2 * size + k], upper[2 * size + k] = -slew[1] - change, slew[1] - change
    return entries, lower, upper


def cost_pattern(steps: int) -> np.ndarray:
    pattern = np.eye(3 * steps, dtype=bool)
    pattern[: 2 * steps, : 2 * steps] = np.triu(np.ones((2 * steps, 2 * steps), dtype=bool))
    return pattern


def constraint_pattern(steps: int, slewed: bool = False) -> np.ndarray:
    step_of = np.arange(2 * steps) // 2
    limits = np.eye(2 * steps, 3 * steps, dtype=bool)
    walls = np.hstack([step_of[:, None] >= step_of, step_of[:, None] == np.arange(steps)])
    slews = limits[1::2] | np.eye(2 * steps, 3 * steps, -2, dtype=bool)[1::2]
    return np.vstack([limits, walls, slews[: steps * slewed]])
