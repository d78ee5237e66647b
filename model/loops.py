"""Closed lines, as arrays of complex points whose last leads back to the first."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from viarace.model.state import Floats

Points = NDArray[np.complex128]
Indices = NDArray[np.intp]

_BATCH = 1024  # points searched at once, which bounds memory


def as_points(rows: Floats) -> Points:
    return rows[:, 0] + 1j * rows[:, 1]


def as_rows(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


def steps(loop: Points) -> Points:
    return np.roll(loop, -1) - loop


def stations(loop: Points) -> Floats:
    """(n + 1,): the last is the loop's length."""
    return np.concatenate([[0.0], np.cumsum(np.abs(steps(loop)))])


def turns(loop: Points) -> Floats:
    """The change of direction at each point, positive to the left."""
    return np.angle(steps(loop) * np.roll(steps(loop), 1).conj())


def area(loop: Points) -> float:
    """Positive when the loop runs counter-clockwise."""
    return float(((loop - loop[0]).conj() * steps(loop)).imag.sum() / 2)


def evenly(loop: Points, spacing: float) -> Points:
    along = stations(loop)
    even = np.linspace(0, along[-1], max(round(along[-1] / spacing), 3), endpoint=False)
    return np.interp(even, along, np.append(loop, loop[0])).astype(complex)


def group_starts(points: Points, reach: float) -> Indices:
    """Splits `points` into runs that stay within `reach` of their first; gives the index of each first."""
    starts, anchor = [0], complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - anchor) > reach:
            starts.append(index)
            anchor = point
    return np.array(starts)


def group_means(values: np.ndarray, starts: Indices) -> np.ndarray:
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def near_pairs(points: Points, reach: float) -> Iterator[tuple[Indices, Indices]]:
    """Batches of all pairs (earlier, later) that lie within `reach`, found through a grid of that size."""
    column, row = (((part - part.min()) // reach).astype(np.int64) for part in (points.real, points.imag))
    height = row.max() + 3
    cells = column * height + row
    order = np.argsort(cells)
    ordered = cells[order]
    for first in range(0, len(points), _BATCH):
        batch = np.arange(first, min(first + _BATCH, len(points)))
        beside = (cells[batch, None] + height * np.array([-1, 0, 1])).ravel()
        low = np.searchsorted(ordered, beside - 1)
        counts = np.searchsorted(ordered, beside + 1, side="right") - low
        earlier = np.repeat(np.repeat(batch, 3), counts)
        later = order[np.repeat(low - counts.cumsum() + counts, counts) + np.arange(counts.sum())]
        near = (earlier < later) & (np.abs(points[earlier] - points[later]) <= reach)
        yield earlier[near], later[near]


def crossings(starts: Points, ends: Points) -> Iterator[tuple[Indices, Indices, Points]]:
    """Batches of the pairs of straight pieces (earlier, later) that cross, and where they do."""
    spans = ends - starts
    for one, other in near_pairs((starts + ends) / 2, np.abs(spans).max()):
        before, after = (((tip[one] - starts[other]) * spans[other].conj()).imag for tip in (starts, ends))
        first, last = (((tip[other] - starts[one]) * spans[one].conj()).imag for tip in (starts, ends))
        neighbours = (ends[one] == starts[other]) | (starts[one] == ends[other])
        parallel = np.abs(before - after) <= 1e-9 * np.abs(spans[one] * spans[other])
        hit = ((before > 0) != (after > 0)) & ((first > 0) != (last > 0)) & ~neighbours & ~parallel
        yield one[hit], other[hit], starts[one[hit]] + spans[one[hit]] * before[hit] / (before - after)[hit]


def first_crossing(*loops: Points, themselves: bool = True) -> complex | None:
    """A point where any of the loops crosses another, or with `themselves`, itself."""
    owners = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    ends = np.concatenate([np.roll(loop, -1) for loop in loops])
    for one, other, points in crossings(np.concatenate(loops), ends):
        if (counted := themselves | (owners[one] != owners[other])).any():
            return complex(points[counted][0])
    return None
