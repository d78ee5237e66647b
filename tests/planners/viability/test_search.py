"""The pruned search against enumeration."""

import math

import numpy as np
import pytest

from tests.kernels.courses import draw_states, drive, has, kernel
from tests.planners.viability.enumeration import enumerate_sequences, planner
from viarace.model.field import measure_points
from viarace.planners.viability.cell_bounds import NO_CELL_BOUNDS
from viarace.planners.viability.search import best_sequence
from viarace.planners.viability.segments import ARCS_FROM_CENTRES, EXACT, ON_GRID

KERNELS = [
    (kind, valued) for kind in ("viability", "discriminating", "leadership") for valued in (False, True)
]


def starts(name, count):
    """Anywhere in a viable cell or just beside it, facing either way, with some headings many turns on."""
    poses, modes = draw_states(kernel(name).grid, kernel(name).viable, count, spread=0.7)
    poses[:, 2] += math.tau * np.resize([0, 20, -3], count)
    return [(tuple(pose), int(mode)) for pose, mode in zip(poses, modes, strict=True)]


def assert_equals_enumeration(name, kind, segments, valued, rule, count):
    tables, found = planner(name, kind, segments, valued).search_tables, 0
    sequence, modes = np.zeros(segments, dtype=np.int32), np.arange(len(tables.turns))
    for pose, mode in starts(name, count):
        best, options = enumerate_sequences(tables, pose, mode, rule, np.ones((segments, len(modes)), bool))
        assert best_sequence(tables, pose, mode, rule, sequence) == pytest.approx(best, abs=1e-9)
        if options:
            chosen = enumerate_sequences(tables, pose, mode, rule, sequence[:, None] == modes)
            assert chosen == (pytest.approx(best, abs=1e-12), 1)
        found += options > 1
    assert found > count / 2


@pytest.mark.parametrize(("kind", "valued"), [*KERNELS, ("none", False)])
@pytest.mark.parametrize("rule", [EXACT, ARCS_FROM_CENTRES, ON_GRID])
def test_the_search_equals_enumeration(kind, valued, rule):
    assert_equals_enumeration("hairpins", kind, 3, valued, rule, 40)


@pytest.mark.parametrize("valued", [False, True])
@pytest.mark.parametrize(("segments", "count"), [(1, 200), (2, 1000), (3, 150), (4, 6)])
def test_the_search_equals_enumeration_on_the_built_in_track(valued, segments, count):
    assert_equals_enumeration("orca", "viability", segments, valued, EXACT, count)


def test_moving_a_switch_point_to_its_centre_hides_no_better_plan():
    assert_equals_enumeration("hairpins", "none", 2, False, ON_GRID, 1000)


@pytest.mark.parametrize("kind", ["viability", "discriminating", "none"])
def test_a_sequence_is_what_its_score_says(kind):
    """Driven again without any of the planner's code."""
    made, sequence, found = planner("hairpins", kind), np.zeros(3, dtype=np.int32), 0
    built, course = made.kernel, made.course
    automaton, times = built.automaton, np.linspace(0, built.automaton.segment_time, 40)
    for pose, mode in starts("hairpins", 200):
        if (score := best_sequence(made.search_tables, pose, mode, EXACT, sequence)) == -math.inf:
            continue
        path, found = [np.array([pose])], found + 1
        for before, after in zip([mode, *sequence], sequence, strict=False):
            path.append(drive(path[-1][-1], automaton.velocities[after], times))
            assert automaton.allowed[before, after]
            assert kind == "none" or has(built.grid, built.viable, path[-1][-1], after)
        clearances, stations = measure_points(course.field, np.vstack(path)[:, :2].copy())
        stations = np.unwrap(stations, period=course.track.length)
        assert score == pytest.approx(stations[-1] - stations[0], abs=1e-6)
        # An arc may cut a corner between two samples, and the first may stay as near a wall as the car is.
        assert clearances.min() > min(course.planning_clearance, clearances[0]) - 0.005
    assert found > 100


@pytest.mark.parametrize("valued", [False, True])
@pytest.mark.parametrize(
    "pose", [(math.nan, -0.2, 0.0), (0.2, -0.2, math.inf), (50.0, 0.0, 0.0), (0.4, 0.0, 0.0)]
)
def test_no_sequence_starts_off_the_track(pose, valued):
    tables = planner("hairpins", "viability", 3, valued).search_tables
    assert best_sequence(tables, pose, 3, EXACT, np.zeros(3, dtype=np.int32)) == -math.inf


@pytest.mark.parametrize("rule", [EXACT, ON_GRID])
def test_the_outlook_of_a_deep_search_drops_no_better_plan(rule):
    tables = planner("orca", "viability", 4, True).search_tables
    assert tables.cell_bounds.size
    pruned, plain = np.zeros((2, 4), dtype=np.int32)
    for pose, mode in starts("orca", 400):
        score = best_sequence(tables._replace(cell_bounds=NO_CELL_BOUNDS), pose, mode, rule, plain)
        assert best_sequence(tables, pose, mode, rule, pruned) == score
