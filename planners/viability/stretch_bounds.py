"""Upper bounds on progress, by which the search drops branches without ever dropping the best one."""

import math

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.grid import Indices, cell_centres, unpack
from viarace.kernels.kernel import Kernel
from viarace.kernels.value import TerminalValue
from viarace.model.course import Course
from viarace.model.field import measure_points
from viarace.model.state import Floats
from viarace.model.support.jit import threaded
from viarace.planners.viability.cross_sections import cross_sections


def build_stretch_bounds(
    course: Course, kernel: Kernel, value: TerminalValue, segments: int
) -> NDArray[np.float32]:
    """(segments, stretches, modes): no plan that takes this mode from this stretch of the track, and then
    that many more segments, scores more than this beyond the stretch's start."""
    track, automaton = course.track, kernel.automaton
    count = math.ceil(track.length / kernel.recipe.radius)
    stretch = track.length / count
    distances = np.hypot(*automaton.ends[:, :2].T) + course.field.pitch
    reach = _stretches_within(*cross_sections(course, count), distances)

    ahead = (
        _final_scores(course, kernel, value, count) if value.counts.size else np.full(reach.shape, stretch)
    )
    stretch_bounds = np.empty((segments, *reach.shape), dtype=np.float32)
    for level in range(segments):
        behind = min(int(ahead.max() / stretch) + 1, count)  # from further back nothing can score above 0
        _best_within_reach(ahead, reach, stretch, behind, stretch_bounds[level])
        ahead = np.column_stack(
            [stretch_bounds[level][:, row].max(axis=1) for row in automaton.allowed]
        ).astype(float)
    return stretch_bounds


def _final_scores(course: Course, kernel: Kernel, value: TerminalValue, count: int) -> Floats:
    """(stretches, modes): the most that a plan scores if it ends there, beyond the stretch's start."""
    length, radius = course.track.length, kernel.recipe.radius
    centres = cell_centres(kernel.grid)[unpack(kernel.on_track)]
    corners = (centres[:, None] + radius * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])).reshape(-1, 2)
    own = value.stations[1:] * value.unit
    behind = (own[:, None] - measure_points(course.field, corners)[1].reshape(-1, 4) + length / 2) % length
    # A cell counts from the earliest stretch that it touches. A corner in the next lane says nothing.
    behind = np.where(np.abs(behind - length / 2) < 2 * course.track.widths.max(), behind - length / 2, 0.0)
    earliest = np.floor((own - behind.max(axis=1)) * count / length).astype(int) - 1
    scores = value.counts.max(axis=0)[:, 1:].T * value.unit + (own - earliest * length / count)[:, None]
    best = np.zeros((count, scores.shape[1]))
    np.maximum.at(best, earliest % count, scores + math.sqrt(2) * radius)
    return best


@threaded
def _best_within_reach(
    ahead: Floats, reach: Indices, stretch: float, behind: int, out: NDArray[np.float32]
) -> None:
    count = len(ahead)
    for start in range(count):
        for mode in range(ahead.shape[1]):
            out[start, mode] = 0.0
        for step in range(-behind, max(reach[start]) + 1):
            scores = ahead[(start + step) % count]
            for mode in range(len(scores)):
                score = scores[mode] + step * stretch + 1e-4 if step <= reach[start, mode] else 0.0
                out[start, mode] = max(out[start, mode], score)


@threaded
def _stretches_within(sections: NDArray[np.complex128], slack: Floats, distances: Floats) -> Indices:
    """(stretches, modes): how many stretches on a car can be after each distance.

    The car has to cross each of `sections` (2, stretches) in turn, or pass within its `slack`.
    """
    count, furthest = sections.shape[1], max(distances)
    reach = np.ones((count, len(distances)), dtype=np.int32)
    for start in range(count):
        first, gap = sections[:, (start + 1) % count], 0.0
        for step in range(2, count):
            later = (start + step) % count
            gap = max(gap, _gap(first, sections[:, later]) - slack[(start + 1) % count] - slack[later])
            if gap > furthest:
                break
            for mode in range(len(distances)):
                reach[start, mode] += gap <= distances[mode]
    return reach


@threaded
def _gap(one: NDArray[np.complex128], other: NDArray[np.complex128]) -> float:
    """Between two line segments."""
    least, straddles = np.inf, 0
    for line, ends in ((one, other), (other, one)):
        along = line[1] - line[0]
        first, second = (ends[0] - line[0]) / along, (ends[1] - line[0]) / along
        straddles += first.imag * second.imag < 0
        for end in (first, second):
            least = min(least, abs(along) * abs(end - min(max(end.real, 0.0), 1.0)))
    return 0.0 if straddles == 2 else least
