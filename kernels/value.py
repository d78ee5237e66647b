"""The paper's terminal value: the progress that each viable state can make over several more segments."""

from typing import NamedTuple

import numpy as np

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Indices, Octets, Words, cell_centres, locate_cell, unpack
from viarace.kernels.kernel import Kernel
from viarace.kernels.problem import Problem
from viarace.kernels.workers import workers
from viarace.model.course import Course
from viarace.model.field import measure_points
from viarace.model.support.jit import inlined, threaded


class TerminalValue(NamedTuple):
    unit: float  # m of progress in one count
    numbers: Indices  # (tiles, 64): each cell's place in the arrays below; 0 for a cell off the track
    stations: Indices  # (cells,): in units
    counts: Octets  # (headings, modes, cells): 0 if no mode leads into the kernel, else 1 + the progress


NO_VALUE = TerminalValue(
    0.0, np.zeros((0, 64), np.int32), np.zeros(0, np.int32), np.zeros((0, 0, 0), np.uint8)
)


def build_value(course: Course, kernel: Kernel, segments: int) -> TerminalValue:
    automaton, inside = kernel.automaton, unpack(kernel.on_track)
    numbers = (np.cumsum(inside).reshape(inside.shape) * inside).astype(np.int32)
    furthest = segments * automaton.segment_time * float(automaton.velocities[:, 0].max())
    lap = round(254 * course.track.length / furthest)
    unit = course.track.length / lap
    # Rounding the stations, and not each gain, keeps the errors from adding up.
    metres = measure_points(course.field, cell_centres(kernel.grid)[inside])[1]
    stations = np.append(0, np.round(metres / unit)).astype(np.int32)

    shape = (kernel.grid.headings, len(automaton.counts), len(stations))
    value, improved = (
        TerminalValue(unit, numbers, stations, np.ones(shape, np.uint8)),
        np.empty(shape, np.uint8),
    )
    with workers() as for_each:
        problem = Problem(course, kernel.recipe, for_each)
        tables = (kernel.grid, automaton, problem.moves.steps, problem.clear_arcs(), kernel.viable)
        for _ in range(segments):
            for_each(_look_one_segment_further, range(shape[0]), improved, value, lap, *tables)
            value, improved = value._replace(counts=improved), value.counts
    return value


@threaded
def _look_one_segment_further(
    heading: int,
    improved: Octets,
    value: TerminalValue,
    lap: int,
    grid: Grid,
    automaton: Automaton,
    steps: Indices,
    clear: Words,
    viable: Words,
) -> None:
    modes, cells = improved.shape[1], improved.shape[2]
    by_input = np.zeros((modes, cells), dtype=np.uint8)
    for mode in range(modes):
        right, up, reached = steps[heading, mode]
        for tile in range(len(grid.corners)):
            word = clear[heading, mode, tile]
            for bit in range(64 if word else 0):
                if not word >> np.uint64(bit) & np.uint64(1):
                    continue
                column, row = grid.corners[tile, 0] + (bit & 7), grid.corners[tile, 1] + (bit >> 3)
                end_tile, end_bit = locate_cell(grid, column + right, row + up)
                if viable[reached, mode, end_tile] >> np.uint64(end_bit) & np.uint64(1):
                    start, end = value.numbers[tile, bit], value.numbers[end_tile, end_bit]
                    gained = units_gained(value, lap, start, end)
                    by_input[mode, start] = min(max(value.counts[reached, mode, end] + gained, 1), 255)
    best_of_successors(automaton, by_input, improved[heading])


@inlined
def units_gained(value: TerminalValue, lap: int, start: int, end: int) -> int:
    """From one cell to another, the shorter way round a track of `lap` units."""
    gained = value.stations[end] - value.stations[start]
    return gained + lap * (int(2 * gained < -lap) - int(2 * gained > lap))


@threaded
def best_of_successors(automaton: Automaton, by_input: Octets, out: Octets) -> None:
    """Both are (modes, cells). Each mode gets the most that any mode allowed after it has."""
    for mode in range(len(out)):
        best = out[mode]
        best[:] = 0
        for choice in automaton.successors[mode, : automaton.counts[mode]]:
            option = by_input[choice]
            for cell in range(len(best)):
                best[cell] = max(best[cell], option[cell])
