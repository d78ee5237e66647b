"""A ROS occupancy map as a track: the one ring of free space in it."""

import logging
from dataclasses import replace
from pathlib import Path

import contourpy
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from model import loops
from model.loops import Points
from model.obstacles import Obstacle
from model.readers.corridor import between_walls
from model.readers.outline import Line, Outline, TrackError, coordinates
from model.readers.ros_map import Grid, read_grid

_LEAST_INFIELD = 0.2  # of the outer wall's extent; a smaller island is an obstacle
_MOST_OBSTACLES = 100
_MOST_REGIONS = 20  # the largest are searched; the rest are specks
_PIXEL_NOISE = 0.5  # pixels: the steps of a slanted wall are smoothed as noise of this size


def read_map(path: Path, scale: float) -> Outline:
    grid = read_grid(path, scale)
    outer, inner, *islands = _find_ring(grid)
    _check_inner_wall(grid, outer, inner)
    first = outer if loops.area(outer) > 0 else outer[::-1]
    walls = Line(grid.place(first), "the outer wall"), Line(grid.place(inner), "the inner wall")
    outline = between_walls(*walls, noise=_PIXEL_NOISE * abs(grid.step), start=0j)
    solid = [island for island in islands if grid.occupied[_box(island)].any()]
    if len(solid) > _MOST_OBSTACLES:
        raise TrackError(
            f"the lane has {len(solid)} occupied spots, such as at {coordinates(grid.place(solid[0])[0])}, "
            f"and the limit is {_MOST_OBSTACLES}. Erase the specks from the image."
        )
    if solid:
        logging.getLogger(__name__).warning(
            "%s: occupied spots in the lane, taken as obstacles: %d.", path, len(solid)
        )
    return replace(outline, obstacles=tuple(_enclosing(grid.place(island)) for island in solid))


def _find_ring(grid: Grid) -> list[Points]:
    """The lane's outlines in pixels, the largest first."""
    labels, _ = ndimage.label(grid.free)
    sizes, boxes = np.bincount(labels.ravel())[1:], ndimage.find_objects(labels)
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    rings = []
    for index in np.argsort(-sizes)[:_MOST_REGIONS]:
        if np.mean(rim == index + 1) > 0.25 or sizes[index] < 100:  # the world outside, or a speck
            continue
        rows, columns = boxes[index]
        region = np.pad(labels[rows, columns] == index + 1, 1)
        # Just above a half, so that a wall whose pixels meet only at their corners is closed.
        lines = contourpy.contour_generator(z=region, line_type="Separate").lines(0.501)
        corner = complex(columns.start - 1, rows.start - 1)
        outlines = sorted(
            (corner + loops.as_points(np.asarray(line)) for line in lines), key=_extent, reverse=True
        )
        if len(outlines) > 1 and _extent(outlines[1]) > _LEAST_INFIELD * _extent(outlines[0]):
            rings.append((index + 1, outlines))
    if len(rings) > 1:  # a map's origin is where the car stood when mapping began
        origin = -grid.corner / grid.step
        row, column = int(origin.imag // 1), int(origin.real // 1)
        inside = 0 <= row < labels.shape[0] and 0 <= column < labels.shape[1]
        rings = [ring for ring in rings if inside and ring[0] == labels[row, column]] or rings
    if len(rings) > 1:
        raise TrackError(
            f"the map has {len(rings)} rings of free space, and (0, 0) is in none. "
            "Paint all but the track black."
        )
    if not rings:
        raise TrackError(
            "the map has no closed ring of free space. "
            "Close any gap in the walls, and check negate and free_thresh."
        )
    return rings[0][1]


def _check_inner_wall(grid: Grid, outer: Points, inner: Points) -> None:
    """Through a gap in a drawn wall the lane floods the infield."""
    distances = KDTree(loops.as_rows(outer)).query(loops.as_rows(inner))[0]
    width = float(np.median(distances))
    # A gap is where the outline comes back close to itself, having gone round free space.
    spread = loops.group_starts(inner, width / 16)
    points = inner[spread]
    swept = np.cumsum((points.conj() * loops.steps(points)).imag / 2) * np.sign(loops.area(inner))
    for one, other in loops.near_pairs(points, width):
        closing = (points[other].conj() * points[one]).imag / 2 * np.sign(loops.area(inner))
        between = swept[other - 1] - np.where(one > 0, swept[one - 1], 0) + closing
        flooded = np.minimum(between, swept[-1] - between) < -2 * width**2
        if flooded.any():
            gaps = np.where(flooded, np.abs(points[one] - points[other]), np.inf)
            raise TrackError(
                "there is a gap in the inner wall. Close it, or paint the infield black.",
                f"at {coordinates(grid.place(points[one])[gaps.argmin()])}",
            )


def _extent(outline: Points) -> float:
    return float(np.hypot(np.ptp(outline.real), np.ptp(outline.imag)))


def _box(outline: Points) -> tuple[slice, ...]:
    return tuple(slice(int(part.min() + 1), int(part.max() + 1)) for part in (outline.imag, outline.real))


def _enclosing(outline: Points) -> Obstacle:
    """The smallest rectangle around it, to within a few degrees."""
    headings = np.radians(np.arange(0, 90, 3))
    turned = outline * np.exp(-1j * headings[:, None])
    best = (np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)).argmin()
    along, across = turned[best].real, turned[best].imag
    middle = complex(along.min() + along.max(), across.min() + across.max()) / 2 * np.exp(1j * headings[best])
    x, y, length, width, heading = map(
        float, (middle.real, middle.imag, np.ptp(along), np.ptp(across), headings[best])
    )
    return Obstacle(x=x, y=y, length=length, width=width, heading=heading)
