"""The compiled optimiser against plain versions of its parts."""

from itertools import pairwise

import numpy as np
import pytest

from tests.motion import SOUND, moved
from tests.oval import LANE, course, tables
from viarace.model import body
from viarace.model.obstacles import Obstacle
from viarace.model.state import STATE_SIZE, FullState
from viarace.model.traffic import NO_TRAFFIC
from viarace.model.vehicle import dynamics
from viarace.planners.retreat import optimiser
from viarace.planners.retreat.check import new_retreats
from viarace.planners.retreat.cost import Weights, motion_cost, wall_cost
from viarace.planners.retreat.guide import guide_row
from viarace.planners.retreat.nodes import (
    CHANGE,
    COLUMNS,
    CURVATURE,
    DURATION,
    GAINS,
    INPUT,
    SIZE,
    SLOPE,
)
from viarace.planners.retreat.problem import reserves
from viarace.planners.retreat.retreat import Retreat

START = FullState(-0.3, LANE + 0.03, 0.05, 1.6)


@pytest.fixture(scope="module")
def problem():
    return Retreat(tables()).problem


def rolled(problem, old=None, share=0.0, start=START):
    empty, new, *_ = new_retreats()
    reserve, old = reserves(problem, SOUND, 0.0)[1], empty if old is None else old
    outcome = optimiser.roll_out(problem, reserve, NO_TRAFFIC, start[:], 0.0, old, share, new, np.inf)
    return outcome, new, int(np.argmin(new[:, DURATION] > 0))


def test_a_retreat_is_a_trajectory_of_the_model_and_its_gap_is_the_bodys(problem):
    outcome, retreat, count = rolled(problem, start=START._replace(y=LANE + 0.13, heading=0.1))
    gaps = []
    for node, following in pairwise(retreat[: count + 1]):
        path = [
            moved(course().car, node[:STATE_SIZE], *node[INPUT:SIZE], time)
            for time in np.linspace(0, node[DURATION], 20)
        ]
        assert path[-1][:3] == pytest.approx(following[:3], abs=2e-3)
        gaps += [course().gap(*state[:3]) for state in path]
    assert outcome.onward and outcome.gap == pytest.approx(min(gaps), abs=0.002)


def test_it_lasts_until_the_car_has_slowed_down(problem):
    lasts = [
        rolled(problem, start=START._replace(x=-0.5, vx=speed))[2] * problem.step for speed in (1.0, 2.2)
    ]
    assert lasts[0] < lasts[1] > (2.2 - problem.cruise) / course().car.braking


@pytest.mark.parametrize("x", np.linspace(-0.2, -0.1, 6))
def test_no_thin_obstacle_fits_between_two_nodes(problem, x):
    start = FullState(-0.5, LANE, 0.0, 3.5)
    y = np.interp(x, *rolled(problem, start=start)[1][:5, :2].T)
    field = course().adding((Obstacle(x=x, y=y + 0.022, radius=0.008),)).field
    retreat = rolled(problem, start=start)[1]
    pairs = pairwise(retreat[:5])
    blocked = problem._replace(field=field)
    assert min(wall_cost(blocked, node, tuple(before[:STATE_SIZE]), 0.003)[1] for before, node in pairs) < 0


def test_the_gap_between_two_nodes_follows_a_swinging_tail(problem):
    random, car, errors = np.random.default_rng(0), course().car, []
    place = course().adding((Obstacle(x=0.0, y=LANE, radius=0.01),))
    near = problem._replace(field=place.field)
    for *motion, steer in random.uniform((1, -0.4, -6, -0.35), (3, 0.4, 6, 0.35), (60, 4)):
        path = [FullState(0.0, 0.0, 0.0, *motion, 0.0, steer)]
        for _ in range(90):
            path.append(moved(car, path[-1], 0.0, steer, problem.step / 30))
        for aside in np.linspace(-0.06, 0.06, 40):
            states = np.array(path)
            states[:, :2] += (0.0, LANE + aside) - states[45, :2]
            true = body.gaps(place.field, car.physics, states, 0.01)
            if 0 < true.min() < 0.006 and 15 < true.argmin() < 75:
                nodes = np.pad(states[::30], ((0, 0), (0, COLUMNS - STATE_SIZE)))
                found = [
                    wall_cost(near, node, tuple(last[:STATE_SIZE]), 0.008)[1]
                    for last, node in pairwise(nodes)
                ]
                errors.append(min(found) - true.min())
    assert len(errors) > 100 and np.abs(errors).max() < problem.gap / 2


def test_a_graze_costs_several_times_as_much_as_the_reserve_of_gap(problem):
    def cost(gap):
        state = FullState(0.0, LANE + 0.16 - gap, 0.0, 1.0)
        return wall_cost(problem, np.pad(state, (0, COLUMNS - STATE_SIZE)), state[:], problem.gap)[0]

    assert cost(-0.001) > 3 * cost(problem.gap)


def test_the_gradient_is_that_of_the_cost(problem):
    def evaluate(values):
        node = np.zeros(COLUMNS)
        node[:SIZE] = values
        row = guide_row(problem.field, problem.guide, 0.0, LANE)
        cost = motion_cost(problem, node, row, Weights(0.1, 0.2, 8.0, 0.3, 0.4), False)[0]
        return cost + wall_cost(problem, node, tuple(values[:STATE_SIZE]), 0.003)[0], node[SLOPE:CURVATURE]

    values = np.array([0.0, LANE + 0.14, 0.2, 1.4, -0.8, 3.0, 0.3, 0.1, 0.5, -0.1])
    differences = [
        (evaluate(values + step)[0] - evaluate(values - step)[0]) / 2e-5 for step in 1e-5 * np.eye(SIZE)
    ]
    assert evaluate(values)[1] == pytest.approx(differences, rel=0.02, abs=0.2)
    assert np.abs(differences).max() > 10


def test_the_backward_pass_is_the_riccati_recursion(problem):
    """For a car whose inputs have no limits in reach."""
    _, retreat, count = rolled(problem)
    car = problem.car._replace(
        duty_min=-1e3,
        duty_max=1e3,
        steer_max=1e3,
        front_d=1e3 * problem.car.front_d,
        front_b=problem.car.front_b / 1e3,
    )
    optimiser.propose_change(reserves(problem, SOUND, 0.0)[1]._replace(car=car), problem.step, retreat, 0.4)

    def own_cost(node):
        upper = sum(np.diag(node[CURVATURE + by :: 3][: SIZE - by], by) for by in range(3))
        return node[SLOPE:CURVATURE], upper + np.triu(upper, 1).T

    damping = 0.4 * np.diag([(car.cm1 / (car.front_d + car.rear_d)) ** 2, car.steer_max**-2])
    (slope, curvature), x = own_cost(retreat[count]), slice(STATE_SIZE)
    for following, node in pairwise(retreat[count::-1]):
        out = np.zeros((2 * STATE_SIZE, dynamics.COLUMNS))
        dynamics.linearise_between(
            car, node, following, tuple(node[INPUT:SIZE]), SOUND[:], node[DURATION], out
        )
        model = out[x, :SIZE]
        g, h = own_cost(node)
        g, h = g + model.T @ slope[x], h + model.T @ curvature[x, x] @ model
        change, gains = (
            -np.linalg.solve(h[INPUT:, INPUT:] + damping, each) for each in (g[INPUT:], h[INPUT:, x])
        )
        assert node[CHANGE:SLOPE] == pytest.approx(change, rel=1e-4, abs=1e-7)
        assert node[GAINS:CHANGE] == pytest.approx(gains.ravel(), rel=1e-4, abs=1e-7)
        slope, curvature = g[x] + h[x, INPUT:] @ change, h[x, x] + h[x, INPUT:] @ gains


def test_an_iteration_lowers_the_cost(problem):
    first, retreat, _ = rolled(problem)
    optimiser.propose_change(reserves(problem, SOUND, 0.0)[1], problem.step, retreat, 0.4)
    assert rolled(problem, retreat, 1.0)[0].cost < 0.8 * first.cost
