import numpy as np
import pytest

from tests.oval import LANE, course
from viarace.model.obstacles import Obstacle
from viarace.mpc import corridor

LEAST = 0.035
ROOM = 0.185 - LEAST


def half_planes(field, least, predicted, reference):
    return corridor.half_planes(field, course().physics, 0.005, least, predicted, reference)


def along(y, first=-0.4, last=0.4):
    states = np.zeros((17, 6))
    states[:, 0], states[:, 1], states[:, 3] = np.linspace(first, last, 17), y, 2.0
    return states


def spare(planes, points):
    """(steps, 2): how far each point lies inside its step's right and left half-plane."""
    return (planes[..., :3] * points[:, None, :3]).sum(axis=2) - planes[..., 3]


@pytest.mark.parametrize("predicted", [0.0, 0.1, -0.3, 5.0])
def test_on_a_straight_they_are_its_walls_even_if_the_last_solution_left_the_track(predicted):
    planes = half_planes(course().field, LEAST, along(LANE + predicted), along(LANE + 0.05))
    walls = [[0, 1, 0, LANE - ROOM], [0, -1, 0, -LANE - ROOM]]
    assert planes == pytest.approx(np.tile(walls, (17, 1, 1)), abs=6e-3)


def test_in_a_bend_they_are_tangents_that_turn_with_it():
    angles = np.linspace(1.2, -1.2, 24)  # clockwise round (0.5, 0)
    outwards = np.column_stack([np.cos(angles), np.sin(angles)])
    path = np.column_stack([[0.5, 0] + 0.55 * outwards, angles - np.pi / 2, np.tile([2.0, 0, 0], (24, 1))])
    planes = half_planes(course().field, LEAST, path, path)
    assert planes[:, :, :2] == pytest.approx(np.stack([outwards, -outwards], axis=1), abs=0.03)
    assert spare(planes, path) == pytest.approx(np.tile([ROOM + 0.05, ROOM - 0.05], (24, 1)), abs=2e-3)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", [{"radius": 0.04}, {"length": 0.1, "width": 0.08}])
def test_an_obstacle_is_passed_on_the_side_that_the_plan_chose(side, shape):
    blocked = course().adding((Obstacle(x=0.0, y=LANE, **shape),))
    plan, wrong_side = along(LANE + side * 0.11), along(LANE - side * 0.11)
    planes = half_planes(blocked.field, LEAST, wrong_side, plan)
    assert spare(planes, plan).min() > 0
    assert sorted(spare(planes, plan)[8]) == pytest.approx([0.11 - 0.04 - LEAST, ROOM - 0.11], abs=2e-3)
    assert spare(planes, wrong_side)[8].min() < -0.1
    assert spare(planes, wrong_side)[[0, -1]].min() > 0  # far from it the whole track is free


def test_a_plan_far_from_any_track_still_gives_finite_planes():
    assert np.isfinite(half_planes(course().field, LEAST, along(40.0), along(40.0))).all()


@pytest.mark.parametrize("heading", [-0.9, -0.4, 0.3, 0.8])
@pytest.mark.parametrize("side", [1, -1])
def test_a_turned_body_is_held_by_its_corner_and_turning_it_back_makes_room(side, heading):
    path, reference = along(LANE + side * 0.125), along(LANE)
    path[:, 2] = heading
    planes = half_planes(course().field, LEAST, path, reference)
    for turn in (0.0, 0.05, -0.05):
        pose = path[8, :3] + (0, 0, turn)
        left = spare(planes[8:9], pose[None]).min()
        assert left == pytest.approx(course().gap(*pose) - 0.005, abs=5e-4)


def test_a_tip_that_meets_the_side_between_the_corners_counts():
    pointed = course().adding((Obstacle(x=0.025, y=LANE - 0.1, length=0.14, width=0.14, heading=np.pi / 4),))
    tip = LANE - 0.1 + 0.14 / np.sqrt(2)
    for gap, allowed in ((LEAST - 0.008, False), (LEAST + 0.003, True)):
        path = along(tip + gap)
        assert pointed.clearance(*path[8, :2]) > LEAST < pointed.clearance(*path[9, :2])
        assert (spare(half_planes(pointed.field, LEAST, path, path), path).min() > 0) == allowed
