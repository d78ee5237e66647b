"""What about a usable track will limit the car."""

import math

import numpy as np

from viarace.model import loops
from viarace.model.car import Car
from viarace.model.obstacles import Island, Obstacle
from viarace.model.readers.building import ROOMY_WIDTH, USUAL_WIDTH
from viarace.model.readers.outline import at
from viarace.model.state import Floats
from viarace.model.track import Track

_NARROW = 2.5  # car widths: the wall margins and a kernel cell or two take the rest
_TIGHT = 1.1  # times the curvature of full lock; the lane's width makes up for less
_MOST_OF_A_KIND = 3


def track_warnings(track: Track, car: Car) -> list[str]:
    """Sentences for the user, each with its place; none for a track that suits the car."""
    obstacles = [
        _about_obstacle(track, car, each, number)
        for number, each in enumerate(track.obstacles, 1)
        if not isinstance(each, Island)
    ]
    return [
        *_few(_tight_bends(track, car), "tight bends"),
        *_few(_narrow_places(track, car), "narrow places"),
        *_wide_places(track, car),
        *filter(None, obstacles),
    ]


def gap_warnings(track: Track, car: Car, middle: complex, gap: float) -> list[str]:
    """About the narrowest gap on a map, unless the widths show it as well."""
    if gap >= _NARROW * car.width or track.widths.min() < min(_NARROW * car.width, 1.2 * gap):
        return []
    return [f"Every lap has to pass a gap of only {gap:.3f} m, {at(middle)}."]


def _few(warnings: list[str], kind: str) -> list[str]:
    if len(warnings) <= _MOST_OF_A_KIND + 1:
        return warnings
    return [*warnings[:_MOST_OF_A_KIND], f"There are {len(warnings) - _MOST_OF_A_KIND} more {kind}."]


def _peaks(track: Track, excess: Floats) -> list[int]:
    """The worst point of each stretch where `excess` is positive, worst first. Close stretches are one."""
    over = np.flatnonzero(excess > 0)
    apart = np.diff(track.stations[over], append=track.stations[over[:1]] + track.length)
    ends = np.flatnonzero(apart > np.median(track.widths))
    stretches = np.split(np.roll(over, -ends[0] - 1), (ends - ends[0])[1:]) if len(ends) else [over]
    peaks = [int(stretch[excess[stretch].argmax()]) for stretch in stretches if len(stretch)]
    return sorted(peaks, key=lambda index: -excess[index])


def _tight_bends(track: Track, car: Car) -> list[str]:
    spacing = track.length / len(track.centre)
    reach = int(np.clip(round(car.length / spacing), 1, len(track.centre) // 8))  # a shorter kink is no bend
    window = np.ones(2 * reach + 1) / (2 * reach + 1)
    curvature = np.convolve(np.pad(track.curvature, reach, mode="wrap"), window, mode="valid")
    warnings = []
    for index in _peaks(track, np.abs(curvature) * car.turning_radius - _TIGHT):
        radius = 1 / abs(curvature[index])
        outside = radius + (track.right if curvature[index] > 0 else track.left)[index] - car.width / 2
        outcome = "it has to swing wide" if outside > car.turning_radius else "it may not get round at all"
        warnings.append(
            f"The bend {track.place(track.stations[index])}, has a radius of {radius:.2f} m, "
            f"tighter than the car can turn ({car.turning_radius:.2f} m): {outcome}."
        )
    return warnings


def _narrow_places(track: Track, car: Car) -> list[str]:
    return [
        f"The track narrows to {track.widths[index]:.3f} m {track.place(track.stations[index])}, "
        f"which leaves the car {(track.widths[index] - car.width) / 2:.3f} m on each side."
        for index in _peaks(track, _NARROW * car.width - track.widths)
    ]


def _wide_places(track: Track, car: Car) -> list[str]:
    usual, widest = float(np.median(track.widths)), track.widths.argmax()
    if usual > ROOMY_WIDTH * car.width:
        return [
            f"The track is {usual / car.width:.0f} times as wide as the car, so its kernel will be large. "
            f"If it was made for a bigger car, multiply track.scale by {USUAL_WIDTH * car.width / usual:.2g}."
        ]
    if track.widths[widest] > 3 * usual:
        return [
            f"The track widens from {usual:.2f} m to {track.widths[widest]:.2f} m "
            f"{track.place(track.stations[widest])}. Check that no wall is missing there."
        ]
    return []


def _about_obstacle(track: Track, car: Car, obstacle: Obstacle, number: int) -> str | None:
    name = f"Obstacle {number} at ({obstacle.x:.2f}, {obstacle.y:.2f})"
    near = np.flatnonzero(obstacle.distance(*track.centre.T) < np.maximum(track.left, track.right))
    offsets = np.linspace(-track.right[near], track.left[near], 200, axis=1)
    sections = (
        loops.as_points(track.centre[near])[:, None] + loops.as_points(track.normals[near])[:, None] * offsets
    )
    touched = (obstacle.distance(sections.real, sections.imag) < car.width / 4).any(axis=1)
    if not touched.any():
        return f"{name} is off the track. Obstacles are given in metres, and track.scale does not move them."
    near, offsets, sections = near[touched], offsets[touched], sections[touched]
    clearance = np.minimum(track.left[near, None] - offsets, track.right[near, None] + offsets)
    around = np.abs(sections - complex(obstacle.x, obstacle.y)).max() + clearance.max()
    for other in track.obstacles:
        if math.hypot(other.x - obstacle.x, other.y - obstacle.y) < other.reach + around:
            clearance = np.minimum(clearance, other.distance(sections.real, sections.imag))
    gaps = 2 * np.maximum(clearance.max(axis=1), 0)
    place = track.place(track.stations[near[gaps.argmin()]])
    if gaps.min() <= car.width:
        return f"{name} blocks the track {place}: the widest gap is {gaps.min():.3f} m."
    if obstacle.distance(*track.centre[:1].T)[0] < car.length / 2:
        return f"{name} stands on the start, {track.place(0)}."
    if gaps.min() < _NARROW * car.width:
        return f"{name} leaves a gap of only {gaps.min():.3f} m, {place}."
    return None
