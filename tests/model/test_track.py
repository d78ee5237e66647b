import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.model.shapes import distances, ellipse
from viarace.model import loops
from viarace.model.obstacles import Obstacle
from viarace.model.track import Track


@st.composite
def tracks(draw):
    """Wavy rings, whose bends are often tighter than their widths."""
    angles = np.linspace(0, math.tau, 2000, endpoint=False) + draw(st.floats(0, math.tau))
    radii = 1.5 + draw(st.floats(0, 0.25)) * np.cos(draw(st.integers(2, 7)) * angles)
    centre = loops.evenly(radii * np.exp(1j * angles * draw(st.sampled_from([1, -1]))), 0.03)
    left, right = (np.full(len(centre), draw(st.floats(0.05, 0.35))) for _ in range(2))
    return Track(loops.as_rows(centre), left, right, (Obstacle(x=1.0, y=2.0, radius=0.1),))


@given(tracks())
def test_walls_keep_their_distance_and_have_no_loops(track):
    assert loops.first_crossing(*map(loops.as_points, track.walls)) is None
    for wall, side in zip(track.walls, (track.left, track.right), strict=True):
        assert distances(wall, track.centre) == pytest.approx(side[0], abs=0.003)


@given(tracks())
def test_curvature_adds_up_to_one_turn(track):
    turned = track.curvature @ np.diff(track.stations)
    assert turned == pytest.approx(-math.tau if track.clockwise else math.tau, rel=0.01)


@given(tracks(), st.floats(-30, 30), st.floats(-0.05, 0.05))
def test_reversing_swaps_the_sides_and_keeps_the_start(track, station, offset):
    back = track.reversed()
    there, here = back.pose_at(-station, -offset), track.pose_at(station, offset)
    assert there[:2] == pytest.approx(here[:2], abs=1e-9)
    assert math.cos(there.heading - here.heading) == pytest.approx(-1)
    assert (back.clockwise, back.left[0], back.right[0]) == (
        not track.clockwise,
        track.right[0],
        track.left[0],
    )


@settings(max_examples=5)
@given(tracks())
def test_a_track_survives_plain_values_bit_for_bit(track):
    copy = Track.from_dict(json.loads(json.dumps(track.to_dict())))
    assert all(np.array_equal(getattr(copy, key), getattr(track, key)) for key in ("centre", "left", "right"))
    assert copy.obstacles == track.obstacles


def test_left_is_inside_a_counter_clockwise_circle():
    track = Track(loops.as_rows(ellipse(400, 1, 1)), np.full(400, 0.1), np.full(400, 0.3))
    assert [np.hypot(*wall.T).mean() for wall in track.walls] == pytest.approx([0.9, 1.3])
    assert track.pose_at(track.length / 4, 0.1)[:2] == pytest.approx((0, 0.9))


@given(st.integers(0, 1000), st.floats(0.01, 2))
def test_near_pairs_equal_a_search_of_all_pairs(seed, reach):
    points = loops.as_points(np.random.default_rng(seed).uniform(-1, 1, (60, 2)))
    found = [pair for batch in loops.near_pairs(points, reach) for pair in zip(*batch, strict=True)]
    assert sorted(found) == [
        (i, j) for i in range(60) for j in range(i + 1, 60) if abs(points[i] - points[j]) <= reach
    ]
