"""Which cars a retreat must stop behind, because there is no way past them."""

import math

import numpy as np

from viarace.model.field import clearance, gain, station
from viarace.model.state import Floats, FullState
from viarace.model.support.jit import compiled
from viarace.model.traffic import ACROSS, OFFSET, STATION, Traffic, box_of, expected, extent
from viarace.planners.traffic.ribbon import DIRECTION, LEFT, RIGHT, Ribbon, place_of, value_at

_LOOKS = 5  # times along a forecast at which the way past is checked
_LANES = 32  # across the track


@compiled
def find_blocking(ribbon: Ribbon, clear: float, traffic: Traffic) -> Floats:
    """For each car, 1 if it is erratic or somewhere along its forecast there is no room beside it, and else 0.

    `clear` is what our centre keeps from the walls.
    """
    blocking, horizon = traffic.erratic.copy(), traffic.step * (traffic.forecasts.shape[1] - 1)
    for car in range(len(blocking)):
        for look in range(_LOOKS):
            if not _has_room_beside(ribbon, clear, traffic, car, horizon * look / _LOOKS - traffic.lead):
                blocking[car] = 1.0
    return blocking


@compiled
def _has_room_beside(ribbon: Ribbon, clear: float, traffic: Traffic, car: int, time: float) -> bool:
    at = expected(traffic, car, time, STATION)
    left, right = value_at(ribbon, at, LEFT), value_at(ribbon, at, RIGHT)
    for lane in range(_LANES):
        offset = right + clear + (left - right - 2.1 * clear) * (lane + 0.02) / (_LANES - 1)
        free = True
        for other in range(len(traffic.halves)):
            its = expected(traffic, other, time, STATION)
            if abs(gain(ribbon.field, at, its)) < 2 * (traffic.half_length + traffic.halves[other, 0]):
                direction = value_at(ribbon, its, DIRECTION)
                width = extent(box_of(traffic, other, time), -math.sin(direction), math.cos(direction))
                width += 2 * traffic.half_width + expected(traffic, other, 0.0, ACROSS)
                free &= abs(offset - expected(traffic, other, time, OFFSET)) > width
        x, y = place_of(ribbon, at, offset)
        if free and clearance(ribbon.field, x, y) > 0.9 * clear:
            return True
    return False


def to_keep_clear_of(ribbon: Ribbon, clear: float, traffic: Traffic, own: FullState) -> Traffic:
    """The cars that a retreat minds. One that cannot be passed may stop dead, and one behind does not count."""
    now, forecasts = traffic.forecasts[:, :1], traffic.forecasts
    ahead = (now[:, 0, 0] - own.x) * math.cos(own.heading) + (now[:, 0, 1] - own.y) * math.sin(own.heading)
    lead = np.remainder(now[:, 0, STATION] - station(ribbon.field, own.x, own.y), ribbon.field.length)
    behind = (lead > ribbon.field.length / 2) & (ahead < -traffic.half_length)
    behind |= (lead > ribbon.field.length / 2) & (ribbon.field.length - lead > 8 * traffic.half_length)
    blocking = (
        (find_blocking(ribbon, clear, traffic) > 0)
        & (lead > 2 * traffic.half_length)
        & (lead < ribbon.field.length / 2)
    )
    forecasts = np.where(blocking[:, None, None], now, forecasts)
    return traffic._replace(
        forecasts=forecasts[~behind], halves=traffic.halves[~behind], erratic=traffic.erratic[~behind]
    )
