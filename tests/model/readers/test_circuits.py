"""Maps of rooms with thin walls: which way round is taken, and what the field makes of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.model.shapes import CAR, PIXELS, load, map_file, refusal
from viarace.kernels.settings import KernelSettings, make_recipe
from viarace.kernels.store import kernel_digest
from viarace.model import loops
from viarace.model.course import Course
from viarace.model.field import gain, measure_points
from viarace.model.track import Track
from viarace.planners.viability.cross_sections import cross_sections
from viarace.planners.viability.stretch_bounds import _stretches_within


def room(*walls):
    """2.8 m by 1.2 m. A wall is x from, x to, y from, y to."""
    shades = np.where(box(0.1, 2.9, 0.1, 1.3), 254, 0)
    for wall in walls:
        shades[box(*wall)] = 0
    return shades


def box(left, right, bottom, top):
    return (PIXELS.real > left) & (PIXELS.real < right) & (PIXELS.imag > bottom) & (PIXELS.imag < top)


def divider(*spans):
    return room(*((start, end, 0.69, 0.70) for start, end in spans))


def test_gaps_in_a_divider_are_no_short_cuts(tmp_path):
    whole = load(map_file(tmp_path, divider((0.7, 2.3))))
    for spans in (
        [(0.7, 1.5), (1.53, 2.3)],
        [(0.7, 1.3), (1.7, 2.3)],
        [(0.7, 1.8), (1.95, 2.3)],
        [(0.7 + 0.28 * dash, 0.9 + 0.28 * dash) for dash in range(6)],
        [(0.7 + 0.03 * dot, 0.71 + 0.03 * dot) for dot in range(54)],
    ):
        assert load(map_file(tmp_path, divider(*spans))).length == pytest.approx(whole.length, rel=0.02)


def test_points_choose_another_circuit_and_its_direction(tmp_path):
    file = map_file(tmp_path, divider((0.7, 1.3), (1.7, 2.3)))
    via = [(0.4, 0.7), (1.0, 1.0), (1.5, 0.7)]
    short = load(file, via=via)
    assert short.centre[:, 0].max() < 1.7
    assert short.clockwise
    assert not load(file, via=via[::-1]).clockwise
    other = load(file, start=(1.5, 0.7, -1.57), via=[(2.6, 0.7)])
    assert other.centre[:, 0].min() > 1.3
    assert other.pose_at(0) == pytest.approx((1.5, 0.7, -1.57), abs=0.03)
    assert "no one circuit" in refusal(file, via=[*via, (2.6, 0.7)])
    assert "at (0.05, 0.05): this point" in refusal(file, start=(0.05, 0.05))


def test_points_make_a_circuit_of_posts_in_an_open_room(tmp_path):
    file = map_file(tmp_path, room((1.0, 1.1, 0.65, 0.75), (1.9, 2.0, 0.65, 0.75)))
    assert "track.via" in refusal(file)
    assert np.ptp(load(file, via=[(0.4, 0.7), (2.6, 0.7)]).centre[:, 0]) > 1.8


def test_a_pinched_circuit_is_named_when_a_shorter_one_is_taken(tmp_path, caplog):
    track = load(map_file(tmp_path, divider((0.7, 1.3), (1.7, 2.86))))
    assert track.centre[:, 0].max() < 1.7
    assert "a longer circuit was passed over: it is only 0.04 m wide at (2.88, 0." in caplog.text


def test_a_start_serves_any_track():
    track = load("oval", start=(0.2, -0.45, 0.1))
    assert track.pose_at(0) == pytest.approx((0.2, -0.5, 0), abs=0.01)
    assert not track.clockwise


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    """A hooked divider one cell thick, a side room behind a doorway, and a bent obstacle."""
    shades = room(
        (0.7, 2.3, 0.69, 0.7), (2.29, 2.3, 0.55, 0.7), (1.2, 1.4, 0.2, 0.22), (1.2, 1.22, 0.2, 0.35)
    )
    shades[box(1.4, 1.6, 1.2, 1.4) | box(1.2, 1.9, 1.32, 1.7)] = 254
    return Course.build(load(map_file(tmp_path_factory.mktemp("map"), shades)), CAR), shades > 0


def test_clearance_is_the_distance_to_the_nearest_cell_that_is_not_free(scanned):
    course, free = scanned
    clearances = measure_points(course.field, loops.as_rows(PIXELS.ravel()))[0].reshape(free.shape)
    assert clearances[free] == pytest.approx(
        0.01 * ndimage.distance_transform_edt(free)[free] - 0.005, abs=0.008
    )
    assert clearances[~free].max() <= 0
    assert len(course.track.obstacles) == 1


def moves(course, distance):
    """The stations before and after straight moves on which the car's centre keeps clear."""
    random = np.random.default_rng(0)
    starts = random.uniform([0.1, 0.1], [2.9, 1.7], (20_000, 2)) @ [1, 1j]
    paths = starts[:, None] + np.outer(np.exp(7j * random.random(len(starts))), np.linspace(0, distance, 16))
    clearances, stations = (
        each.reshape(paths.shape) for each in measure_points(course.field, loops.as_rows(paths.ravel()))
    )
    before, after = stations[clearances.min(axis=1) > CAR.width / 2][:, [0, -1]].T % course.track.length
    return before, np.array([gain(course.field, *pair) for pair in zip(before, after, strict=True)])


def test_the_station_never_jumps_and_a_side_room_gains_nothing(scanned):
    course, _ = scanned
    assert np.abs(moves(course, 0.01)[1]).max() < 0.2
    assert course.station(1.25, 1.6) == pytest.approx(course.station(1.5, 1.3), abs=0.15)


@pytest.mark.parametrize("distance", [0.08, 0.3])
def test_no_move_passes_more_stretches_than_the_planner_allows_for(scanned, distance):
    course, count = scanned[0], 280
    stretch, (before, gained) = course.track.length / count, moves(course, distance)
    reach = _stretches_within(*cross_sections(course, count), np.array([distance + course.field.pitch]))[:, 0]
    first = (before // stretch).astype(int)
    assert ((before + gained) // stretch - first <= reach[first]).all()
    assert np.median(reach) * stretch < 2 * distance + 0.1


def test_the_free_space_is_recorded_and_names_the_kernel(scanned):
    course, _ = scanned
    again = Course.build(Track.from_dict(json.loads(json.dumps(course.track.to_dict()))), CAR)
    assert np.array_equal(again.field.clearances, course.field.clearances)
    assert np.array_equal(again.field.stations, course.field.stations, equal_nan=True)
    recipe = make_recipe(course, KernelSettings())
    bare = replace(course, track=replace(course.track, boundary=None))
    assert kernel_digest(course, recipe) == kernel_digest(again, recipe) != kernel_digest(bare, recipe)
    backwards = Course.build(course.track.reversed(), CAR)
    assert backwards.field.clearances == pytest.approx(course.field.clearances, abs=5e-4)
