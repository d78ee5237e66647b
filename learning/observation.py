"""What a policy sees, and what its action means. Both are scaled to the car."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from viarace.model.course import Course
from viarace.model.field import Field, measure_points, station
from viarace.model.others import Other
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.vehicle.physics import Physics

# For the 1:43 car.
_AHEAD = (0.0, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.2, 1.5, 1.9)  # m along the track: a stop from full speed
_SPEED, _YAW_RATE = 2.0, 6.0  # m/s and rad/s that are usual at racing pace
_HALF_WIDTH = 0.185  # m of a usual lane
_SPACING = 0.02  # m between the lane's rows
_SOON = 0.5  # s ahead at which another car's forecast is shown

_ACROSS = 64  # samples from wall to wall
_OWN, _EACH = 7, 5  # numbers about the car, and about each place ahead
SIZE = _OWN + _EACH * len(_AHEAD)
OTHER_SIZE = 9  # numbers about each other car, which follow those
BOUND = 5.0


class View(NamedTuple):
    """The course as a policy's inputs are computed from it."""

    car: Physics
    field: Field
    lane: Floats  # at even stations: x and y of its middle, its direction's cosine and sine, half its width
    length: float  # the car's scale
    time: float

    @classmethod
    def of(cls, course: Course) -> Self:
        return cls(course.physics, course.field, _lane(course), *course.scale)


def _lane(course: Course) -> Floats:
    """Beside an obstacle, the lane is the widest way past it. The last row is the first again."""
    track = course.track
    stations = np.linspace(0, track.length, math.ceil(track.length / (_SPACING * course.scale.length)) + 1)
    centre, facing, left, right = (
        np.interp(stations, track.stations[:-1], column, period=track.length)
        for column in (track.centre @ [1, 1j], track.tangents @ [1, 1j], track.left, track.right)
    )
    facing, pitch = facing / abs(facing), (left + right) / _ACROSS
    wall, across = centre - 1j * facing * right, 1j * facing * pitch
    points = (wall[:, None] + across[:, None] * (np.arange(_ACROSS) + 0.5)).ravel()
    free = measure_points(course.field, np.column_stack([points.real, points.imag]))[0] > 0
    counts = np.arange(1, _ACROSS + 1)
    runs = counts - np.maximum.accumulate(np.where(free.reshape(-1, _ACROSS), 0, counts), axis=1)
    width = runs.max(axis=1)
    middle = wall + across * (runs.argmax(axis=1) + 1 - width / 2)
    return np.column_stack([middle.real, middle.imag, facing.real, facing.imag, width * pitch / 2])


@inlined
def target_for(car: Physics, duty: float, steer: float) -> tuple[float, float]:
    """The Target that an action asks for. As from a driver, NaN or infinity asks for nothing."""
    if not (math.isfinite(duty) and math.isfinite(steer)):
        return 0.0, 0.0
    share = (min(max(duty, -1.0), 1.0) + 1) / 2
    return car.duty_min + share * (car.duty_max - car.duty_min), min(max(steer, -1.0), 1.0) * car.steer_max


@inlined
def action_for(car: Physics, duty: float, steer: float) -> tuple[float, float]:
    return 2 * (duty - car.duty_min) / (car.duty_max - car.duty_min) - 1, steer / car.steer_max


@inlined
def correction(car: Physics, wanted: tuple[float, float], sent: tuple[float, float]) -> float:
    """How far apart two Targets are as actions, summed over duty and steering."""
    one, other = action_for(car, wanted[0], wanted[1]), action_for(car, sent[0], sent[1])
    return abs(one[0] - other[0]) + abs(one[1] - other[1])


@compiled
def observe(view: View, state: Floats, sent: Floats, out: Floats) -> None:
    """Fills `out` from the FullState in which the next action will act, and the last Target that was sent."""
    lane, speed = view.lane, _SPEED * view.length / view.time
    out[0], out[1], out[2] = state[3] / speed - 1, 4 * state[4] / speed, state[5] * view.time / _YAW_RATE
    out[3], out[4] = action_for(view.car, state[6], state[7])
    out[5], out[6] = action_for(view.car, sent[0], sent[1])
    here, back = station(view.field, state[0], state[1]), complex(math.cos(state[2]), -math.sin(state[2]))
    for k, ahead in enumerate(_AHEAD):
        laps = (here + ahead * view.length) / view.field.length if math.isfinite(here) else 0.0
        place = (laps - math.floor(laps)) * (len(lane) - 1)
        row = min(int(place), len(lane) - 2)
        middle = complex(_between(lane, row, place, 0) - state[0], _between(lane, row, place, 1) - state[1])
        facing = complex(_between(lane, row, place, 2), _between(lane, row, place, 3)) * back
        # Bends bring a place nearer than its distance along the track, and scatter the far ones more.
        middle = (middle * back * (1 / view.length) - 0.7 * ahead) * (1 / (0.1 + 0.5 * ahead))
        at = _OWN + _EACH * k
        out[at], out[at + 1], out[at + 2], out[at + 3] = middle.real, middle.imag, facing.real, facing.imag
        out[at + 4] = _between(lane, row, place, 4) / (_HALF_WIDTH * view.length) - 1
    for i in range(SIZE):
        out[i] = min(max(out[i], -BOUND), BOUND)


def observe_others(
    course: Course, state: Sequence[float], others: Iterable[Other], count: int, later: float = 0.0
) -> Floats:
    """The `count` cars that are nearest along the track, and zeros for those that are absent or out of sight.

    `state` is `later` seconds beyond the moment for which the others are predicted.
    """
    (length, time), rows = course.scale, list[tuple[float, ...]]()
    here, back, sight = course.station(*state[:2]), cmath.rect(1, -state[2]), _AHEAD[-1] * length
    for other in others if count else ():
        poses = other.forecast([later, later + _SOON * time])
        ahead = math.remainder(course.station(*poses[0, :2]) - here, course.track.length)
        if abs(ahead) < sight:
            places = (poses[:, :2] @ [1, 1j] - complex(*state[:2])) * back / length
            now, soon = places / (0.2 + 0.7 * abs(places))  # fine alongside, where centimetres count
            facing, speed = cmath.rect(1, poses[0, 2]) * back, other.speed * time / length / _SPEED - 1
            rows.append(
                (
                    1.0,
                    ahead / sight,
                    now.real,
                    now.imag,
                    facing.real,
                    facing.imag,
                    speed,
                    soon.real,
                    soon.imag,
                )
            )
    rows = sorted(rows, key=lambda row: abs(row[1])) + [(0.0,) * OTHER_SIZE] * count
    return np.clip(np.ravel(rows[:count]), -BOUND, BOUND)


@inlined
def _between(lane: Floats, row: int, place: float, column: int) -> float:
    return lane[row, column] + (place - row) * (lane[row + 1, column] - lane[row, column])
