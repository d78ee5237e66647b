"""Whether a file's points make one closed lap."""

import logging
import math

import numpy as np

from viarace.model import loops
from viarace.model.readers.fitting import estimate_noise
from viarace.model.readers.outline import Line, TrackError, coordinates

_KINK = math.radians(30)


def points_in_lap(line: Line, width: float) -> int:
    """How many points come before the line runs over its own start. An open line is refused."""
    starts = loops.group_starts(line.points, width / 8)
    if len(starts) < 3:
        raise TrackError(f"{line.name} has too few distinct points to make a lap.")
    if (count := _first_return(line, starts, width)) is not None:
        return count
    spread = line.points[starts]
    gap, turns = abs(line.points[-1] - line.points[0]), np.abs(loops.turns(spread))
    too_long = gap > max(width / 2, 2.5 * np.abs(np.diff(line.points)).max())
    sideways = gap > width / 4 and turns[[0, -1]].max() > max(_KINK, 1.5 * turns[1:-1].max())
    if too_long or sideways:
        raise TrackError(
            f"{line.name} is an open loop: it ends with a gap of {gap:.2f} m to its start at "
            f"{coordinates(line.points[0])}. Add the missing points, or repeat the first point at the end "
            "if a straight belongs there.",
            line.where(line.points[-1]),
        )
    return len(line.points)


def check_strays(line: Line, count: int, width: float) -> None:
    """Refuses a mistyped or misplaced point among the first `count`, and warns of missing ones."""
    points = line.points[:count]
    tolerance = max(width / 12, 8 * estimate_noise(points, width))
    spread = points[loops.group_starts(points, tolerance)]
    spread = spread[:-1] if abs(spread[-1] - spread[0]) < tolerance else spread
    if len(spread) < 3:
        return
    turns, gaps = loops.turns(spread), np.abs(loops.steps(spread))
    back = np.minimum(*(-np.sign(turns) * np.roll(turns, shift) for shift in (1, -1)))
    stray = (np.abs(turns) > 5 * _KINK) | ((np.abs(turns) > 2.5 * _KINK) & (back > _KINK * 0.8))
    if stray.any():
        raise TrackError(
            f"{line.name} doubles back. Is this point mistyped, or out of order?",
            line.where(spread[(stray * np.minimum(gaps, np.roll(gaps, 1))).argmax()]),
        )
    long = gaps > np.maximum(width, 5 * np.maximum(np.roll(gaps, 1), np.roll(gaps, -1)))
    for index in np.flatnonzero(long & (np.abs(turns) + np.abs(np.roll(turns, -1)) > _KINK))[:3]:
        logging.getLogger(__name__).warning(
            "The track has no points for %.2f m after %s; that part is taken as straight.",
            gaps[index],
            line.where(spread[index]),
        )


def _first_return(line: Line, starts: loops.Indices, width: float) -> int | None:
    """The first point that is level with the start again, if the rest only repeats the lap."""
    points, spread = line.points, line.points[starts]
    along = np.interp(np.arange(len(points)), starts, loops.stations(spread)[:-1])
    ahead = (points - points[0]) * np.exp(-1j * np.angle(spread[1] - spread[0])) + width / 100
    before, after = ahead[:-1], ahead[1:]
    passes = (before.real < 0) & (after.real >= 0)
    beside = before.imag + (after - before).imag * before.real / np.where(passes, (before - after).real, 1)
    returns = (passes & (np.abs(beside) < width / 4)) | (points[1:] == points[0])
    for index in np.flatnonzero(returns & (along[1:] > 2 * width)) + 1:
        past = along[index:] - along[index] + abs(points[index] - points[0])
        expected = np.interp(past, along[:index], points[:index], period=along[index])
        if (np.abs(points[index:] - expected) < width / 4 + 0.02 * past).all():
            if past[-1] > width:
                logging.getLogger(__name__).warning(
                    "The track comes back to its start at %s; the %.2f m after that are left out.",
                    coordinates(points[0]),
                    past[-1],
                )
            return int(index)
    return None
