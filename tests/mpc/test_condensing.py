"""The condensed QP against the cost and the constraints written out plainly."""

import numpy as np
import pytest
from scipy import sparse

from tests.motion import moved
from viarace.model.car import Car
from viarace.model.state import Condition
from viarace.mpc.condensing import constraint_pattern, constraints, cost, cost_pattern, linearise
from viarace.mpc.weights import MODES, TRAJECTORY

CAR, STEPS, STEP = Car(steer_lag=0.03, motor_lag=0.04), 8, 0.02
CONDITION = Condition(0.9, 0.8, 0.02, 0.05)
LIMITS = np.array([[-0.1, 1.0], [-0.35, 0.35]])
STARTS = {
    "straight": (0.0, 0.0, 0.3, 2.0, 0.0, 0.0, 0.0, 0.0),
    "slide": (1.0, -1.0, 3.1, 1.6, -0.9, 6.0, 0.5, 0.1),
}
blocked = pytest.mark.parametrize(
    "edges", [np.arange(STEPS + 1), np.array([0, 1, 2, 4, 7, 8])], ids=["steps", "blocks"]
)


def rolled_out(state, inputs):
    return np.array([state := moved(CAR, state, duty, steer, STEP, CONDITION) for duty, steer in inputs])


def each_step(change, edges):
    return np.repeat(change.reshape(-1, 2), np.diff(edges), axis=0)


def problem(start, edges):
    random = np.random.default_rng(0)
    inputs = random.uniform(*LIMITS.T, (STEPS, 2))
    return random, inputs, *linearise(CAR.physics, CONDITION[:], STARTS[start], inputs, STEP, edges)


def unpacked(entries, pattern):
    """Through SciPy, whose order of entries is the one that OSQP takes."""
    matrix = sparse.csc_matrix(pattern, dtype=float)
    assert len(entries) == matrix.nnz
    matrix.data = entries
    return matrix.toarray()


def plain_cost(weights, states, inputs, change, slacks, last_input, reference):
    total = (slacks**2).sum() / 2 + (weights.trust * change**2).sum() / 2
    total += (weights.rates * np.diff([last_input, *(inputs + change)], axis=0) ** 2).sum() / 2
    for k, wanted in enumerate(reference):
        factor = weights.terminal if k == len(reference) - 1 else 1
        course, error = wanted[2] + np.arctan2(wanted[4], wanted[3]), states[k, :6] - wanted
        place = complex(*error[:2]) * np.exp(-1j * course)
        total += factor * weights.states @ np.square([place.real, place.imag, *error[2:]]) / 2
    return total - weights.progress * states[k, :2] @ [np.cos(course), np.sin(course)]


@blocked
@pytest.mark.parametrize("start", STARTS)
def test_the_linearisation_is_the_rollout_and_its_derivative(start, edges):
    _, inputs, states, effects = problem(start, edges)
    assert states == pytest.approx(rolled_out(STARTS[start], inputs), abs=1e-12)
    for column, change in enumerate(1e-6 * np.eye(2 * len(edges) - 2)):
        nudge = each_step(change, edges)
        difference = rolled_out(STARTS[start], inputs + nudge) - rolled_out(STARTS[start], inputs - nudge)
        assert effects[:, :, column] == pytest.approx(difference / 2e-6, abs=1e-6)


@blocked
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("weights", [MODES, TRAJECTORY], ids=["modes", "trajectory"])
@pytest.mark.parametrize(("covered", "turns"), [(STEPS, 0), (3, 0), (STEPS, -20)])
def test_the_cost_is_the_plain_sum_however_short_the_plan_or_wound_its_heading(
    start, edges, weights, covered, turns
):
    blocks = len(edges) - 1
    random, inputs, states, effects = problem(start, edges)
    reference, last = states[:covered, :6] + random.normal(0, 0.1, (covered, 6)), np.array([0.4, -0.1])
    wound = reference + np.eye(6)[2] * turns * 2 * np.pi
    packed, gradient = cost(weights, states, effects, inputs, last, wound, edges)
    upper = unpacked(packed, cost_pattern(blocks))
    hessian = upper + np.triu(upper, 1).T

    def plain(unknowns):
        change, slacks = np.split(unknowns, [2 * blocks])
        shifted = states + effects @ change
        return plain_cost(weights, shifted, inputs, each_step(change, edges), slacks, last, reference)

    for unknowns in random.normal(0, 0.2, (10, 3 * blocks)):
        condensed = unknowns @ hessian @ unknowns / 2 + gradient @ unknowns
        assert condensed == pytest.approx(plain(unknowns) - plain(0 * unknowns), abs=1e-6)


@blocked
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("slew", [[], [0.1, 0.08]], ids=["ideal", "servo"])
def test_the_constraints_are_the_limits_the_softened_half_planes_and_the_servos_speed(start, edges, slew):
    random, inputs, states, effects = problem(start, edges)
    blocks = len(edges) - 1
    planes = random.normal(size=(blocks, 2, 4))
    entries, lower, upper = constraints(MODES, states, effects, inputs, LIMITS, planes, np.array(slew), edges)
    change, slacks = random.normal(size=2 * blocks), random.normal(size=blocks)
    rows = unpacked(entries, constraint_pattern(blocks, bool(slew))) @ np.append(change, slacks)
    (above, inside), (below, unbounded) = (
        np.reshape(gap[: 4 * blocks], (2, blocks, 2)) for gap in (rows - lower, upper - rows)
    )

    changed = np.array([part.mean(0) for part in np.split(inputs + each_step(change, edges), edges[1:-1])])
    assert above == pytest.approx(changed - LIMITS[:, 0])
    assert below == pytest.approx(LIMITS[:, 1] - changed)
    poses = (states + effects @ change)[edges[1:] - 1, None, :3]
    spare = (planes[..., :3] * poses).sum(axis=2) - planes[..., 3]
    assert inside == pytest.approx(np.sqrt(MODES.slack) * spare + slacks[:, None])
    assert unbounded.min() >= 1e29
    slews = blocks * bool(slew)
    moves = np.diff(changed[:, 1], prepend=0.1)[:slews]
    most = 0.08 * np.diff((edges[:-1] + edges[1:]) / 2, prepend=-0.5)[:slews]
    assert (rows - lower)[4 * blocks :] == pytest.approx(most + moves)
    assert (upper - rows)[4 * blocks :] == pytest.approx(most - moves)
