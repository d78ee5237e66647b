"""What one segment does to a cell. For one heading and mode that is the same everywhere on the grid."""

import math
from typing import NamedTuple

import numpy as np

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Indices
from viarace.kernels.modes import arcs
from viarace.model.state import Floats

_ROUNDING = 1e-9  # cells, so that a box never misses a cell through floating-point error


class Moves(NamedTuple):
    """From the centre of a cell."""

    steps: Indices  # (headings, modes, 3): columns and rows moved, and the heading reached
    samples: Indices  # (headings, samples, 2): points along the arcs, in eighths of a cell
    first_sample: Indices  # (modes + 1,): where each mode's samples begin; the arc's end comes first


class Boxes(NamedTuple):
    """From anywhere in a cell that is cut into n x n x n parts: the cells that may be reached."""

    cells: Indices  # (count, 4): columns and rows moved, the heading reached, a bit for each part that gets there
    first: Indices  # (headings x modes + 1,): where the cells of each heading and mode begin
    parts: int


def build_moves(grid: Grid, automaton: Automaton, spacing: float) -> Moves:
    """Arcs are sampled at most `spacing` apart."""
    directions = np.exp(1j * math.tau * np.arange(grid.headings) / grid.headings)[:, None] / grid.cell
    ends = directions * (automaton.ends[:, 0] + 1j * automaton.ends[:, 1])
    turns = _nearest(automaton.ends[:, 2] * grid.headings / math.tau)
    reached = (np.arange(grid.headings, dtype=np.int32)[:, None] + turns) % grid.headings
    steps = np.stack([_nearest(ends.real), _nearest(ends.imag), reached], axis=-1)

    time, velocities = automaton.segment_time, automaton.velocities
    counts = np.ceil(np.hypot(velocities[:, 0], velocities[:, 1]) * time / spacing).astype(int)
    first = np.append(0, np.cumsum(counts)).astype(np.int32)
    mode = np.repeat(np.arange(len(counts)), counts)
    times = time * (first[mode + 1] - np.arange(first[-1])) / counts[mode]
    points = arcs(velocities[mode] * times[:, None], 1.0)
    eighths = 8 * directions * (points[:, 0] + 1j * points[:, 1])
    samples = _nearest(eighths.view(float).reshape(grid.headings, -1, 2))
    return Moves(steps, samples, first)


def build_boxes(grid: Grid, automaton: Automaton, parts: int) -> Boxes:
    edges = np.linspace(-0.5, 0.5, parts + 1)
    chords = (automaton.ends[:, 0] + 1j * automaton.ends[:, 1]) / grid.cell
    headings = math.tau / grid.headings * (np.arange(grid.headings)[:, None, None] + edges)
    bearings = headings + np.angle(chords)[:, None]

    def reached(least: Floats, most: Floats) -> Indices:
        return _nearest(np.stack([least + edges[:-1] - _ROUNDING, most + edges[1:] + _ROUNDING], axis=-1))

    def along(angles: Floats) -> Indices:
        least, most = _cosine_range(angles[..., :-1], angles[..., 1:])
        length = np.abs(chords)[:, None]
        return reached((length * least)[..., None], (length * most)[..., None])

    turns = automaton.ends[:, 2:] * grid.headings / math.tau
    # Driving straight leaves the heading exactly as it was, so there is no rounding to allow for.
    turned = reached(turns, turns) * (turns != 0)[..., None]
    return _list_cells(along(bearings), along(bearings - math.pi / 2), turned)


def _list_cells(columns: Indices, rows: Indices, turns: Indices) -> Boxes:
    """From the first and last cell on each axis: `columns` and `rows` (headings, modes, heading part, part, 2),
    and `turns` (modes, heading part, 2)."""
    headings, modes, side = columns.shape[:3]

    def spread(ranges: Indices, weights: Indices) -> tuple[Indices, Indices]:
        least = ranges.min(axis=(2, 3, 4), keepdims=True)
        offsets = least + np.arange((ranges - least).max() + 1, dtype=np.int32)
        inside = (ranges[..., :1] <= offsets) & (offsets <= ranges[..., 1:])
        return least[:, :, 0, 0, 0], (inside * weights[:, None]).sum(axis=3, dtype=np.int32)

    # A part's bit is column + side x row + side x side x heading, so that the three factors' bits multiply.
    order = np.arange(side, dtype=np.int32)
    left, by_column = spread(columns, 1 << order)
    bottom, by_row = spread(rows, 1 << side * order)
    least, by_turn = spread(np.broadcast_to(turns[:, :, None], (headings, modes, side, 1, 2)), order[:1] + 1)
    bits = np.einsum("hmpt,hmpr,hmpc->hmtrc", by_turn << (side * side * order)[:, None], by_row, by_column)
    first = np.append(0, np.cumsum(np.count_nonzero(bits, axis=(2, 3, 4)))).astype(np.int32)
    cells = np.empty((first[-1], 4), dtype=np.int32)
    for heading, own in enumerate(bits):  # one at a time, to spare memory
        mode, turn, row, column = np.nonzero(own)
        reached = (heading + least[heading, mode] + turn) % headings
        table = left[heading, mode] + column, bottom[heading, mode] + row, reached, own[own != 0]
        cells[first[heading * modes] : first[(heading + 1) * modes]] = np.column_stack(table)
    return Boxes(cells, first, side**3)


def _cosine_range(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    def passes(angle: float) -> np.ndarray:
        return np.floor((start - angle) / math.tau) < np.floor((end - angle) / math.tau)

    least, most = np.minimum(np.cos(start), np.cos(end)), np.maximum(np.cos(start), np.cos(end))
    return np.where(passes(math.pi), -1.0, least), np.where(passes(0.0), 1.0, most)


def _nearest(values: Floats) -> Indices:
    return np.floor(values + 0.5).astype(np.int32)
