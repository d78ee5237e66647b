"""Where a car will be in the next 1.5 s, from its motion now and from how it has driven so far."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model import traffic
from viarace.model.car import Car
from viarace.model.field import clearance, gain
from viarace.model.state import PERIOD, Floats
from viarace.model.support.jit import compiled, inlined
from viarace.planners.traffic import lap as laps
from viarace.planners.traffic import learning
from viarace.planners.traffic.intention import bend_to_path
from viarace.planners.traffic.lap import (
    LearnedLap,
    draw_to_lap,
    has_left,
    learn_lap,
    unlearned_lap,
)
from viarace.planners.traffic.learning import (
    GUESSES,
    ONWARDS,
    SIDEWAYS,
    Experience,
    doubt_again,
    inexperienced,
    learn,
)
from viarace.planners.traffic.ribbon import (
    CURVATURE,
    DIRECTION,
    LEFT,
    RIGHT,
    Ribbon,
    locate,
    look_up,
    place_of,
    value_at,
)

ROWS = 39
# For the 1:43 car.
_STEP = 0.04  # s between rows
_FADING = 0.35  # s for which a sideways velocity or an acceleration is expected to last
STANDING = 0.08  # m/s
_FIRST_ERRORS = (0.07, 0.12)  # m sideways and onwards for each second ahead, before any have been measured
_LEAST_ERROR = 0.002  # m
_TIGHTEST = 0.15  # the least that a path advances for each metre of station, on the inside of a bend


class Motion(NamedTuple):
    """What a car's poses say of it at one time."""

    time: float
    x: float
    y: float
    heading: float  # or the opposite one: the body is the same
    vx: float  # along the track's X axis, not its own
    vy: float
    yaw_rate: float
    acceleration: float  # along its path
    odometer: float


class Traits(NamedTuple):
    step: float
    fading: float
    standing: float
    half_length: float
    half_width: float
    grip: float
    turning_radius: float


def forecast_step(car: Car) -> float:
    """Whole control periods, so that each row is checked at just its own time."""
    return PERIOD * max(round(_STEP * car.scale.time / PERIOD), 1)


class Forecaster:
    """For one car."""

    def __init__(self, ribbon: Ribbon, car: Car, step: float) -> None:
        scale = car.scale
        self._ribbon, self._lesson = ribbon, -math.inf
        self._traits = Traits(
            *(step, _FADING * scale.time, STANDING * scale.speed),
            *(car.length / 2, car.width / 2, car.grip, car.turning_radius),
        )
        errors = np.outer(_FIRST_ERRORS, step * np.arange(ROWS)) * scale.speed
        self._known = inexperienced(errors, _LEAST_ERROR * scale.length)
        width = float(np.median(ribbon.table[:, LEFT] - ribbon.table[:, RIGHT]))
        self._lap = unlearned_lap(ribbon, width, self._known.least_error)

    def forecast(self, motion: Motion, measured: bool = True, steered: bool = True) -> Floats | None:
        """(ROWS, traffic.COLUMNS); None for a car that is not on the track. Only `measured` motion teaches."""
        lesson = measured and steered and motion.time - self._lesson > self._traits.step - PERIOD / 2
        self._lesson = motion.time if lesson else self._lesson
        rows = np.empty((ROWS, traffic.COLUMNS))
        found = _forecast(self._ribbon, self._traits, self._known, self._lap, motion, lesson, steered, rows)
        return rows if found else None

    def intended(self, forecast: Floats, path: Floats, start: float, interval: float) -> Floats | None:
        """The forecast, moved onto a path of states. None if that is within its uncertainty."""
        rows = forecast.copy()
        return rows if bend_to_path(self._ribbon, rows, self._traits.step, path, start, interval) else None


@compiled
def _forecast(
    ribbon: Ribbon,
    car: Traits,
    known: Experience,
    lap: LearnedLap,
    now: Motion,
    lesson: bool,
    steered: bool,
    rows: Floats,
) -> bool:
    at, offset = locate(ribbon, now.x, now.y)
    if not math.isfinite(at):
        return False
    if (
        not value_at(ribbon, at, RIGHT) - car.half_length
        < offset
        < value_at(ribbon, at, LEFT) + car.half_length
    ):
        return False
    direction, speed = value_at(ribbon, at, DIRECTION), math.hypot(now.vx, now.vy)
    onwards = now.vx * math.cos(direction) + now.vy * math.sin(direction)
    racing, guesses = steered and onwards > max(car.standing, 0.3 * speed), np.zeros((2, ROWS, GUESSES))
    if racing:
        if has_left(ribbon, lap, at, offset, speed):
            doubt_again(known)
        _follow_the_track(ribbon, car, known, lap.table, now, at, offset, guesses, rows)
        draw_to_lap(ribbon, lap, car.step, car.fading, rows)
        _point_along_the_path(car, now, rows)
    else:
        _go_straight(ribbon, car, now, rows)
    spin = max(abs(now.yaw_rate) - (speed + 3 * car.standing) / car.turning_radius, 0.0)
    for row in range(ROWS):  # a car that spins may come to lie across its path
        rows[row, traffic.ACROSS] += min(spin * row * car.step, 1.0) * (car.half_length - car.half_width)
    if lesson:
        moment = np.array([now.time if racing else math.nan, at, offset, now.odometer, speed])
        learn(known, moment, guesses, car.step)
        learn_lap(ribbon, lap, known.log)
    return True


@compiled
def _go_straight(ribbon: Ribbon, car: Traits, now: Motion, rows: Floats) -> None:
    """For a car that stands, crosses the track, goes the wrong way or is not steered. It stops at the wall."""
    speed, (at, offset) = math.hypot(now.vx, now.vy), locate(ribbon, now.x, now.y)
    x, y, cos, sin, doubt = now.x, now.y, math.cos(now.heading), math.sin(now.heading), 0.0
    for row in range(ROWS):
        rows[row] = (x, y, cos, sin, doubt, doubt / 2, at, offset, 0.0)
        next_x, next_y = x + now.vx * car.step, y + now.vy * car.step
        if speed > car.standing and clearance(ribbon.field, next_x, next_y) > car.half_width:
            x, y, doubt, (then, offset) = (
                next_x,
                next_y,
                doubt + speed * car.step / 4,
                locate(ribbon, next_x, next_y),
            )
            at += gain(ribbon.field, at, then)


@compiled
def _follow_the_track(
    ribbon: Ribbon,
    car: Traits,
    known: Experience,
    habits: Floats,
    now: Motion,
    start: float,
    offset: float,
    guesses: Floats,
    rows: Floats,
) -> None:
    spacing, direction = ribbon.spacing, value_at(ribbon, start, DIRECTION)
    speed, stretch = math.hypot(now.vx, now.vy), _stretch(ribbon, start, offset)
    drift = now.vy * math.cos(direction) - now.vx * math.sin(direction)
    pointing = speed * math.sin((now.heading - direction + math.pi / 2) % math.pi - math.pi / 2)
    usual, usual_speed = (
        look_up(habits, spacing, start, laps.OFFSET),
        look_up(habits, spacing, start, laps.SPEED),
    )
    usual_drift = (look_up(habits, spacing, start + spacing, laps.OFFSET) - usual) / spacing * speed / stretch
    mean, mean_speed = (known.means[0], known.means[1]) if math.isfinite(known.means[0]) else (offset, speed)
    lately = known.log[5, learning.OFFSET] if math.isfinite(known.log[5, learning.TIME]) else offset
    push = min(max(now.acceleration, -car.grip), car.grip)
    at, lane, travelled, as_usual, as_stations, turning = start, offset, 0.0, 0.0, 0.0, 0.0
    rows[0] = (now.x, now.y, 0.0, 0.0, 0.0, 0.0, start, offset, speed)
    for row in range(1, ROWS):
        time = row * car.step
        faded = 1 - math.exp(-time / car.fading)
        lasting = car.fading * faded
        as_usual += car.step * speed * (look_up(habits, spacing, at, laps.SPEED) / usual_speed - 1)
        as_stations += car.step * speed * (_stretch(ribbon, at, lane) / stretch - 1)
        guesses[ONWARDS, row] = (
            push * car.fading * (time - lasting),  # it goes on speeding up or slowing down
            min(push, 0.0) * car.fading * (time - lasting),
            as_usual,  # its speed changes as it usually does here
            (mean_speed - speed) * (time - lasting),
            as_stations,  # it keeps its pace along the centre line
            (usual_speed - speed) * (time - lasting),
            speed * time / 8,
            0.0,
        )
        stride = max(speed * time + _weighted(known, guesses, ONWARDS, row) - travelled, 0.0)
        travelled += stride
        sideways = (
            rows[row - 1, traffic.OFFSET] - rows[row - 2, traffic.OFFSET] if row > 1 else drift * car.step
        )
        for _ in range(3):
            at += math.sqrt(max(stride**2 - sideways**2, stride**2 / 9)) / 3 / _stretch(ribbon, at, lane)
        if time < car.fading:
            turning = _offset_on_arc(ribbon, now, time, travelled, offset + turning) - offset
        guesses[SIDEWAYS, row] = (
            drift * lasting,  # it goes on sideways as it moves
            pointing * lasting,  # or as it points
            (offset - lately) * faded,
            (mean - offset) * faded,  # it swings back
            look_up(habits, spacing, at, laps.OFFSET) - usual,  # it crosses the track as it usually does here
            (usual - offset) * faded,
            usual_drift * lasting,
            turning,  # it goes on turning as it does now
        )
        if stride > 0:
            lane = offset + _weighted(known, guesses, SIDEWAYS, row)
            lane = min(lane, max(value_at(ribbon, at, LEFT) - car.half_width, offset))
            lane = max(lane, min(value_at(ribbon, at, RIGHT) + car.half_width, offset))
        x, y = place_of(ribbon, at, lane)
        chord = math.hypot(x - rows[row - 1, traffic.X], y - rows[row - 1, traffic.Y])
        at = max(at + (stride - chord) / max(_stretch(ribbon, at, lane), 0.7), rows[row - 1, traffic.STATION])
        x, y = place_of(ribbon, at, lane)
        slow = min(speed / (4 * car.standing), 1.0)
        along, across = math.sqrt(known.variances[ONWARDS, row]), math.sqrt(known.variances[SIDEWAYS, row])
        rows[row] = (x, y, 0.0, 0.0, slow * along, slow * across, at, lane, stride / car.step)


@inlined
def _offset_on_arc(ribbon: Ribbon, now: Motion, time: float, distance: float, otherwise: float) -> float:
    course = math.atan2(now.vy, now.vx) + now.yaw_rate * time / 2
    offset = locate(ribbon, now.x + distance * math.cos(course), now.y + distance * math.sin(course))[1]
    return offset if abs(offset - otherwise) < distance else otherwise


@inlined
def _weighted(known: Experience, guesses: Floats, kind: int, row: int) -> float:
    total = 0.0
    for i in range(GUESSES):
        total += known.weights[kind, row, i] * guesses[kind, row, i]
    return total


@inlined
def _stretch(ribbon: Ribbon, at: float, offset: float) -> float:
    """The length of a lane for each metre of station."""
    return max(1 - value_at(ribbon, at, CURVATURE) * offset, _TIGHTEST)


@inlined
def _point_along_the_path(car: Traits, now: Motion, rows: Floats) -> None:
    """The body turns as its path does, and its slip angle fades."""
    course = math.atan2(now.vy, now.vx)
    slip = (now.heading - course + math.pi / 2) % math.pi - math.pi / 2
    for row in range(ROWS):
        before, after = max(row - 1, 0), min(row + 1, ROWS - 1)
        dx, dy = (
            rows[after, traffic.X] - rows[before, traffic.X],
            rows[after, traffic.Y] - rows[before, traffic.Y],
        )
        if row and math.hypot(dx, dy) > 4 * car.standing * car.step:
            course, slip = math.atan2(dy, dx), slip * (1 - car.step / car.fading / 2)
        rows[row, traffic.COS], rows[row, traffic.SIN] = math.cos(course + slip), math.sin(course + slip)
