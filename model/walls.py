"""Walls from a centre line and widths."""

import math

import numpy as np

from viarace.model import loops
from viarace.model.state import Floats

_FOLD_REACH = 10  # a fold spans at most this many of the wall's distances along the centre line
_HAIRPIN = math.radians(150)


def offset_wall(centre: Floats, normals: Floats, distances: Floats) -> Floats:
    """The closed line `distances` along `normals`. Where a tight bend folds it over, the fold is cut off."""
    wall = loops.as_points(centre + normals * distances[:, None])
    keep = np.ones(len(wall), dtype=bool)
    for before, span, point in _folds(loops.as_points(centre), wall, distances):
        inside = (before + 1 + np.arange(span)) % len(wall)
        if keep[inside].all():
            keep[inside[1:]] = False
            wall[inside[0]] = point
    return loops.as_rows(wall[keep])


def _folds(centre: loops.Points, wall: loops.Points, distances: Floats) -> list[tuple[int, int, complex]]:
    """For each, widest first: the last point before it, how many lie in it, and where the wall crosses."""
    count = len(wall)
    one, other, points = map(np.concatenate, zip(*loops.crossings(wall, np.roll(wall, -1)), strict=True))
    before, span = np.where(other - one > count // 2, [other, one + count - other], [one, other - one])

    def across(changes: Floats) -> Floats:
        totals = np.cumsum(np.tile(changes, 2))
        return totals[before + span] - totals[before]

    near = across(np.abs(loops.steps(centre))) < _FOLD_REACH * distances[before]
    # Lanes that touch after a hairpin also make the wall cross itself, and the wall between them must stay.
    corner = np.abs(across(loops.turns(centre))) < _HAIRPIN
    small = across(np.abs(loops.steps(wall))) < distances[before] / 2
    folds = np.flatnonzero(near & (corner | small))
    return [(before[fold], span[fold], points[fold]) for fold in folds[np.argsort(-span[folds])]]
