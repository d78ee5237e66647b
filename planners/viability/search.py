"""The search for the sequence of modes that makes the most progress: depth first, with branch and bound."""

import math

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.grid import Indices, locate_cell, nearest_cell
from viarace.model.field import gain, station
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.support.rows import set_row
from viarace.planners.viability.cell_bounds import CELL_BOUND_UNIT, UNBOUNDED
from viarace.planners.viability.segments import (
    ON_GRID,
    Node,
    SearchTables,
    follow,
    may_drive,
    on_grid,
    plain_score,
    valued_score,
)


@compiled
def best_sequence(
    tables: SearchTables, pose: tuple[float, float, float], mode: int, rule: int, best: Indices
) -> float:
    """Fills `best` with a mode for each segment and returns its score; -inf if no sequence is viable."""
    start = station(tables.field, pose[0], pose[1])
    if not math.isfinite(start + pose[2]):
        return -np.inf
    nodes, path = np.empty((len(best), 6)), np.empty((len(best), 2), dtype=np.int32)
    set_row(nodes, 0, (pose[0], pose[1], pose[2], math.cos(pose[2]), math.sin(pose[2]), start))
    path[0, 0], path[0, 1] = mode, 0
    return _descend(tables, rule, nodes, path, best) - start


@inlined
def _descend(tables: SearchTables, rule: int, nodes: Floats, path: Indices, best: Indices) -> float:
    """`nodes` holds a pose and its unwrapped station for each level; `path` the mode, and the choices tried."""
    automaton, last, valued = tables.automaton, len(best) - 1, tables.value.counts.size > 0
    record, level = -np.inf, 0
    while level >= 0:
        node = Node(nodes[level, 0], nodes[level, 1], nodes[level, 2], nodes[level, 3], nodes[level, 4])
        before, previous = nodes[level, 5], path[level, 0]
        base, stretch_bounds = _stretch_bounds_at(tables, before, last - level)
        step = -1
        for choice in range(path[level, 1], automaton.counts[previous]):
            mode = automaton.successors[previous, choice]
            if base + stretch_bounds[mode] <= record:
                continue
            end = follow(tables, node, mode)
            if (
                level == last - 1
                and tables.cell_bounds.size
                and _cell_bound(tables, end, mode, before) <= record
            ):
                continue
            score = (
                valued_score(tables, end, mode, before)
                if valued and level == last
                else plain_score(tables, end, mode, before)
            )
            if not score > (record if level == last else -np.inf):
                continue
            if rule == ON_GRID and level < last:  # the ceilings have to count from where the plan goes on
                end = on_grid(tables.grid, end)
                score = plain_score(tables, end, mode, before)
            if valued and level == last - 1 and not _could_beat(tables, end, mode, score, record):
                continue
            if not may_drive(tables, node, mode, rule, level == 0):
                continue
            if level == last:
                # The terminal value also covers states that a robust kernel, or a live obstacle, rules out.
                if plain_score(tables, end, mode, before) == -np.inf:
                    continue
                record, best[last] = score, mode
                for earlier in range(last):
                    best[earlier] = path[earlier + 1, 0]
            else:
                for i in range(5):
                    nodes[level + 1, i] = end[i]
                nodes[level + 1, 5] = score
                path[level, 1], path[level + 1, 0], path[level + 1, 1] = choice + 1, mode, 0
                step = 1
                break
        level += step
    return record


@inlined
def _stretch_bounds_at(
    tables: SearchTables, station: float, remaining: int
) -> tuple[float, NDArray[np.float32]]:
    """The start of this station's stretch, and for each mode the most that can be scored beyond it."""
    count = tables.stretch_bounds.shape[1]
    stretch = math.floor(station * (count / tables.field.length))
    return stretch * (tables.field.length / count), tables.stretch_bounds[remaining, stretch % count]


@inlined
def _cell_bound(tables: SearchTables, node: Node, mode: int, before: float) -> float:
    """No last segment from the cell of `node` has a higher `valued_score`."""
    grid, value = tables.grid, tables.value
    column, row, heading = nearest_cell(grid, node.x, node.y, node.heading)
    cell = value.numbers[locate_cell(grid, column, row)]
    count = tables.cell_bounds[heading, mode, cell]
    reached = before + gain(tables.field, before, value.stations[cell] * value.unit)
    return (
        np.inf
        if count == UNBOUNDED
        else reached + CELL_BOUND_UNIT * count * value.unit + grid.cell / math.sqrt(2)
    )


@inlined
def _could_beat(tables: SearchTables, node: Node, previous: int, before: float, record: float) -> bool:
    """Whether any last segment from `node` might have a `valued_score` above the record, arcs aside.

    Nearly all of the search's time is spent here, so it works in cells and counts, with unsigned indices
    and without branches that would keep the table's loads from overlapping.
    """
    grid, value, automaton, index = tables.grid, tables.value, tables.automaton, np.uint64
    base, stretch_bounds = _stretch_bounds_at(tables, before, 0)
    x, y = (node.x - grid.x0) * (1 / grid.cell) + 0.5, (node.y - grid.y0) * (1 / grid.cell) + 0.5
    cos, sin, per_radian = node.cos * (1 / grid.cell), node.sin * (1 / grid.cell), grid.headings / math.tau
    turn = (node.heading / math.tau - np.floor(node.heading / math.tau) + 1) * grid.headings + 0.5
    lap, here = round(tables.field.length / value.unit), round(before / value.unit)
    lap_start, most = lap * math.floor(before / tables.field.length + 0.5), -(2**40)
    last_row, last_column = index(8 * grid.tiles.shape[0] - 1), index(8 * grid.tiles.shape[1] - 1)
    for choice in range(automaton.counts[previous]):
        mode = index(automaton.successors[previous, choice])
        if stretch_bounds[mode] <= record - base:
            continue
        ahead, left = automaton.ends[mode, 0], automaton.ends[mode, 1]
        column = min(index(int(x + ahead * cos - left * sin)), last_column)
        row = min(index(int(y + ahead * sin + left * cos)), last_row)
        heading = np.uint32(turn + automaton.ends[mode, 2] * per_radian) % np.uint32(grid.headings)
        tile = index(grid.tiles[row >> index(3), column >> index(3)])
        cell = index(value.numbers[tile, (row & index(7)) << index(3) | column & index(7)])
        count, reached = int(value.counts[heading, mode, cell]), lap_start + value.stations[cell]
        reached -= lap * (reached - here > lap // 2)
        most = max(most, reached + count if count else most)
    return most > -(2**40) and most * value.unit + grid.cell / math.sqrt(2) > record
