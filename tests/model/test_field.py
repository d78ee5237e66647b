import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.model.shapes import CAR, distances, load
from viarace.model.course import Course
from viarace.model.field import gain
from viarace.model.obstacles import Obstacle


@functools.cache
def orca():
    return Course.build(load(), CAR)


STATIONS = st.floats(0, 17.8)


@given(STATIONS, st.floats(-0.17, 0.17))
def test_clearance_is_the_distance_to_the_nearer_wall(station, offset):
    course = orca()
    x, y, _ = course.track.pose_at(station, offset)
    expected = min(distances(np.array([[x, y]]), wall)[0] for wall in course.track.walls)
    # Midway between the walls the distance has a ridge, which interpolation rounds off.
    assert course.clearance(x, y) == pytest.approx(expected, abs=0.001 if abs(offset) > 0.03 else 0.006)


@given(STATIONS, st.floats(-0.14, 0.14))
def test_a_point_keeps_its_station_although_the_next_lane_is_3_cm_away(station, offset):
    course = orca()
    found = course.station(*course.track.pose_at(station, offset)[:2])
    assert gain(course.field, station, found) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("point", [(1e3, 0.0), (-1e300, 1e300), (math.nan, 0.0), (0.0, math.inf)])
def test_far_away_or_nowhere_is_off_the_track(point):
    assert orca().clearance(*point) < 0
    assert math.isnan(orca().station(*point))


def test_just_beyond_a_wall_is_off_the_track():
    assert orca().clearance(*orca().track.pose_at(15.0, -0.195)[:2]) == pytest.approx(-0.01, abs=0.001)


def test_an_obstacle_counts_as_a_wall_and_leaves_the_bare_course_alone():
    bare = orca()
    x, y, heading = bare.track.pose_at(0.8)
    course = bare.adding((Obstacle(x=x, y=y, length=0.2, width=0.04, heading=heading),))
    assert course.clearance(x, y) < 0 < bare.clearance(x, y)
    assert course.clearance(*bare.track.pose_at(0.8, 0.07)[:2]) == pytest.approx(0.05, abs=0.001)
    assert course.clearance(*bare.track.pose_at(0.95)[:2]) == pytest.approx(0.05, abs=0.001)


def test_the_margins_are_the_papers_and_the_safety_margin_moves_only_the_controllers():
    def margins(course):
        kinds = ("contact", "violation", "tracking", "planning")
        return [getattr(course, f"{kind}_clearance") for kind in kinds]

    assert margins(orca()) == pytest.approx([0.025, 0.03, 0.035, 0.04])
    assert margins(Course(orca().track, CAR, orca().field, 0.015)) == pytest.approx(
        [0.025, 0.03, 0.043, 0.055]
    )
