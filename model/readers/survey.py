"""A track from the positions of a car that was pushed once along each wall."""

import logging
from dataclasses import replace

import numpy as np

from viarace.model import loops
from viarace.model.car import Car
from viarace.model.loops import Points
from viarace.model.readers.outline import MAX_NUMBER, Line, Outline, TrackError, check_count, coordinates
from viarace.model.state import Floats

_LEAST_LAP = 0.15  # of the whole way pushed and carried; a shorter loop is the car being turned round
_LONGEST_GAP = 2.5  # car lengths that may be missing, at the end of a lap or where the camera lost the car
_ADVICE = "Push the car once round along each wall, a little past where it began."


def read_survey(positions: Floats, car: Car, scale: float) -> Outline:
    from viarace.model.readers.corridor import between_walls  # imports SciPy, which is slow

    check_count(len(positions))
    points = loops.as_points(np.asarray(positions, dtype=float).reshape(-1, 2).clip(-MAX_NUMBER, MAX_NUMBER))
    points = scale * points[np.abs(points) < MAX_NUMBER]
    if len(points) < 20:
        raise TrackError(f"it has only {len(points)} positions of the car. {_ADVICE}")
    path = _path(_without_glitches(points, car.width / 2), car.width / 3)
    laps = _two_laps(path, car)
    for lap in laps:
        gaps = np.abs(loops.steps(lap))
        if gaps.max() > _LONGEST_GAP * car.length:
            raise TrackError(
                f"the camera lost the car for {gaps.max():.2f} m. Survey again, without covering the car.",
                f"at {coordinates(lap[gaps.argmax()])}",
            )
        if gaps.max() > car.length * 0.75:
            logging.getLogger(__name__).warning(
                "The survey misses %.2f m of wall at %s, so that part is a guess.",
                gaps.max(),
                coordinates(lap[gaps.argmax()]),
            )
    first, second = (
        Line(np.append(lap, lap[0]), f"the {which} lap")
        for lap, which in zip(laps, ("first", "second"), strict=True)
    )
    try:
        outline = between_walls(first, second, start=path[0])
    except TrackError as error:
        raise TrackError(f"{error} {_ADVICE}", error.where) from None
    return replace(outline, left=outline.left + car.width / 2, right=outline.right + car.width / 2)


def _without_glitches(points: Points, tolerance: float) -> Points:
    """Drops a frame or two in which the camera saw the car somewhere else."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(points, 2, mode="edge"), 5)
    usual = np.median(windows.real, axis=1) + 1j * np.median(windows.imag, axis=1)
    return points[np.abs(points - usual) < tolerance]


def _path(points: Points, step: float) -> Points:
    """The way that the car went, without pauses, and without the stretches where it was backed up."""
    path: list[complex] = []
    for point in loops.group_means(points, loops.group_starts(points, step)).tolist():
        while len(path) > 1 and _is_behind(point, path[-2], path[-1], step):
            path.pop()
        if not path or abs(point - path[-1]) > step / 2:
            path.append(point)
    return np.array(path)


def _is_behind(point: complex, before: complex, last: complex, step: float) -> bool:
    offset = (point - last) * (last - before).conjugate() / max(abs(last - before), step / 2)
    return -4 * step < offset.real < 0 and abs(offset.imag) < step / 2


def _two_laps(path: Points, car: Car) -> tuple[Points, Points]:
    """The two stretches, one after the other, whose ends meet best in place and direction."""
    along = loops.stations(path)[:-1]
    padded = np.pad(path, 2, mode="edge")
    directions = np.exp(1j * np.angle(padded[4:] - padded[:-4]))
    found = []
    for begin, end in loops.near_pairs(path, _LONGEST_GAP * car.length):
        turn = directions[end] * directions[begin].conj()
        # Seen along the mean direction, ends that lie on one arc are straight ahead of each other.
        gap = (path[begin] - path[end]) * (directions[begin] * np.sqrt(turn)).conj()
        meets = (turn.real > 0) & (np.abs(gap.imag) < car.width / 2) & (gap.real > 0)
        meets &= along[end] - along[begin] > max(_LEAST_LAP * along[-1], 2 * _LONGEST_GAP * car.length)
        misfit = np.abs(gap.imag) + gap.real / 10 + car.width * np.abs(turn - 1)
        found.append((begin[meets], end[meets], misfit[meets]))
    begins, ends, misfits = map(np.concatenate, zip(*found, strict=True))
    best_until = np.full(len(path), np.inf)
    np.minimum.at(best_until, ends, misfits)
    totals = misfits + np.minimum.accumulate(best_until)[begins]
    if not np.isfinite(totals).any():
        laps = "only one closed lap" if len(begins) else "no closed lap"
        raise TrackError(
            f"the car made {laps}, from {coordinates(path[0])} to {coordinates(path[-1])}. {_ADVICE}"
        )
    second = totals.argmin()
    first = np.where(ends <= begins[second], misfits, np.inf).argmin()
    return path[begins[first] : ends[first] + 1], path[begins[second] : ends[second] + 1]
