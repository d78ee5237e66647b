"""One segment of a plan: where it ends, whether it may be driven, and what it scores."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Indices, Octets, Words, cell_pose, holds, locate_cell, nearest_cell
from viarace.kernels.value import TerminalValue
from viarace.model.field import Field, clearance, gain, station
from viarace.model.state import BODY_SIZE, Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.support.rows import set_row

# How much of the grid's own view the search takes on. Each finds a plan in more cases than the one before.
EXACT = 0  # poses and arcs are the true ones
ARCS_FROM_CENTRES = 1  # poses are true, and arcs are judged as the kernel judged them
ON_GRID = 2  # each switch point moves to the centre of its cell


class SearchTables(NamedTuple):
    """All that the search looks up."""

    field: Field
    grid: Grid
    automaton: Automaton
    viable: Words  # empty to check the track alone
    value: TerminalValue
    stretch_bounds: NDArray[np.float32]
    cell_bounds: Octets  # may be empty
    turns: Floats  # (modes, 2): the cosine and sine of each mode's turn
    samples: Floats  # (modes, n, 2): evenly spaced points along each arc, ending at its end
    spacings: Floats  # (modes,): m between those points
    least_clearance: float


class Node(NamedTuple):
    x: float
    y: float
    heading: float
    cos: float
    sin: float


@inlined
def follow(tables: SearchTables, node: Node, mode: int) -> Node:
    ends, cos, sin = tables.automaton.ends, tables.turns[mode, 0], tables.turns[mode, 1]
    return Node(
        node.x + ends[mode, 0] * node.cos - ends[mode, 1] * node.sin,
        node.y + ends[mode, 0] * node.sin + ends[mode, 1] * node.cos,
        node.heading + ends[mode, 2],
        node.cos * cos - node.sin * sin,
        node.sin * cos + node.cos * sin,
    )


@inlined
def on_grid(grid: Grid, node: Node) -> Node:
    column, row, _ = nearest_cell(grid, node.x, node.y, node.heading)
    x, y, heading = cell_pose(grid, column, row, math.floor(node.heading * (grid.headings / math.tau) + 0.5))
    return Node(x, y, heading, math.cos(heading), math.sin(heading))


@inlined
def plain_score(tables: SearchTables, end: Node, mode: int, before: float) -> float:
    """The station reached; -inf outside the kernel."""
    column, row, heading = nearest_cell(tables.grid, end.x, end.y, end.heading)
    if tables.viable.size and not holds(tables.grid, tables.viable, column, row, heading, mode):
        return -np.inf
    return before + gain(tables.field, before, station(tables.field, end.x, end.y))


@inlined
def valued_score(tables: SearchTables, end: Node, mode: int, before: float) -> float:
    """The station that the terminal value says can be reached later; -inf if it knows no way on.

    Station and value are read at the cell's centre together: each alone is steep inside a hairpin.
    """
    grid, value = tables.grid, tables.value
    column, row, heading = nearest_cell(grid, end.x, end.y, end.heading)
    tile, bit = locate_cell(grid, column, row)
    cell = value.numbers[tile, bit]
    count = value.counts[heading, mode, cell]
    x, y, _ = cell_pose(grid, column, row, heading)
    beyond_centre = (end.x - x) * end.cos + (end.y - y) * end.sin
    reached = before + gain(tables.field, before, value.stations[cell] * value.unit) + count * value.unit
    return reached + beyond_centre if count else -np.inf


@inlined
def may_drive(tables: SearchTables, node: Node, mode: int, rule: int, first: bool) -> bool:
    least = tables.least_clearance
    # The MPC runs nearer to the walls than the planner does, and from there an arc need only get no nearer.
    own = min(least, clearance(tables.field, node.x, node.y) - least / 20) if first else least
    if arc_is_clear(tables, node, mode, max(own, least / 2)):
        return True
    # The kernel rounded its samples to eighths of a cell, and took them at other points.
    rounded = least - tables.grid.cell / 8 - least / 20
    return rule != EXACT and arc_is_clear(tables, on_grid(tables.grid, node), mode, rounded)


@inlined
def arc_is_clear(tables: SearchTables, node: Node, mode: int, least: float) -> bool:
    """Skips the samples that the clearance at an earlier one already vouches for."""
    samples, at = tables.samples, 0
    while at < samples.shape[1]:
        ahead, left = samples[mode, at, 0], samples[mode, at, 1]
        x, y = node.x + ahead * node.cos - left * node.sin, node.y + ahead * node.sin + left * node.cos
        spare = clearance(tables.field, x, y) - least
        if spare < 0:
            return False
        at += 1 + int(0.9 * spare / tables.spacings[mode])
    return True


@compiled
def trace(
    tables: SearchTables, arcs: Floats, pose: tuple[float, float, float], rule: int, sequence: Indices
) -> Floats:
    """The states along a sequence; `arcs` (modes, points, 3) are the poses wanted along each mode's arc."""
    points = arcs.shape[1]
    states = np.empty((len(sequence) * points + 1, BODY_SIZE))
    node = Node(pose[0], pose[1], pose[2], math.cos(pose[2]), math.sin(pose[2]))
    for segment, mode in enumerate(sequence):
        vx, vy, yaw_rate = tables.automaton.velocities[mode]
        if segment == 0:
            set_row(states, 0, (node.x, node.y, node.heading, vx, vy, yaw_rate))
        for point in range(points):
            ahead, left, turn = arcs[mode, point]
            x, y = node.x + ahead * node.cos - left * node.sin, node.y + ahead * node.sin + left * node.cos
            set_row(states, segment * points + point + 1, (x, y, node.heading + turn, vx, vy, yaw_rate))
        node = (
            on_grid(tables.grid, follow(tables, node, mode))
            if rule == ON_GRID
            else follow(tables, node, mode)
        )
    return states
