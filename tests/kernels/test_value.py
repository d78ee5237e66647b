"""The terminal value against plain value iteration in metres."""

import numpy as np
import pytest

from tests.kernels import plain
from tests.kernels.courses import course, kernel, problem
from viarace.kernels.grid import cell_centres, unpack
from viarace.kernels.value import build_value
from viarace.model.field import measure_points


def plain_value(course, built, segments, ceiling):
    """(headings, modes, cells): the most progress in so many segments; -inf outside the kernel."""
    grid, automaton, inside = built.grid, built.automaton, unpack(built.on_track)
    centres, length = cell_centres(grid)[inside], course.track.length
    stations, cells = (
        measure_points(course.field, centres)[1],
        plain.nearest((centres - grid[:2]) / grid.cell),
    )
    numbers = np.full(cells.max(axis=0) + 32, -1)  # with room for negative indices to find nothing
    numbers[*cells.T] = np.arange(len(cells))
    moved = plain.images(grid, automaton, 0)[:, 0, :, 0, None]
    ends = numbers[cells[:, 0] + moved[..., 0], cells[:, 1] + moved[..., 1]]
    headings, modes, _ = np.indices(ends.shape, sparse=True)
    usable = unpack(problem(course, built.recipe).clear_arcs())[..., inside] & (ends >= 0)
    gains = np.where(usable, (stations[ends] - stations + length / 2) % length - length / 2, -np.inf)
    value = np.where(unpack(built.viable)[..., inside], 0.0, -np.inf)
    for _ in range(segments):
        by_input = gains + value[(headings + moved[..., 2]) % grid.headings, modes, ends]
        value = np.stack([by_input[:, row].max(axis=1) for row in automaton.allowed], axis=1)
        value = np.where(np.isfinite(value), value.clip(0, ceiling), value)  # all that a byte can hold
    return value


@pytest.mark.parametrize("segments", [1, 3])
def test_the_value_is_the_best_progress_to_within_its_unit(segments):
    built = kernel("hairpins", "viability", 0.04, 89)
    value = build_value(course("hairpins"), built, segments)
    expected, counts = (
        plain_value(course("hairpins"), built, segments, 254 * value.unit),
        value.counts[..., 1:],
    )
    viable = unpack(built.viable)[..., unpack(built.on_track)]
    assert np.array_equal(counts > 0, viable) and np.array_equal(np.isfinite(expected), viable)
    assert not value.counts[..., 0].any()
    assert np.abs((counts[viable] - 1) * value.unit - expected[viable]).max() <= value.unit
    assert expected.max() > 0.3 * segments > 100 * value.unit
