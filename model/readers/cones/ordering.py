"""Puts cones in order along their walls.

The Delaunay triangles that have corners of both colours form a ring along the lane, however close other
lanes lie, and the ring meets each wall's cones in order.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

from viarace.model import loops
from viarace.model.loops import Indices, Points
from viarace.model.readers.outline import TrackError, at
from viarace.model.state import Floats

_MOST_REPAIRS = 30
_SECOND_VISIT = 1.4  # times its shortest rung: a cone that is so near two lanes divides them
_FEWEST_IN_ROW = 3  # fewer cones of one colour, away from the rest, are strays


class _Strip(NamedTuple):
    rungs: Indices  # (n, 2): the left and the right cone of each edge across the lane, in order
    closed: bool


def order_cones(left: Points, right: Points) -> tuple[Points, Points]:
    """Both in the direction of racing. Strays are left out, and a long gap may gain a point."""
    for _ in range(_MOST_REPAIRS):
        points = np.concatenate([left, right])
        main, *others = sorted(_strips(points, len(left)), key=lambda strip: -len(strip.rungs))
        rows = [strip for strip in others if min(len(set(side)) for side in strip.rungs.T) >= _FEWEST_IN_ROW]
        if not (bridges := [_bridge(points, main, strip) for strip in rows]):
            break
        # Where cones are missing between two lanes, triangles join the lanes and split the ring.
        _, side, point = min(bridges, key=lambda bridge: bridge[0])
        left, right = (np.append(left, point), right) if side == 0 else (left, np.append(right, point))
    else:
        raise TrackError("the cones do not make one circuit. Is a lane crossed, or forked?", at(point))
    if not main.closed:
        raise TrackError(
            "the cones do not close into a lap: the lane ends here. Add the missing cones.",
            at(points[main.rungs[-1]].mean()),
        )
    middles, across = points[main.rungs].mean(axis=1), -np.diff(points[main.rungs])[:, 0]
    first, second = (points[_row(side, np.abs(across))] for side in main.rungs.T)
    way = 1 if (across * loops.steps(middles).conj()).imag.sum() > 0 else -1
    return first[::way], second[::way]


def _row(cones: Indices, lengths: Floats) -> Indices:
    """Each rung's cone, once for each visit. Through a gap, long rungs reach cones that belong elsewhere."""
    shortest = np.full(cones.max() + 1, np.inf)
    np.minimum.at(shortest, cones, lengths)
    cones = cones[lengths <= _SECOND_VISIT * shortest[cones]]
    return cones[cones != np.roll(cones, 1)]


def _strips(points: Points, lefts: int) -> list[_Strip]:
    mesh = Delaunay(loops.as_rows(points - points.mean()), qhull_options="QJ")  # joggled: rows make ties
    links: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for low, middle, high in np.sort(mesh.simplices).tolist():
        if low < lefts <= high:
            one, other = (low, high), ((middle, high) if middle < lefts else (low, middle))
            links.setdefault(one, []).append(other)
            links.setdefault(other, []).append(one)
    strips, seen = [], set()
    for first in sorted(links, key=lambda rung: (len(links[rung]), rung)):  # open strips from their ends
        rungs, ahead = [], [] if first in seen else [first]
        while ahead:
            rungs.append(ahead[0])
            seen.add(ahead[0])
            ahead = [rung for rung in links[ahead[0]] if rung not in seen]
        strips += [_Strip(np.array(rungs), len(links[first]) == 2)] if rungs else []
    return strips


def _bridge(points: Points, main: _Strip, other: _Strip) -> tuple[float, int, complex]:
    """The shortest gap between the strips on the side where they share no cone: length, side and middle."""
    found = []
    for side in range(2):
        here, there = (np.unique(strip.rungs[:, side]) for strip in (main, other))
        gaps, nearest = KDTree(loops.as_rows(points[here])).query(loops.as_rows(points[there]))
        middle = (points[there[gaps.argmin()]] + points[here[nearest[gaps.argmin()]]]) / 2
        found.append((float(gaps.min()) or np.inf, side, complex(middle)))
    return min(found, key=lambda bridge: bridge[0])
