"""The planner's guarantee, its plans, and its fallback."""

import math

import numpy as np
import pytest

from tests.kernels.courses import BORDER, dense, draw_states, drive, has, problem
from tests.planners.viability.enumeration import planner
from viarace.kernels.automaton import mode_distances
from viarace.model.state import State
from viarace.planners.viability import neighbour
from viarace.planners.viability.search import best_sequence
from viarace.planners.viability.segments import ARCS_FROM_CENTRES, EXACT


def states_in(made, table, count, spread=0.4999):
    """Those that face along the track."""
    built, track = made.kernel, made.course.track
    for pose, mode in zip(*draw_states(built.grid, table, count, spread=spread), strict=True):
        if math.cos(pose[2] - track.pose_at(made.course.station(*pose[:2])).heading) > 0.7:
            yield State(*pose.tolist(), *built.automaton.velocities[mode].tolist())


def edge_of(made):
    """The viable cells whose neighbour in heading is not: where plans are scarcest."""
    viable = made.kernel.viable
    return viable & ~(np.roll(viable, 1, axis=0) & np.roll(viable, -1, axis=0))


@pytest.mark.parametrize("kind", ["discriminating", "leadership"])
@pytest.mark.parametrize("valued", [False, True])
def test_in_a_robust_kernel_every_point_of_a_viable_cell_has_a_plan(kind, valued):
    made = planner("hairpins", kind, 3, valued)
    plans = [made.plan(state) for state in states_in(made, edge_of(made), 2000)]
    assert len(plans) > 500 and {plan and plan.source for plan in plans} == {"kernel"}

    sequence = np.zeros(3, dtype=np.int32)
    poses, modes = draw_states(made.kernel.grid, edge_of(made), 2000, seed=1)
    corners = np.random.default_rng(0).choice([-0.9999, 0.9999], poses.shape)
    poses += corners * [
        made.kernel.recipe.radius,
        made.kernel.recipe.radius,
        math.pi / made.kernel.grid.headings,
    ]
    for pose, mode in zip(poses, modes, strict=True):
        assert (
            best_sequence(made.search_tables, tuple(pose), int(mode), ARCS_FROM_CENTRES, sequence) > -math.inf
        )


def test_in_the_plain_kernel_some_points_need_the_neighbour_but_none_is_left_without():
    made = planner("hairpins")
    plans = [
        made.plan(state) or made.plan_from_neighbour(state) for state in states_in(made, edge_of(made), 2000)
    ]
    assert {plan and plan.source for plan in plans} == {"kernel", "neighbour"}


def test_an_input_that_is_bad_from_the_centre_is_used_where_it_is_good():
    made, sequence, used = planner("hairpins", "discriminating", 1), np.zeros(1, dtype=np.int32), []
    built, automaton = made.kernel, made.kernel.automaton
    clear = problem(made.course, built.recipe).clear_arcs()
    (centres, modes), (poses, _) = (
        draw_states(built.grid, built.viable, 1000, spread=each) for each in (0, 0.5)
    )
    for centre, pose, mode in zip(centres, poses, modes, strict=True):
        if best_sequence(made.search_tables, tuple(pose), int(mode), EXACT, sequence) > -math.inf:
            ends = drive(np.array([pose, centre]), automaton.velocities[sequence[0]], automaton.segment_time)
            from_pose, from_centre = has(built.grid, built.viable, ends, sequence[0])
            assert from_pose
            used.append((not from_centre, not has(built.grid, clear, centre, sequence[0])))
    ends_badly, leaves_the_track = np.sum(used, axis=0)
    assert ends_badly > 20 and leaves_the_track > 3


@pytest.mark.parametrize("kind", ["viability", "none"])
def test_a_plan_starts_at_the_car_and_follows_its_own_velocities(kind):
    made, state = planner("hairpins", kind), State(0.1, -0.2, 4 * math.pi, 1.0)
    plan = made.plan(state)
    assert plan.source == "kernel" and plan.times[[0, -1]] == pytest.approx([0, 0.48])
    assert plan.states[0, :3] == pytest.approx(state[:3]) and plan.states[-1, 0] > 0.55
    moved = drive(plan.states[:-1, :3], plan.states[1:, 3:], np.diff(plan.times))
    assert moved == pytest.approx(plan.states[1:, :3])


def test_the_neighbour_is_the_nearest_viable_state():
    made, random = planner("ring"), np.random.default_rng(0)
    built, unit, outcomes = made.kernel, neighbour.POSITION_UNIT, set()
    grid, automaton, cells = built.grid, built.automaton, dense(built.grid, built.viable)
    x, y = (
        origin + grid.cell * (np.arange(size) - BORDER)
        for origin, size in zip(grid[:2], cells.shape, strict=False)
    )
    headings = math.tau * np.arange(grid.headings) / grid.headings
    for pose, mode in zip(*draw_states(grid, ~built.viable & built.on_track, 60, spread=0.5), strict=True):
        state = (*pose, *automaton.velocities[mode] + random.uniform(-0.05, 0.05, 3))
        by_mode = mode_distances(automaton, *state[3:]) / neighbour._VELOCITY_UNIT**2
        by_mode -= by_mode.min()

        def distance(x, y, heading, mode, pose=pose, by_mode=by_mode):
            turn = np.angle(np.exp(1j * (heading - pose[2]))) / neighbour._HEADING_UNIT
            return ((x - pose[0]) ** 2 + (y - pose[1]) ** 2) / unit**2 + turn**2 + by_mode[mode]

        near_x, near_y = abs(x - pose[0]) < 4 * unit, abs(y - pose[1]) < 4 * unit
        column, row, turn, other = np.nonzero(cells[np.ix_(near_x, near_y)])
        least = distance(x[near_x][column], y[near_y][row], headings[turn], other).min(initial=np.inf)
        found, found_mode = neighbour.nearest_viable(grid, automaton, built.viable, state, unit)
        assert (found_mode >= 0) == (least < neighbour._REACH**2)
        outcomes.add(found_mode >= 0)
        if found_mode >= 0:
            assert has(grid, built.viable, np.array(found), found_mode) and abs(found[2] - pose[2]) < 0.5
            assert distance(*found, found_mode) == pytest.approx(least)
    assert outcomes == {True, False}


def test_a_car_against_the_wall_plans_from_a_neighbour():
    made, state = planner("hairpins"), State(0.2, -0.375, -0.1, 1.0)
    assert made.plan(state) is None
    plan = made.plan_from_neighbour(state)
    assert plan.source == "neighbour" and math.dist(plan.states[0, :2], state[:2]) < 0.1
    assert made.course.clearance(*plan.states[0, :2]) >= made.course.planning_clearance


@pytest.mark.parametrize("kind", ["viability", "none"])
@pytest.mark.parametrize(
    "state",
    [
        State(1.0, -0.2, 0.0, 3.4),  # too fast for the hairpin
        State(0.7, -0.2, math.pi, 1.0),  # the wrong way round
        State(5.0, 5.0, 0.0, 1.0),
        State(math.nan, -0.2, 0.0, 1.0),
        State(0.2, -0.2, math.inf, 1.0),
    ],
)
def test_a_hopeless_state_gets_no_plan(kind, state):
    made = planner("hairpins", kind)
    assert made.plan(state) is made.plan_from_neighbour(state) is None
