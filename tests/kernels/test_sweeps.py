"""The bit-parallel kernels against their plain twins, and against what they promise."""

import numpy as np
import pytest

from tests.kernels import plain
from tests.kernels.courses import course, dense, draw_states, drive, has, kernel, problem, stadium
from tests.model.shapes import distances
from viarace.kernels.build import build_kernel
from viarace.kernels.problem import PARTS
from viarace.kernels.settings import Recipe
from viarace.model.field import measure_points
from viarace.model.obstacles import Obstacle

POST = Obstacle(x=0.1, y=0.52, radius=0.03)  # so that no symmetry can hide a swapped axis


@pytest.mark.parametrize(
    ("kind", "radius", "modes", "segment_time", "width"),
    [
        ("viability", 0.05, 129, 0.16, 0.37),
        ("viability", 0.04, 89, 0.24, 0.37),  # the fastest modes skip a whole word
        ("discriminating", 0.045, 89, 0.16, 0.5),
        ("leadership", 0.04, 89, 0.16, 0.6),
    ],
)
def test_the_kernel_equals_the_plain_one_bit_for_bit(kind, radius, modes, segment_time, width):
    small, recipe = stadium(0.1, 0.4, width, (POST,)), Recipe(kind, radius, modes, segment_time)
    fast = build_kernel(small, recipe)
    grid, automaton = fast.grid, fast.automaton
    inside, clear = plain.constraints(small, grid, automaton)
    assert np.array_equal(dense(grid, problem(small, recipe).clear_arcs()), clear)
    assert fast.states == inside.sum()

    model = clear, automaton.successors, automaton.counts
    expected = plain.shrink(inside, *model, plain.images(grid, automaton, 0))
    if kind in PARTS:
        expected = plain.shrink(expected, *model, plain.images(grid, automaton, PARTS[kind]))
    assert np.array_equal(dense(grid, fast.viable), expected)
    assert fast.viable_fraction == expected.sum() / fast.states

    seam = expected[:, :, [0, -1]].any(axis=(0, 1, 3))
    edges = [expected[7::8], expected[::8], expected[:, 7::8], expected[:, ::8]]
    assert seam.all() and all(edge.any() for edge in edges) and 0.02 < fast.viable_fraction < 0.9


def test_the_order_of_the_threads_does_not_matter():
    alone = problem(course("ring"), recipe := Recipe("discriminating", 0.03, 89, 0.16))
    assert np.array_equal(alone.solve(alone.clear_arcs()), build_kernel(course("ring"), recipe).viable)


def test_each_kernel_lies_strictly_inside_the_weaker_ones():
    leadership, discriminating, viability = (
        kernel("hairpins", kind, 0.015, 89).viable for kind in ("leadership", "discriminating", "viability")
    )
    for inner, outer in ((leadership, discriminating), (discriminating, viability)):
        assert inner.any() and not (inner & ~outer).any() and (outer & ~inner).any()


def successors(built, clear, poses, modes):
    """(poses, modes): the inputs that are allowed, clear from the cell's centre, and end in the kernel."""
    automaton, every = built.automaton, np.arange(len(built.automaton.counts))
    ends = drive(poses[:, None], automaton.velocities, automaton.segment_time)
    lands = has(built.grid, built.viable, ends, every)
    return automaton.allowed[modes] & has(built.grid, clear, poses[:, None], every) & lands


@pytest.fixture(scope="module")
def orca():
    built = kernel("orca")
    return built, problem(course("orca"), built.recipe).clear_arcs()


def test_a_state_is_viable_if_and_only_if_it_has_a_viable_successor(orca):
    built, clear = orca
    poses, modes = draw_states(built.grid, np.broadcast_to(built.on_track, clear.shape), 8000)
    viable = has(built.grid, built.viable, poses, modes)
    assert np.array_equal(successors(built, clear, poses, modes).any(axis=1), viable)
    assert 0.2 < viable.mean() < 0.8


@pytest.mark.parametrize("kind", PARTS)
def test_every_point_of_a_robust_cell_has_a_viable_successor(kind):
    built = kernel("hairpins", kind, 0.015, 89)
    clear = problem(course("hairpins"), built.recipe).clear_arcs()
    poses, modes = draw_states(built.grid, built.viable, 5000, spread=0.5)
    assert successors(built, clear, poses, modes).any(axis=1).all()


def test_in_the_leadership_kernel_one_input_serves_the_whole_cell():
    def share_served(kind):
        built = kernel("hairpins", kind, 0.015, 89)
        grid, clear = built.grid, problem(course("hairpins"), built.recipe).clear_arcs()
        beyond = built.viable & ~kernel("hairpins", "leadership", 0.015, 89).viable
        centres, modes = draw_states(grid, beyond if beyond.any() else built.viable, 500)
        half = 0.4999 * np.array([grid.cell, grid.cell, 2 * np.pi / grid.headings])
        corners = [centres + half * (2 * np.array(corner) - 1) for corner in np.ndindex(2, 2, 2)]
        return np.all([successors(built, clear, each, modes) for each in corners], axis=0).any(axis=1).mean()

    assert share_served("discriminating") < share_served("leadership") == 1


def arc_points(built, poses, modes):
    """(poses, 60, 2)."""
    times = np.linspace(0, built.automaton.segment_time, 60)
    return drive(poses[:, None], built.automaton.velocities[modes, None], times)[..., :2]


def test_the_whole_of_a_clear_arc_stays_on_the_track(orca):
    built, clear = orca
    points = arc_points(built, *draw_states(built.grid, clear, 20_000)).reshape(-1, 2)
    clearances = measure_points(course("orca").field, points)[0]
    nearest = points[np.argsort(clearances)[:100]]
    to_walls = min(distances(nearest, wall).min() for wall in course("orca").track.walls)
    # Samples are rounded to an eighth of a cell, and an arc can cut a corner between two of them.
    assert course("orca").planning_clearance - 0.005 < to_walls < course("orca").planning_clearance
    assert clearances.min() == pytest.approx(to_walls, abs=0.001)


@pytest.mark.parametrize("radius", [0.02, 0.05])
def test_no_arc_jumps_a_thin_wall(radius):
    """The wall between the lanes is 3 cm thick, and the fence across half of one lane 1 mm."""
    fenced = stadium(0.9, 0.2, obstacles=(Obstacle(x=0.45, y=0.3, length=0.001, width=0.2),))
    built = problem(fenced, Recipe("viability", radius, 89, 0.16))
    poses, modes = draw_states(built.grid, built.everything(), 20_000)
    x, y = arc_points(built, poses, modes).T
    ends_on_track = measure_points(fenced.field, np.column_stack([x[-1], y[-1]]))[0] > 0.04
    over_wall = ((y[:-1] * y[1:] < 0) & (abs(x[1:] - 0.45) < 0.45)).any(axis=0)
    over_fence = (((x[:-1] < 0.45) != (x[1:] < 0.45)) & (abs(y[1:] - 0.3) < 0.1)).any(axis=0)
    clear = has(built.grid, built.clear_arcs(), poses, modes)
    for jumps in (over_wall, over_fence):
        assert (jumps & ends_on_track).sum() > 100 and not (jumps & clear).any()
    assert clear.any()
