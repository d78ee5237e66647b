import math

import numpy as np
import pytest

from tests.kernels.courses import course, dense, kernel, problem, stadium
from viarace.kernels.grid import build_grid, nearest_cell, neighbour_table, shifted
from viarace.kernels.settings import Recipe
from viarace.model.state import State


def test_a_shift_moves_every_cell_across_the_edges_of_words():
    grid = build_grid(course("ring"), 0.02)
    plane = np.random.default_rng(0).integers(2**64, size=len(grid.corners), dtype=np.uint64)
    plane[0] = 0
    neighbours, cells = neighbour_table(grid, 16 * grid.cell), dense(grid, plane[None, None])
    stored = dense(grid, np.full_like(plane, 2**64 - 1)[None, None])
    for right in (-16, -9, -8, -7, -1, 0, 1, 3, 7, 8, 9, 16):
        for up in (-16, -9, -8, -1, 0, 1, 5, 7, 8, 15):
            words = [shifted(plane, neighbours, tile, right, up) for tile in range(len(plane))]
            expected = np.roll(cells, (-right, -up), axis=(0, 1)) & stored
            assert np.array_equal(dense(grid, np.array([[words]], dtype=np.uint64)), expected)
            assert words[0] == 0


@pytest.mark.parametrize("turns", [0, 1, -1, 20, -1000])
def test_headings_round_before_they_wrap(turns):
    grid = build_grid(course("ring"), 0.02)
    step, last = math.tau / grid.headings, grid.headings - 1
    for cells, expected in ((0, 0), (0.49, 0), (0.51, 1), (-0.49, 0), (-0.51, last), (last + 0.51, 0)):
        assert nearest_cell(grid, 0.0, 0.0, cells * step + turns * math.tau)[2] == expected


@pytest.mark.parametrize("kind", ["viability", "none"])
def test_nothing_beyond_the_grid_is_viable(kind):
    built = kernel("ring", kind, 0.03, 89)
    grid, start = built.grid, State(0.0, -0.4, 0.0, 0.5)
    height, width = 8 * grid.cell * np.array(grid.tiles.shape)
    assert built.contains(start) and built.contains(start._replace(heading=42 * math.pi))
    for wild in (math.nan, math.inf, -math.inf, 1e300, -1e300):
        assert not any(built.contains(start._replace(**{axis: wild})) for axis in ("x", "y", "heading"))
    for x in (grid.x0 - grid.cell / 2 - 0.001, grid.x0 + width - grid.cell / 2, width, -width):
        assert not built.contains(start._replace(x=x))
    assert not any(built.contains(start._replace(y=-0.4 + side * height)) for side in (-1, 1))


def test_storage_follows_the_track_and_not_its_bounding_box():
    small, large = (problem(stadium(0.0, size), Recipe("viability", 0.02, 89, 0.16)) for size in (1.0, 4.0))
    assert large.grid.tiles.size > 8 * small.grid.tiles.size
    assert len(large.grid.corners) < 4.5 * len(small.grid.corners)


def test_the_default_grid_is_the_papers():
    assert kernel("orca").states == pytest.approx(65_528_130, rel=0.01)
