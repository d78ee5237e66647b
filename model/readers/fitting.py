"""A smooth, evenly spaced loop through points that may be coarse, uneven or noisy.

Every length here is a share of the track's width, so that a scaled file gives the scaled track.
"""

import math

import numpy as np

from viarace.model import loops
from viarace.model.loops import Points
from viarace.model.readers.outline import TrackError
from viarace.model.state import Floats

MAX_LAP = 10_000  # widths
_POINTS_PER_WIDTH = 24
_FEWEST_PER_WIDTH = 8  # on laps that would otherwise have more than _MANY_POINTS
_MANY_POINTS = 20_000
_CLEAN = 5e-4  # widths: noise below this does not disturb the normals
_SAG_ALLOWANCE = 1.33e-3  # widths by which a curve may miss the file's points, to stay near its chords too
_CORNER, _LONE_CORNER = math.radians(75), math.radians(25)
_MEDIAN_TO_DEVIATION = 1.4826  # for normal noise


def point_count(length: float, width: float) -> int:
    widths = length / width if width > 0 else math.inf
    if widths > MAX_LAP:
        raise TrackError(
            f"the lap is {length:.4g} m long and {width:.3g} m wide, and the limit is {MAX_LAP:,} widths. "
            "Are the positions and the widths in the same unit?"
        )
    return max(round(np.clip(_MANY_POINTS, _FEWEST_PER_WIDTH * widths, _POINTS_PER_WIDTH * widths)), 8)


def estimate_noise(points: Points, width: float) -> float:
    """The standard deviation of the points across the line, from how far each four miss a parabola."""
    spread = points[loops.group_starts(points, width / 16)]
    if len(spread) < 24:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(spread, 4)
    local = (windows - windows[:, :1]) * np.exp(-1j * np.angle(windows[:, 3:] - windows[:, :1])) / width
    apart = local.real[:, :, None] - local.real[:, None, :] + np.eye(4)
    weights = 1 / np.where(np.abs(apart) > 1e-9, apart, 1e-9).prod(axis=2)
    misses = (weights * local.imag).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(_MEDIAN_TO_DEVIATION * np.median(np.abs(misses)) * width)


def fit_loop(
    points: Points, width: float, *values: Floats, noise: float = 0.0, radius: float | None = None
) -> list[np.ndarray]:
    """The loop, then each of `values` along it. `noise` is the least to assume; bends of `radius` stay."""
    noise = max(noise, estimate_noise(points, width))
    clean = noise < _CLEAN * width
    if clean and _is_even(points, width):
        return [points, *values]
    starts = loops.group_starts(points, max(width / 100, min(6 * noise, width / 4)))
    if len(starts) < 3:
        raise TrackError("its points are too close together to make a lap.")
    knots, *columns = (loops.group_means(column, starts) for column in (points, *values))
    # The reach at which the noise that is left equals the error that smoothing makes where a bend begins.
    spacing = loops.stations(knots)[-1] / len(points)
    reach = min(2.4 * (noise**2 * spacing * (radius or width / 2) ** 2) ** 0.2, width / 4)
    if not clean and reach > spacing / 3:
        knots, *columns = smooth(knots, reach, np.diff(starts, append=len(points)), *columns)
    return _resample(knots, width, columns)


def smooth(knots: Points, reach: float, weights: np.ndarray, *values: Floats) -> list[np.ndarray]:
    """A periodic smoothing spline's values at `knots`: it evens out what is shorter than about `reach`."""
    from scipy import sparse  # slow to import, and clean files do without
    from scipy.sparse.linalg import splu

    count = len(knots)
    gaps = np.maximum(np.abs(loops.steps(knots)) / reach, 1e-3)
    difference = sparse.eye(count, k=1) + sparse.eye(count, k=1 - count) - sparse.eye(count)
    kinks = difference.T @ sparse.diags(1 / gaps) @ difference
    trust = weights * gaps.sum() / weights.sum()
    system = sparse.diags(trust) + kinks @ sparse.diags(2 / (gaps + np.roll(gaps, 1))) @ kinks
    given = np.column_stack([loops.as_rows(knots - knots[0]), *values])
    solve = splu(system.tocsc()).solve
    fitted = solve(trust[:, None] * given)
    fitted += solve(trust[:, None] * (given - fitted))  # one pass alone would shrink every bend
    return [knots[0] + loops.as_points(fitted), *fitted.T[2:]]


def _is_even(points: Points, width: float) -> bool:
    """Whether the points are already as `_resample` would space them. Chords are short across a corner."""
    gaps = np.abs(loops.steps(points))
    shares = gaps * point_count(gaps.sum(), width) / gaps.sum()
    return bool(np.abs(np.median(shares) - 1) < 0.03 and shares.max() < 1.05 and shares.min() > 0.5)


def _resample(knots: Points, width: float, columns: list[Floats]) -> list[np.ndarray]:
    along = loops.stations(knots)
    count = point_count(along[-1], width)
    leaving, arriving = _end_angles(knots, width)
    chords = loops.steps(knots)
    bulges = np.abs(chords) * (arriving - leaving) / 8
    larger = np.where(np.abs(bulges) > np.abs(np.roll(bulges, 1)), bulges, np.roll(bulges, 1))
    inwards = np.clip(larger * 0.5, -_SAG_ALLOWANCE * width, _SAG_ALLOWANCE * width)
    knots = knots + 1j * inwards * np.exp(1j * (np.angle(chords) + leaving))
    chords = loops.steps(knots)

    def curve(positions: Floats) -> Points:
        """Cubic pieces that leave and reach the knots at those angles."""
        piece = np.searchsorted(along, positions, side="right") - 1
        share = (positions - along[piece]) / (along[piece + 1] - along[piece])
        start, end = np.exp(1j * leaving[piece]) - 1, np.exp(1j * arriving[piece]) - 1
        return knots[piece] + chords[piece] * share * (1 + (1 - share) * ((1 - share) * start - share * end))

    fine = np.linspace(0, along[-1], 4 * count + 1)
    arc = loops.stations(curve(fine[:-1]))
    even = np.interp(np.linspace(0, arc[-1], count, endpoint=False), arc, fine)
    return [curve(even), *(np.interp(even, along, np.append(column, column[0])) for column in columns)]


def _end_angles(knots: Points, width: float) -> tuple[Floats, Floats]:
    """The curve's angle to each chord at its start and its end.

    The turn at a knot is shared between its two chords by how much each bends at its far end. So arcs stay
    round, straights stay straight and corners stay corners, where a spline would ring.
    """
    turns, after = loops.turns(knots), np.abs(loops.steps(knots))
    before, size = np.roll(after, 1), np.abs(turns)
    beside = np.maximum(np.roll(size, 1), np.roll(size, -1))
    turns = np.where((size > _CORNER) | ((size > _LONE_CORNER) & (size > 4 * beside)), 0.0, turns)
    bends = np.sqrt(np.abs(turns) / np.maximum(before + after, 1e-9 * width) * width) + 1e-6
    inflections = np.roll(turns, 1) * np.roll(turns, -1) < 0  # no turn there, yet no straight either
    bends = np.maximum(bends, inflections * np.minimum(np.roll(bends, 1), np.roll(bends, -1)))

    def claim(chord: Floats, other: Floats, far_bend: Floats) -> Floats:
        """A long chord among short ones is a straight that was given by its ends."""
        return (
            chord * far_bend / np.maximum(1, chord / np.maximum(width / 2, 1.5 * other)) ** 4 + 1e-15 * width
        )

    behind, ahead = claim(before, after, np.roll(bends, 1)), claim(after, before, np.roll(bends, -1))
    return -turns * ahead / (behind + ahead), np.roll(turns * behind / (behind + ahead), -1)
