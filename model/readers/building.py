"""From a file's outline to a Track that the car can use, or to the reason why there is none."""

import math

import numpy as np

from viarace.model import loops
from viarace.model.car import Car
from viarace.model.readers.fitting import fit_loop
from viarace.model.readers.laps import check_strays, points_in_lap
from viarace.model.readers.outline import Line, Outline, TrackError
from viarace.model.state import Floats
from viarace.model.track import Track

USUAL_WIDTH = 7.4  # car widths, as on the ORCA track
ROOMY_WIDTH = 30  # car widths: more than any circuit gives
_ABSURD_WIDTH = 100
_TOUCHING = 0.02  # widths by which each of two lanes may reach over the wall between them


def build_track(outline: Outline, car: Car, scale: float, name: str) -> Track:
    """`scale` is already in the outline, and serves only to suggest a better one."""
    line = outline.centre
    width = _typical_width(outline)
    _check_size(outline, width, car, scale)
    if outline.walls:  # the centre line was made from them, so it is even and closed already
        centre, left, right = fit_loop(line.points, width, outline.left, outline.right)
        boundary = _left_and_right(outline.walls, loops.area(centre) > 0)
        return Track(loops.as_rows(centre), left, right, outline.obstacles, name, boundary)
    count = points_in_lap(line, width)
    check_strays(line, count, width)
    centre, left, right = fit_loop(line.points[:count], width, outline.left[:count], outline.right[:count])
    track = Track(loops.as_rows(centre), np.maximum(left, 0), np.maximum(right, 0), outline.obstacles, name)
    _check_lanes(track, line, width)
    return track


def _left_and_right(
    walls: tuple[loops.Points, loops.Points], counter_clockwise: bool
) -> tuple[Floats, Floats]:
    inner, outer = (
        loops.as_rows(wall if (loops.area(wall) > 0) == counter_clockwise else wall[::-1])
        for wall in sorted(walls, key=lambda wall: abs(loops.area(wall)))
    )
    return (inner, outer) if counter_clockwise else (outer, inner)


def _typical_width(outline: Outline) -> float:
    """The median along the lap, so that crowded or repeated points do not count for more."""
    gaps, widths = np.abs(loops.steps(outline.centre.points)), outline.left + outline.right
    if not gaps.any():
        raise TrackError("all its points are the same.")
    return float(np.quantile(widths, 0.5, weights=gaps + np.roll(gaps, 1), method="inverted_cdf"))


def _check_size(outline: Outline, width: float, car: Car, scale: float) -> None:
    line, widths = outline.centre, outline.left + outline.right
    length = loops.stations(line.points)[-1]
    if length < 2 * width:
        raise TrackError(
            f"the lap is only {length:.3g} m long, but {width:.3g} m wide. Are the positions and the widths "
            "in the same unit, and the columns named as they should be?"
        )
    fitting = f"track.scale = {scale * USUAL_WIDTH * car.width / width:.2g} would suit it" if width else ""
    if width > _ABSURD_WIDTH * car.width:
        cure = f"Lengths are read as metres; {fitting}."
        for unit, size in (("millimetres", 0.001), ("centimetres", 0.01)):
            if 4 < width / scale * size / car.width < ROOMY_WIDTH * 2:
                cure = f"The numbers look like {unit}: set track.scale = {size}."
                break
        raise TrackError(f"the track is {width:.4g} m wide, for a car of {car.width:.3g} m. {cure}")
    if widths.min() <= car.width:
        cure = f"Check the units; {fitting}." if 0 < width <= car.width else "Widen it there."
        raise TrackError(
            f"the track is {widths.min():.3g} m wide, narrower than the car ({car.width:.3g} m). {cure}",
            line.where(line.points[widths.argmin()]),
        )
    if widths.max() > ROOMY_WIDTH * width:
        raise TrackError(
            f"the track is {widths.max():.4g} m wide here, and {width:.3g} m elsewhere. Is that mistyped?",
            line.where(line.points[widths.argmax()]),
        )


def _check_lanes(track: Track, line: Line, width: float) -> None:
    centre = loops.as_points(track.centre)
    if (point := loops.first_crossing(centre)) is not None:
        raise TrackError(
            "the track crosses itself. Bridges and crossings cannot be raced.", line.where(point)
        )
    if abs(round(loops.turns(centre).sum() / math.tau)) != 1:
        raise TrackError("the track runs over itself. Keep one lap of it.", line.where(centre[0]))
    left, right = (np.maximum(side - _TOUCHING * width, width / 1000) for side in (track.left, track.right))
    walls = [loops.as_points(wall) for wall in Track(track.centre, left, right).walls]
    point = loops.first_crossing(*walls)
    # A lane that is wider than the infield turns the inner wall inside out, without any crossing.
    inward = track.curvature * (-right if track.clockwise else left)
    inner = walls[1 if track.clockwise else 0]
    if point is None and (inward.min() >= 1 or loops.area(inner) * loops.area(centre) <= 0):
        point = centre[inward.argmax()]
    if point is not None:
        raise TrackError(
            "two lanes overlap. Move them apart, ease the bend between them, or make them narrower.",
            line.where(point),
        )
