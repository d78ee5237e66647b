"""The lap that one car drives: its offset and pace by station, with the spread of each."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model import traffic
from viarace.model.field import gain
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.planners.traffic import learning
from viarace.planners.traffic.ribbon import DISTANCE, LINE, PACE, Ribbon, look_up, place_of

# The columns of its table. SLOWNESS is s for each m of station, and its variance is relative.
OFFSET, SPEED, SLOWNESS, OFFSET_VARIANCE, PACE_VARIANCE, VISITS = range(6)

_WINDOW = 5  # moments of the log over which a pace is measured; the table is written that far behind the car
_NEW_LAP = 0.6  # the weight of the last lap
_RISING, _FALLING = 0.3, 0.1  # how quickly, in each moment, the recent errors follow greater and smaller ones
_UNSEEN = 0.25  # the spread where the car has not been: a share of the track's width, and of its pace
_LEAST_PACE_ERROR = 0.006  # a share of it
_SPEED_NOISE = 0.08  # the share by which a measured speed may differ from the usual one and mean nothing
_LEFT = 4.0  # spreads, beyond which a car has left its lap
_STALE = 0.4  # the share by which the last row's errors exceed those measured, which are as old as it is long
_MOVING_OFF = 18  # moments for which a car that has stood is slower than it will be a lap later


class LearnedLap(NamedTuple):
    table: Floats  # (the ribbon's rows, columns)
    recent: (
        Floats  # variances of offset and pace from the table; and its pace where unseen, as a share of ours
    )
    least_error: float  # m


def unlearned_lap(ribbon: Ribbon, width: float, least_error: float) -> LearnedLap:
    """Until a car has been seen somewhere, it is expected to drive there much as ours does."""
    offsets, speeds, distances = ribbon.table[:, [LINE, PACE, DISTANCE]].T
    columns = offsets, speeds, np.gradient(distances, ribbon.spacing) / speeds
    table = np.column_stack(np.broadcast_arrays(*columns, (_UNSEEN * width) ** 2, _UNSEEN**2, 0.0))
    return LearnedLap(
        table, np.array([(5 * least_error) ** 2, (5 * _LEAST_PACE_ERROR) ** 2, 1.0]), least_error
    )


@compiled
def learn_lap(ribbon: Ribbon, lap: LearnedLap, log: Floats) -> None:
    """Call with each new moment in the log."""
    table, spacing, (now, later, earlier) = (
        lap.table,
        ribbon.spacing,
        (log[0], log[_WINDOW], log[_WINDOW + 1]),
    )
    for age in range(_MOVING_OFF):
        if not log[age, learning.TIME] - log[age + 1, learning.TIME] > 0:
            return
    start, taken = later[learning.STATION], now[learning.TIME] - later[learning.TIME]
    stride, usual = gain(ribbon.field, start, now[learning.STATION]) / (4 * _WINDOW), 0.0
    for piece in range(4 * _WINDOW):
        usual += stride * look_up(table, spacing, start + (piece + 0.5) * stride, SLOWNESS)
    pace, visits = usual / taken, look_up(table, spacing, start, VISITS)
    if min(visits, look_up(table, spacing, now[learning.STATION], VISITS)) >= 1:
        aside = now[learning.OFFSET] - look_up(table, spacing, now[learning.STATION], OFFSET)
        for i, error in enumerate((aside, pace - 1)):
            surprise = error**2 - lap.recent[i]
            lap.recent[i] += (_RISING if surprise > 0 else _FALLING) * surprise
    elif visits < 1:
        lap.recent[2] += _FALLING * (pace - lap.recent[2])

    rows, first = len(table) - 1, earlier[learning.STATION] / spacing
    span = (start / spacing - first) % rows
    for row in range(math.ceil(first), math.ceil(first + span) if span < rows / 8 else 0):
        known, share = table[row % rows], (row - first) / span
        offset = earlier[learning.OFFSET] + share * (later[learning.OFFSET] - earlier[learning.OFFSET])
        slowness = (later[learning.TIME] - earlier[learning.TIME]) / (span * spacing)
        weight, repeated = (_NEW_LAP, 1.0) if known[VISITS] else (1.0, 0.0)
        errors = repeated * (offset - known[OFFSET]) ** 2, repeated * (pace - 1) ** 2
        for column, value in enumerate((offset, later[learning.SPEED], slowness, errors[0], errors[1])):
            known[column] += weight * (value - known[column])
        known[VISITS] += 1
        for column in range(table.shape[1]):
            table[rows, column] = table[0, column]


@inlined
def _drive_on(ribbon: Ribbon, lap: LearnedLap, at: float, step: float) -> tuple[float, float]:
    """The station `step` seconds later, and the spread of the pace on the way, as a share of it."""
    table, spacing, variance = lap.table, ribbon.spacing, 0.0
    for _ in range(4):
        seen = min(look_up(table, spacing, at, VISITS), 1.0)
        at += (
            step
            / 4
            * (seen + (1 - seen) * lap.recent[2])
            / look_up(table, spacing, at + spacing / 2, SLOWNESS)
        )
        variance += max(look_up(table, spacing, at, PACE_VARIANCE), lap.recent[1]) / 4
    return at, math.sqrt(variance + _LEAST_PACE_ERROR**2)


@inlined
def _offset_spread(ribbon: Ribbon, lap: LearnedLap, at: float) -> float:
    return math.sqrt(max(look_up(lap.table, ribbon.spacing, at, OFFSET_VARIANCE), lap.recent[0]))


@inlined
def _departure(
    ribbon: Ribbon, lap: LearnedLap, at: float, offset: float, speed: float
) -> tuple[float, float]:
    """How far a car is to the left of its lap, and the share by which its speed surely differs."""
    usual, usual_speed = (
        look_up(lap.table, ribbon.spacing, at, OFFSET),
        look_up(lap.table, ribbon.spacing, at, SPEED),
    )
    return offset - usual, max(abs(speed / usual_speed - 1) - _SPEED_NOISE, 0.0)


@inlined
def has_left(ribbon: Ribbon, lap: LearnedLap, at: float, offset: float, speed: float) -> bool:
    aside, unusual = _departure(ribbon, lap, at, offset, speed)
    spread = math.sqrt(look_up(lap.table, ribbon.spacing, at, OFFSET_VARIANCE)) + 2 * lap.least_error
    return abs(aside) > _LEFT * spread or unusual > _LEFT * _drive_on(ribbon, lap, at, 0.0)[1]


@compiled
def draw_to_lap(ribbon: Ribbon, lap: LearnedLap, step: float, fading: float, rows: Floats) -> None:
    """Draws a short forecast to the car's learned lap, as far as that is the more certain of the two.

    The lap is never more certain than the car is near it now, so a car that leaves it gets the short one at once.
    Its present difference from the lap fades in `fading` seconds.
    """
    on_lap, table, spacing = rows[0, traffic.STATION], lap.table, ribbon.spacing
    aside, unusual = _departure(ribbon, lap, on_lap, rows[0, traffic.OFFSET], rows[0, traffic.SPEED])
    along = lap.least_error
    for row in range(1, len(rows)):
        short, before, lasting = rows[row], rows[row - 1], math.exp(-row * step / fading)
        on_lap, spread = _drive_on(ribbon, lap, on_lap, step)
        along += max(spread, unusual) * short[traffic.SPEED] * step
        share = _share(short[traffic.ALONG], along)
        at = max(short[traffic.STATION] + share * (on_lap - short[traffic.STATION]), before[traffic.STATION])
        short[traffic.ALONG] += share * (along - short[traffic.ALONG])
        across = math.hypot(lap.least_error, (1 - lasting) * max(_offset_spread(ribbon, lap, at), abs(aside)))
        share, usual = _share(short[traffic.ACROSS], across), look_up(table, spacing, at, OFFSET)
        short[traffic.ACROSS] += share * (across - short[traffic.ACROSS])
        short[traffic.OFFSET] += share * (usual + aside * lasting - short[traffic.OFFSET])
        x, y = place_of(ribbon, at, short[traffic.OFFSET])
        short[traffic.X], short[traffic.Y], short[traffic.STATION] = x, y, at
        for column in (traffic.ALONG, traffic.ACROSS):
            short[column] *= 1 + _STALE * row / len(rows)


@inlined
def _share(error: float, other: float) -> float:
    """Of the other estimate. Their errors have much in common, so the better counts more than by its variance."""
    return error**4 / (error**4 + other**4)
