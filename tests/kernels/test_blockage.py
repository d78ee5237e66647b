"""A track that allows no lap is refused, with the place."""

import math
import re

import pytest

from tests.kernels.courses import course, problem, stadium
from viarace.kernels.build import BlockedError, build_kernel
from viarace.kernels.settings import Recipe
from viarace.model.obstacles import Obstacle


def gate(course, station, gap):
    """Across the track, with a gap in the middle."""
    obstacles = []
    for side in (-1, 1):
        width = course.track.widths[0] / 2
        x, y, heading = course.track.pose_at(station, side * (gap + width) / 2)
        obstacles.append(Obstacle(x=x, y=y, length=0.02, width=width, heading=heading))
    return course.adding(tuple(obstacles))


def assert_blocked(course, recipe, station):
    with pytest.raises(BlockedError, match=f"no lap is possible inside the {recipe.kind} kernel") as caught:
        build_kernel(course, recipe)
    along, x, y = map(float, re.findall(r"-?\d+\.\d+", caught.value.place))
    assert abs(math.remainder(along - station, course.track.length)) < 0.25
    assert math.dist((x, y), course.track.pose_at(station)[:2]) < 0.25


@pytest.mark.parametrize("kind", ["viability", "none"])
@pytest.mark.parametrize("share", [0.0, 0.03, 0.3, 0.5, 0.97])
def test_a_barrier_is_found_wherever_it_stands(kind, share):
    station = share * course("oval").track.length
    assert_blocked(gate(course("oval"), station, 0.0), Recipe(kind, 0.03, 89, 0.16), station)


def test_an_empty_kernel_says_where():
    narrow, recipe = gate(stadium(1.0, 0.5, 0.3), 2.0, 0.0), Recipe("viability", 0.02, 89, 0.16)
    shrinking = problem(narrow, recipe)
    assert not shrinking.solve(shrinking.clear_arcs()).any()
    assert_blocked(narrow, recipe, 2.0)


@pytest.mark.parametrize("kind", ["viability", "discriminating"])
def test_room_to_circle_is_not_a_lap(kind):
    wide, recipe = gate(stadium(0.5, 0.5, 0.8), 1.5, 0.0), Recipe(kind, 0.04, 89, 0.16)
    shrinking = problem(wide, recipe)
    assert shrinking.solve(shrinking.clear_arcs()).any()
    assert_blocked(wide, recipe, 1.5)


@pytest.mark.parametrize(("width", "station"), [(0.37, 0.5), (0.6, 3.2)])
def test_a_gap_that_only_the_plain_kernel_passes_is_named(width, station):
    tight, recipe = gate(stadium(1.0, 0.5, width), station, 0.125), Recipe("viability", 0.03, 89, 0.16)
    assert build_kernel(tight, recipe).viable.any()
    assert_blocked(tight, recipe._replace(kind="leadership"), station)


@pytest.mark.parametrize("command", ["kernel", "race"])
def test_the_commands_refuse_a_blocked_track_in_one_message(viarace, command):
    barrier = "track.obstacles=[{x=0, y=-0.5, length=0.05, width=0.4}]"
    settings = "track.file=oval", "kernel.radius=0.04", "telemetry.url=''", barrier
    run = viarace(command, "--json", *(f"--set={each}" for each in settings))
    x, y = map(float, re.search(r"blocked .* at \((.*), (.*)\)", run.err).groups())
    assert (run.status, run.out) == (2, "") and math.dist((x, y), (0, -0.5)) < 0.15
