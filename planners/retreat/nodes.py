"""How a trajectory is stored: an array with a row for each node. The last node has no duration."""

import numpy as np

from viarace.model.state import PERIOD, STATE_SIZE, Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector, as_vector
from viarace.model.vehicle.physics import Physics

# After a node's state come these columns.
INPUT = STATE_SIZE  # duty and steering
SIZE = DURATION = INPUT + 2
GAINS = DURATION + 1  # of each input, on the state's difference from this row's
CHANGE = GAINS + 2 * STATE_SIZE  # of each input, that the optimiser proposes
SLOPE = CHANGE + 2  # the cost's gradient, by the state and the inputs
CURVATURE = SLOPE + SIZE  # its Hessian: for each of those, the diagonal and the two entries right of it
COLUMNS = CURVATURE + 3 * SIZE
MOST_NODES = 100


def new_trajectories(count: int) -> Floats:
    return np.zeros((count, MOST_NODES + 1, COLUMNS))


def timed(trajectory: Floats) -> tuple[Floats, Floats]:
    """The times of its nodes, and a copy of those."""
    nodes = trajectory[: int(np.argmin(trajectory[:, DURATION] > 0)) + 1]
    return np.cumsum(nodes[:, DURATION]) - nodes[:, DURATION], nodes[:, :SIZE].copy()


@compiled
def copy(source: Floats, to: Floats) -> None:
    for k in range(len(source)):
        for i in range(COLUMNS):
            to[k, i] = source[k, i]
        if not source[k, DURATION] > 0:
            break


@compiled
def slowest(trajectory: Floats) -> float:
    """Its least forward speed; 0 if it is empty."""
    least, k = trajectory[0, 3] * (trajectory[0, DURATION] > 0), 0
    while trajectory[k, DURATION] > 0:
        least, k = min(least, trajectory[k + 1, 3]), k + 1
    return float(least)


@compiled
def shift(car: Physics, condition: Vector, trajectory: Floats) -> None:
    """Makes it start one period later. Its other nodes keep their times, since interpolation would cut corners."""
    first = trajectory[0]
    if first[DURATION] > 1.5 * PERIOD:
        state = advance(car, as_vector(first), (first[INPUT], first[INPUT + 1]), condition, PERIOD)
        for i in range(STATE_SIZE):
            first[i] = state[i]
        first[DURATION] -= PERIOD
    elif first[DURATION] > 0:
        copy(trajectory[1:], trajectory)
