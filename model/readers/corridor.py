"""A centre line and widths from two walls."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from viarace.model import loops
from viarace.model.loops import Points
from viarace.model.readers.fitting import MAX_LAP, fit_loop, smooth
from viarace.model.readers.laps import points_in_lap
from viarace.model.readers.outline import Line, Outline, TrackError
from viarace.model.state import Floats

_WALL_RADIUS = 0.04  # widths: the end of a wall between two lanes is about this sharp
_CENTRE_REACH = 0.1  # widths over which the centre line is evened out; the walls stay where they are


class _Wall:
    def __init__(self, loop: Points) -> None:
        """The points of `loop` are closely spaced."""
        self._loop, self._steps, self._tree = loop, loops.steps(loop), KDTree(loops.as_rows(loop))

    def distance(self, points: Points) -> Floats:
        nearest = self._tree.query(loops.as_rows(points), k=2)[1]
        pieces = np.hstack([nearest, nearest - 1])
        offsets, steps = points[:, None] - self._loop[pieces], self._steps[pieces]
        shares = (offsets * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-300)
        return np.abs(offsets - np.clip(shares, 0, 1) * steps).min(axis=1)


def between_walls(first: Line, second: Line, noise: float = 0.0, start: complex | None = None) -> Outline:
    """The lane between two walls, in the direction of the first, from beside `start` or its first point."""
    width = _rough_width(first, second)
    walls = fit_walls(first, second, width, noise)
    middle = loops.evenly(_midway(*walls), width / 16)
    middle = smooth(middle, _CENTRE_REACH * width, np.ones(len(middle)))[0]
    if loops.area(middle) * loops.area(walls[0]) < 0:
        middle = middle[::-1]
    centre = fit_loop(middle, width)[0]
    centre = np.roll(centre, -np.abs(centre - (first.points[0] if start is None else start)).argmin())
    return Outline(Line(centre), *_widths(centre, walls))


def around_centre(centre: Line, first: Line, second: Line) -> Outline:
    """A given centre line, with widths measured to walls whose points do not pair up with its own."""
    width = _rough_width(first, second)
    walls = fit_walls(first, second, width, 0.0)
    points = fit_loop(centre.points[: points_in_lap(centre, width)], width)[0]
    for wall, line in zip(walls, (first, second), strict=True):
        if (point := loops.first_crossing(points, wall, themselves=False)) is not None:
            raise TrackError(f"the centre line crosses {line.name}.", centre.where(point))
    if sorted(abs(loops.area(loop)) for loop in (points, *walls))[1] != abs(loops.area(points)):
        raise TrackError("the centre line does not lie between the walls.")
    return Outline(Line(points), *_widths(points, walls))


def _rough_width(first: Line, second: Line) -> float:
    lengths = [loops.stations(line.points)[-1] for line in (first, second)]
    if min(lengths) == 0:
        raise TrackError(
            f"{(second if lengths[0] else first).name} has too few distinct points to make a lap."
        )
    wall = _Wall(loops.evenly(second.points, lengths[1] / 20_000))
    width = float(np.median(wall.distance(loops.evenly(first.points, lengths[0] / 500))))
    if width * MAX_LAP < max(lengths):
        raise TrackError(f"its two walls are the same line, to within {width:.2g} m.")
    return width


def fit_walls(first: Line, second: Line, width: float, noise: float) -> list[Points]:
    walls = []
    for line in (first, second):
        points = line.points[: points_in_lap(line, min(width, loops.stations(line.points)[-1] / 4))]
        fineness = max(width / 2, loops.stations(points)[-1] / 5000)  # fitted as for a narrower track
        walls.append(fit_loop(points, fineness, noise=noise, radius=_WALL_RADIUS * width)[0])
    if (point := loops.first_crossing(*walls, themselves=False)) is not None:
        raise TrackError(f"{first.name} crosses {second.name}.", first.where(point))
    inner, outer = sorted(walls, key=lambda wall: abs(loops.area(wall)))
    if abs(np.angle(np.roll(outer - inner[0], -1) * (outer - inner[0]).conj()).sum()) < np.pi:
        raise TrackError("neither wall lies inside the other, so there is no lane between them.")
    return walls


def _midway(first: Points, second: Points) -> Points:
    """The points equally far from both walls: the circumcentres of the Delaunay triangles that join them."""
    points = np.concatenate([first, second]) - first[0]
    mesh = Delaunay(loops.as_rows(points), qhull_options="QJ")  # joggled: parallel walls make ties
    on_first = mesh.simplices < len(first)
    joining = on_first.any(axis=1) & ~on_first.all(axis=1)
    # A joining triangle has two edges across the lane: those that face its two corners on the same wall.
    paired = on_first[joining] == (on_first[joining].sum(axis=1) == 2)[:, None]
    exits = dict(zip(np.flatnonzero(joining), mesh.neighbors[joining][paired].reshape(-1, 2), strict=True))
    ring = [next(iter(exits))]
    following = exits[ring[0]][0]
    while following != ring[0] and following in exits:
        one, other = exits[following]
        ring.append(following)
        following = other if one == ring[-2] else one
    corners = points[mesh.simplices[ring]]
    if following != ring[0] or len(ring) < 0.9 * len(exits):
        place = Line(first).where(first[0] + corners[-1, 0])
        raise TrackError("the walls do not leave one closed lane between them.", place)
    one, other = (corners[:, 1:] - corners[:, :1]).T
    doubled_area = (one.conj() * other).imag
    sound = np.abs(doubled_area) > 1e-4 * np.maximum(np.abs(one), np.abs(other)) ** 2
    offsets = (np.abs(one) ** 2 * other - np.abs(other) ** 2 * one)[sound] / (2j * doubled_area[sound])
    return first[0] + corners[sound, 0] + offsets


def _widths(centre: Points, walls: list[Points]) -> tuple[Floats, Floats]:
    """To the left and the right wall."""
    inner, outer = (_Wall(wall) for wall in sorted(walls, key=lambda wall: abs(loops.area(wall))))
    left, right = (inner, outer) if loops.area(centre) > 0 else (outer, inner)
    normals = 1j * np.exp(1j * np.angle(np.roll(centre, -1) - np.roll(centre, 1)))
    curvature = loops.turns(centre) / np.abs(loops.steps(centre))
    return _reach(left, centre, normals, curvature), _reach(right, centre, -normals, -curvature)


def _reach(wall: _Wall, centre: Points, normals: Points, curvature: Floats) -> Floats:
    """How far each normal runs before the wall. Each step is the distance left, so none passes through."""
    nearest = wall.distance(centre)
    reach = nearest
    for _ in range(4):
        reach = np.minimum(reach + wall.distance(centre + normals * reach), 1.5 * nearest)
    # Inside a tight bend a normal may slip past the wall's end, so the nearest distance has to do.
    return nearest + (reach - nearest) * np.clip(1 - 2 * curvature * nearest, 0, 1)
