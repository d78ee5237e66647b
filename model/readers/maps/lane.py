"""The free space of one circuit, as outlines: two walls, and the obstacles between them."""

from typing import NamedTuple

import contourpy
import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet

from viarace.model import loops
from viarace.model.loops import Points
from viarace.model.readers.maps.circuits import Circuit
from viarace.model.readers.maps.layout import Layout
from viarace.model.readers.maps.passages import SURROUND, Flags, Mask, Passages, cells_between, cells_of

_MOST_SHIFT = 0.3  # cells by which evening out the steps of a slanted wall may move it
_MOST_FLOOR = 1.5  # times the floor near the loop


class Lane(NamedTuple):
    cells: Mask  # with the obstacles
    outer: Points
    inner: Points
    obstacles: list[Points]
    closed: Passages  # the gaps that would be short cuts, or would lead to another circuit


def trace_lane(layout: Layout, walls: Flags, circuit: Circuit, car_width: float, offset: complex) -> Lane:
    """`offset` is added to the outlines."""
    open_floor = ~walls[layout.labels]
    closed = _gaps_to_close(layout.passages_between(walls).narrowest(), circuit.infield)
    for ends, middle in zip(closed.ends, closed.middles, strict=True):
        for end in ends:
            open_floor[cells_between(end, middle)] = False
    cells = _within_reach(open_floor, circuit.loop, car_width)
    outer, inner, *_ = sorted(_outlines(cells, offset, 0.501), key=lambda line: -abs(loops.area(line)))
    solid = _outlines(cells & (layout.labels > 0), offset, 0.499)
    beside = ndimage.maximum_filter(cells, 3)[cells_of(closed.middles)]
    obstacles = [line for line in solid if loops.area(line) * loops.area(outer) > 0]  # not their hollows
    return Lane(cells, outer, inner, obstacles, closed.only(beside))


def narrowest_gap(layout: Layout, walls: Flags, infield: Flags) -> Passages:
    """The one row that every lap has to pass, whichever side of each obstacle it takes."""
    inner = int(infield.argmax())
    sides = np.where(walls, np.where(infield, inner, SURROUND), np.arange(layout.count))
    sets = DisjointSet(range(layout.count))
    for row, (one, other) in enumerate(sides[layout.gaps.pieces].tolist()):
        sets.merge(one, other)
        if sets.connected(inner, SURROUND):
            return layout.gaps.only(np.array([row]))
    raise AssertionError("a Voronoi diagram is connected")


def _outlines(cells: Mask, offset: complex, level: float) -> list[Points]:
    """Just above a half, what lies outside `cells` is joined where it meets only at corners."""
    if not cells.any():
        return []
    (rows, columns), = ndimage.find_objects(cells.view(np.int8))  # fmt: skip
    corner = offset + complex(columns.start - 1, rows.start - 1)
    lines = contourpy.contour_generator(z=np.pad(cells[rows, columns], 1), line_type="Separate").lines(level)
    return [corner + loops.as_points(np.asarray(line)) for line in lines]


def evened(outline: Points) -> Points:
    """Without the steps of the cells, which would make a wall's direction jump."""
    points = outline[:-1]
    shifts = ndimage.gaussian_filter1d(points, 1.5, mode="wrap") - points
    if len(points) < 24:  # too few cells to have steps; it would only shrink
        return points
    return points + shifts * _MOST_SHIFT / np.maximum(np.abs(shifts), _MOST_SHIFT)


def _gaps_to_close(gaps: Passages, infield: Flags) -> Passages:
    """The narrowest that join the infield's walls into one, and all the others into another."""
    sets = DisjointSet(range(len(infield)))
    chosen = [
        infield[one] == infield[other] and sets.merge(one, other) for one, other in gaps.pieces.tolist()
    ]
    return gaps.only(np.array(chosen))


def _within_reach(open_floor: Mask, loop: Passages, car_width: float) -> Mask:
    """The floor that the loop runs on. If much of it lies deep in side rooms or behind cracks, that is cut off."""
    seeds = np.zeros_like(open_floor)
    seeds[cells_of(loop.middles)] = True
    roomy = ndimage.minimum_filter(open_floor, 2 * int(car_width / 2 * 0.7) + 1)
    depth = int(0.75 * loop.widths.max() + np.median(loop.widths) / 2)
    reached = ndimage.binary_dilation(seeds & open_floor, iterations=int(1.42 * depth) + 1, mask=roomy)
    reached = ndimage.binary_dilation(reached, iterations=int(1.5 * car_width) + 2, mask=open_floor)
    near, whole = _region(reached, seeds), _region(open_floor, seeds)
    return whole if whole.sum() < _MOST_FLOOR * near.sum() else near


def _region(cells: Mask, seeds: Mask) -> Mask:
    regions = ndimage.label(cells)[0]
    return regions == np.bincount(regions[seeds & cells]).argmax()
