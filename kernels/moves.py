"""What one segment does to a cell. For one heading and mode that is the same everywhere on the grid."""

import math
from typing import NamedTuple

import numpy as np

from kernels.automaton import Automaton
from kernels.grid import Grid, Indices
from kernels.modes import arcs
from model.state import Floats

_ROUNDING = 1e-9  # cells, so that a box never misses a cell through floating-point error


class Moves(NamedTuple):
    """From the centre of a cell."""

    steps: Indices  # (headings, modes, 3): columns and rows moved, and the heading reached
    samples: Indices  # (headings, samples, 2): points along the arcs, in eighths of a cell
    first_sample: Indices  # (modes + 1,): where each mode's samples begin; the arc's end comes first


class Boxes(NamedTuple):
    """From anywhere in a cell that is cut into n x n x n parts: the first and last cell that may be reached."""

    columns: Indices  # (headings, modes, heading part, column part, 2)
    rows: Indices  # (headings, modes, heading part, row part, 2)
    turns: Indices  # (modes, heading part, 2)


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
    return Boxes(along(bearings), along(bearings - math.pi / 2), turned)


def _cosine_range(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    def passes(angle: float) -> np.ndarray:
        return np.floor((start - angle) / math.tau) < np.floor((end - angle) / math.tau)

    least, most = np.minimum(np.cos(start), np.cos(end)), np.maximum(np.cos(start), np.cos(end))
    return np.where(passes(math.pi), -1.0, least), np.where(passes(0.0), 1.0, most)


def _nearest(values: Floats) -> Indices:
    return np.floor(values + 0.5).astype(np.int32)
