import math
from dataclasses import replace

import numpy as np
import pytest

from tests.oval import LANE, TOUCHING, course, tables
from viarace.model.car import Car
from viarace.model.state import State
from viarace.planners.safety.crawl import CRAWL_SPEED, CrawlPlanner
from viarace.planners.viability.neighbour import POSITION_UNIT, nearest_viable


def plan(offset, heading, car=None):
    planner = CrawlPlanner(replace(course(), car=car or course().car), tables().kernel)
    return planner.plan(State(-0.2, LANE + offset, heading))


def rooms(plan):
    return np.array([course().clearance(x, y) for x, y in plan.states[:, :2]])


@pytest.mark.parametrize(("offset", "heading"), [(0.15, 0.0), (0.05, 1.0), (-0.05, -1.0), (0.15, -1.6)])
def test_it_leads_into_the_kernel_on_arcs_that_the_car_can_drive(offset, heading):
    found = plan(offset, heading)
    assert found.source == "crawl" and rooms(found).min() > course().contact_clearance
    assert tables().planner.plan(State(*found.states[-1, :3], 0.5)).source == "kernel"
    assert (found.states[:, 3] == CRAWL_SPEED).all()
    yaw_rates = np.diff(found.states[:, 2]) / np.diff(found.times)
    assert yaw_rates == pytest.approx(CRAWL_SPEED * np.tan(found.inputs[:-1, 1]) / course().car.wheelbase)
    assert np.abs(found.inputs[:, 1]).max() <= course().car.steer_max


@pytest.mark.parametrize("side", [1, -1])
def test_a_car_that_points_into_its_wall_scrapes_free_with_more_throttle(side):
    found = plan(side * TOUCHING, side * 0.8)
    assert side * found.inputs[0, 1] < 0 and found.inputs[0, 0] > 1.5 * found.inputs[1, 0]
    assert rooms(found)[-1] >= course().planning_clearance


def test_it_turns_round_only_where_there_is_room_or_a_reverse_gear():
    assert plan(0.0, math.pi) is None
    found = plan(0.0, math.pi, Car(duty_min=-0.5))
    assert set(np.sign(found.states[:, 3])) == {-1, 1} and rooms(found).min() >= course().contact_clearance
    assert math.cos(found.states[-1, 2]) > 0.5


@pytest.mark.parametrize("offset", [0.2, 5.0, math.nan])
def test_there_is_no_way_from_beyond_a_wall(offset):
    assert plan(offset, 0.0) is None


def test_a_hopeless_car_is_planned_for_again_once_it_is_turned():
    planner = CrawlPlanner(course(), tables().kernel)
    assert [planner.plan(State(0.0, LANE, heading)) is None for heading in (3.1, 3.1, 0.5)] == [
        True,
        True,
        False,
    ]


def test_the_nearest_viable_state_is_viable_and_near():
    kernel = tables().kernel

    def nearest(*state):
        return nearest_viable(kernel.grid, kernel.automaton, kernel.viable, State(*state)[:], POSITION_UNIT)

    outside = State(0.0, LANE + 0.14, 0.35, 1.5)
    pose, mode = nearest(*outside)
    assert not kernel.contains(outside) and kernel.contains(State(*pose, *kernel.automaton.velocities[mode]))
    assert math.dist(pose[:2], outside[:2]) <= 0.1 and abs(pose[2] - outside.heading) <= 0.3
    assert nearest(0.0, LANE + 0.14, 1.5, 3.0)[1] == nearest(math.nan, LANE, 0.0)[1] == -1
