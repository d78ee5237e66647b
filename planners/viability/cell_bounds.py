"""An upper bound for each state on what a last segment and the terminal value can score from anywhere in its cell.

One look-up then stands for trying every last segment. It costs a byte a state, which only a deep search repays.
"""

import numpy as np

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Octets, locate_cell
from viarace.kernels.kernel import Kernel
from viarace.kernels.moves import Boxes, build_boxes
from viarace.kernels.value import TerminalValue, best_of_successors, units_gained
from viarace.kernels.workers import workers
from viarace.model.support.jit import threaded

NO_CELL_BOUNDS = np.zeros((0, 0, 0), np.uint8)
CELL_BOUND_UNIT = 2  # counts of the terminal value, so that a further segment fits into a byte
UNBOUNDED = 255


def build_cell_bounds(kernel: Kernel, value: TerminalValue, length: float) -> Octets:
    """(headings, modes, cells), beyond each cell's own station. `length` is a lap's."""
    cell_bounds, boxes = np.zeros_like(value.counts), build_boxes(kernel.grid, kernel.automaton, 1)
    tables = value, round(length / value.unit), kernel.grid, kernel.automaton, boxes
    with workers() as for_each:
        for_each(_bound_heading, range(kernel.grid.headings), cell_bounds, *tables)
    return cell_bounds


@threaded
def _bound_heading(
    heading: int,
    cell_bounds: Octets,
    value: TerminalValue,
    lap: int,
    grid: Grid,
    automaton: Automaton,
    boxes: Boxes,
) -> None:
    modes, cells = cell_bounds.shape[1], cell_bounds.shape[2]
    by_input = np.zeros((modes, cells), np.uint8)
    tiles, bits = np.nonzero(value.numbers)
    for mode in range(modes):
        reached = boxes.cells[boxes.first[heading * modes + mode] : boxes.first[heading * modes + mode + 1]]
        for at in range(len(tiles)):
            column, row = (
                grid.corners[tiles[at], 0] + (bits[at] & 7),
                grid.corners[tiles[at], 1] + (bits[at] >> 3),
            )
            start, most = value.numbers[tiles[at], bits[at]], 0
            for cell in range(len(reached)):
                end = value.numbers[locate_cell(grid, column + reached[cell, 0], row + reached[cell, 1])]
                count = value.counts[reached[cell, 2], mode, end]
                if count:
                    most = max(most, count + units_gained(value, lap, start, end))
            by_input[mode, start] = min(-(-most // CELL_BOUND_UNIT), UNBOUNDED)
    best_of_successors(automaton, by_input, cell_bounds[heading])
