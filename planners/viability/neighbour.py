"""The planner's first fallback: the nearest viable cell."""

import math

from viarace.kernels.automaton import Automaton, mode_distances
from viarace.kernels.grid import Grid, Words, cell_pose, holds, nearest_cell
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import wrap_angle

# Differences that are about equally hard for the MPC to make up. A neighbour lies within _REACH of these
# units, whatever the size of a cell.
POSITION_UNIT = 0.04  # m for the 1:43 car
_HEADING_UNIT = 0.12  # rad
_VELOCITY_UNIT = 1.5  # times the automaton's tolerance
_REACH = 2.5


@compiled
def nearest_viable(
    grid: Grid, automaton: Automaton, viable: Words, state: tuple[float, ...], position_unit: float
) -> tuple[tuple[float, float, float], int]:
    """The pose and mode of the viable state nearest to `state`; mode -1 if none is near."""
    x, y, heading, vx, vy, yaw_rate = state
    column, row, turn = nearest_cell(grid, x, y, heading)
    cells = math.ceil(_REACH * position_unit / grid.cell)
    turns = math.ceil(_REACH * _HEADING_UNIT * grid.headings / math.tau)
    distances = mode_distances(automaton, vx, vy, yaw_rate)
    unavoidable = min(distances)
    least, nearest = _REACH**2, ((x, y, heading), -1)
    for mode in range(len(distances) if column >= 0 else 0):
        for other in range(turn - turns, turn + turns + 1):
            turned = wrap_angle(cell_pose(grid, 0, 0, other)[2] - heading)
            so_far = (distances[mode] - unavoidable) / _VELOCITY_UNIT**2 + (turned / _HEADING_UNIT) ** 2
            if not so_far < least:
                continue
            for up in range(row - cells, row + cells + 1):
                for right in range(column - cells, column + cells + 1):
                    cell_x, cell_y, _ = cell_pose(grid, right, up, 0)
                    distance = so_far + ((cell_x - x) ** 2 + (cell_y - y) ** 2) / position_unit**2
                    if distance < least and holds(grid, viable, right, up, other % grid.headings, mode):
                        least, nearest = distance, ((cell_x, cell_y, heading + turned), mode)
    return nearest
