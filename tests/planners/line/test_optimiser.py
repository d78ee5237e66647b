import functools

import numpy as np
import pytest

from tests.oval import LANE, course, tables
from viarace.model.body import gaps
from viarace.model.field import measure_points
from viarace.model.obstacles import Obstacle
from viarace.model.vehicle.speed import LIMITER_TIME, duty_for_speed
from viarace.planners.line import optimiser
from viarace.planners.line.line import NoLineError, check_line
from viarace.planners.line.seed import seed_lap
from viarace.planners.line.store import load_line
from viarace.runtime.assembly import rebuild


@functools.cache
def seed():
    return seed_lap(tables().planner)


def line():
    return load_line(tables().planner, 1.0)


def least_clearance(place, lap):
    return measure_points(place.field, lap.evenly(2000).states[:, :2].copy())[0].min()


def test_the_line_is_a_closed_lap_within_the_limits_that_uses_the_track_and_beats_the_modes():
    lap, car = line(), course().car
    assert lap.states[-1] - lap.states[0] == pytest.approx([0, 0, -2 * np.pi, 0, 0, 0, 0, 0])
    assert (np.diff(lap.times) > 0).all() and lap.lap_time < 0.98 * seed().lap_time
    assert (lap.inputs >= [car.duty_min, -car.steer_max - 1e-12]).all()
    assert (lap.inputs <= [car.duty_max, car.steer_max + 1e-12]).all()
    assert 0 < least_clearance(course(), lap) - course().tracking_clearance < 0.004
    assert (
        gaps(course().field, car.physics, lap.evenly(2000).states, 1.0).min() > course().tracking_gap - 1e-3
    )


def test_less_grip_is_slower_and_is_all_that_the_line_then_needs():
    careful = optimiser.optimise(course(), seed(), 0.7, np.inf)
    assert careful.lap_time > 1.05 * line().lap_time
    assert careful.inputs[:, 0].min() == pytest.approx(0.49 * course().car.duty_min, abs=1e-3)
    with pytest.raises(NoLineError, match="could not follow"):
        check_line(line(), course(), 0.7)


def test_it_keeps_to_the_speed_limit_and_to_the_duty_that_the_gate_then_allows():
    lap = optimiser.optimise(course(), seed(), 1.0, 1.5)
    assert np.hypot(*lap.states[:, 3:5].T).max() == pytest.approx(1.49, abs=0.011)
    assert (
        lap.inputs[:, 0]
        < np.array([duty_for_speed(course().car.physics, 1.5, vx, LIMITER_TIME) for vx in lap.states[:, 3]])
        + 1e-6
    ).all()


def test_it_goes_round_an_obstacle_that_stands_on_the_free_line():
    x, y = min(line().states[:, :2].tolist(), key=lambda point: abs(point[0]) + abs(point[1] - LANE))
    blocked = rebuild(tables(), (Obstacle(x=x, y=y, radius=0.04),)).tables
    with pytest.raises(NoLineError, match="too near"):
        check_line(line(), blocked.course, 1.0)
    lap = optimiser.optimise(blocked.course, seed_lap(blocked.planner), 1.0, np.inf)
    assert least_clearance(blocked.course, lap) > blocked.course.tracking_clearance - 1e-3
    assert line().lap_time < lap.lap_time < seed().lap_time
