"""The tracking problem as a dense QP in the inputs alone.

Steps are grouped into blocks, whose `edges` are the first step of each and then the number of steps. The
variables are the changes to a guess of the inputs, (duty, steer) for each block, then a slack for each block. The
constraints are the inputs' limits, then two soft half-planes at each block's end, then, for a servo with a top
speed, the change of steering from block to block. The guess keeps its own value in every step, and so does the
cost.
"""

import numpy as np
from numpy.typing import NDArray

from viarace.model.state import BODY_SIZE, STATE_SIZE, Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.vehicle.dynamics import BY_CONDITION, BY_TARGET, advance_linearised, wrap_angle
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.physics import Physics
from viarace.mpc.weights import Weights

Edges = NDArray[np.int64]


@compiled
def linearise(
    car: Physics, condition: Vector, state: Vector, inputs: Floats, step: float, edges: Edges
) -> tuple[Floats, Floats]:
    """The states (steps, n) that `inputs` lead to, and their derivatives (steps, n, 2 blocks) by the changes."""
    steps, blocks, local = len(inputs), len(edges) - 1, np.empty((STATE_SIZE, BY_CONDITION))
    states, effects = np.empty((steps, STATE_SIZE)), np.zeros((steps, STATE_SIZE, 2 * blocks))
    for block in range(blocks):
        for k in range(edges[block], edges[block + 1]):
            state = advance_linearised(car, state, (inputs[k, 0], inputs[k, 1]), condition, step, local)
            for i in range(STATE_SIZE):
                states[k, i], row = state[i], effects[k, i]
                for j in range(STATE_SIZE if k else 0):
                    slope, earlier = local[i, j], effects[k - 1, j]
                    for column in range(2 * block + 2 if abs(slope) > 1e-12 else 0):
                        row[column] += slope * earlier[column]
                row[2 * block] += local[i, BY_TARGET]
                row[2 * block + 1] += local[i, BY_TARGET + 1]
    return states, effects


@compiled
def cost(
    weights: Weights,
    states: Floats,
    effects: Floats,
    inputs: Floats,
    last_input: Floats,
    reference: Floats,
    edges: Edges,
) -> tuple[Floats, Floats]:
    """The Hessian's upper triangle, column by column, and the gradient. `reference` may end early."""
    blocks, size = len(edges) - 1, effects.shape[2]
    hessian, gradient = np.zeros((size, size)), np.zeros(size + blocks)
    turns = states[0, 2] - reference[0, 2] - wrap_angle(states[0, 2] - reference[0, 2])
    errors, turned = np.empty(BODY_SIZE), np.empty((2, size))
    for block in range(blocks):
        for k in range(edges[block], min(edges[block + 1], len(reference))):
            last = k == len(reference) - 1
            for i in range(BODY_SIZE):
                errors[i] = states[k, i] - reference[k, i] - (turns if i == 2 else 0.0)
            # The position is weighed along and across the reference's path.
            course = reference[k, 2] + np.arctan2(reference[k, 4], reference[k, 3] + 1e-9)
            cos, sin = np.cos(course), np.sin(course)
            errors[0], errors[1] = cos * errors[0] + sin * errors[1], cos * errors[1] - sin * errors[0]
            for column in range(2 * block + 2):
                turned[0, column] = cos * effects[k, 0, column] + sin * effects[k, 1, column]
                turned[1, column] = cos * effects[k, 1, column] - sin * effects[k, 0, column]
            for i in range(BODY_SIZE):
                weight = weights.states[i] * (weights.terminal if last else 1.0)
                pull = weight * errors[i] - (weights.progress if last and i == 0 else 0.0)
                effect = turned[i] if i < 2 else effects[k, i]
                for column in range(2 * block + 2):
                    gradient[column] += pull * effect[column]
                    scaled, row = weight * effect[column], hessian[column]
                    for other in range(column + 1):
                        row[other] += scaled * effect[other]
        k = edges[block]
        for i in range(2):
            at, change = 2 * block + i, inputs[k, i] - (inputs[k - 1, i] if k else last_input[i])
            hessian[at, at] += weights.rates[i] + weights.trust[i] * (edges[block + 1] - k)
            gradient[at] += weights.rates[i] * change
            if k:
                hessian[at - 2, at - 2] += weights.rates[i]
                hessian[at, at - 2] -= weights.rates[i]
                gradient[at - 2] -= weights.rates[i] * change
    packed = np.empty(size * (size + 1) // 2 + blocks)
    for column in range(size):
        for other in range(column + 1):
            packed[column * (column + 1) // 2 + other] = hessian[column, other]
    for block in range(blocks):
        packed[len(packed) - blocks + block] = 1.0  # slacks are scaled to unit weight
    return packed, gradient


@inlined
def mean_input(inputs: Floats, edges: Edges, block: int, column: int) -> float:
    """Limits hold for this. Held for each step, one at its least and one at its most would freeze their block."""
    total = 0.0
    for k in range(edges[block], edges[block + 1]):
        total += inputs[k, column]
    return total / (edges[block + 1] - edges[block])


@inlined
def steps_since_last(edges: Edges, block: int) -> float:
    """From the middle of the block before to the middle of this one."""
    return (edges[block + 1] - (edges[block - 1] if block else -1)) / 2


@compiled
def constraints(
    weights: Weights,
    states: Floats,
    effects: Floats,
    inputs: Floats,
    limits: Floats,
    planes: Floats,
    slew: Floats,
    edges: Edges,
) -> tuple[Floats, Floats, Floats]:
    """The matrix's entries in the order of `constraint_pattern`, and the lower and upper bounds.

    `slew` is empty, or has the steering angle before the first step and the most that it may change in one.
    """
    blocks, size = len(edges) - 1, effects.shape[2]
    slews = blocks if len(slew) else 0
    entries, at = np.ones(size + size * (blocks + 1) + size + max(2 * slews - 1, 0)), 0
    stiffness = np.sqrt(weights.slack)
    for column in range(size):
        at += 1
        for block in range(column // 2, blocks):
            for side in range(2):
                along = 0.0
                for i in range(3):
                    along += planes[block, side, i] * effects[edges[block + 1] - 1, i, column]
                entries[at] = stiffness * along
                at += 1
        if slews and column % 2:
            at += 1
            if column + 1 < size:
                entries[at] = -1.0
                at += 1
    lower, upper = np.empty(2 * size + slews), np.empty(2 * size + slews)
    for block in range(blocks):
        for i in range(2):
            at, mean = 2 * block + i, mean_input(inputs, edges, block, i)
            lower[at], upper[at] = limits[i, 0] - mean, limits[i, 1] - mean
            plane, pose = planes[block, i], states[edges[block + 1] - 1]
            held = plane[0] * pose[0] + plane[1] * pose[1] + plane[2] * pose[2]
            lower[size + at], upper[size + at] = stiffness * (plane[3] - held), 1e30
    before = slew[0] if slews else 0.0
    for block in range(slews):
        steer, most = mean_input(inputs, edges, block, 1), slew[1] * steps_since_last(edges, block)
        lower[2 * size + block], upper[2 * size + block] = before - steer - most, before - steer + most
        before = steer
    return entries, lower, upper


def cost_pattern(blocks: int) -> np.ndarray:
    pattern = np.eye(3 * blocks, dtype=bool)
    pattern[: 2 * blocks, : 2 * blocks] = np.triu(np.ones((2 * blocks, 2 * blocks), dtype=bool))
    return pattern


def constraint_pattern(blocks: int, slewed: bool = False) -> np.ndarray:
    block_of = np.arange(2 * blocks) // 2
    limits = np.eye(2 * blocks, 3 * blocks, dtype=bool)
    walls = np.hstack([block_of[:, None] >= block_of, block_of[:, None] == np.arange(blocks)])
    slews = limits[1::2] | np.eye(2 * blocks, 3 * blocks, -2, dtype=bool)[1::2]
    return np.vstack([limits, walls, slews[: blocks * slewed]])
