"""What it costs a plan to come near other cars, in metres of progress."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.car import Car
from viarace.model.field import Field, gain, station
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import ACROSS, ALONG, STATION, Box, Traffic, box_of, expected, gaps_between

_WAKES = 3  # places at which a car might stop dead
# After a Box, the columns of a hazard.
_MARGIN_ALONG, _MARGIN_ACROSS, _PRICE, _REACH = range(6, 10)


class Caution(NamedTuple):
    """The defaults are for the 1:43 car."""

    along: float = 0.04  # m kept from a car whose place is certain
    across: float = 0.03
    sliding: float = 0.015  # m by which our car may run wide of a plan that uses all of its grip
    deviations: float = 2.5  # of its forecast, added to those
    foresight: float = 0.5  # s beyond which they grow no more; less along its path, where we react sooner
    price: float = 80.0  # m of progress for each second at no gap
    fading: float = 1.5  # s: a later danger counts for less, since there is time to react to it
    fleeing: float = 0.5  # s: the same for a car behind, since dodging it would slow ours
    swerving: float = 0.3  # s that it takes to steer round a car that has stopped dead
    wake_price: float = 0.5  # like `price`, for being where a car was less than that long ago
    closing: float = 1.0  # m/s by which a car may be faster than one that it passes
    speeding_price: float = 1.0  # m for each m/s above what is allowed, at each switch point
    ambition: float = 0.5  # m that it is worth to be ahead of a car, and not behind it, at each switch point
    urgency: float = 0.2  # the worth of progress at each switch point; without it, a pass is put off for ever
    loyalty: float = 0.1  # m for each m between a switch point and the last plan

    def scaled(self, car: Car) -> "Caution":
        length, time, speed = car.scale.length, car.scale.time, car.scale.speed
        units = (length, length, length, 1, time, speed, time, time, time, speed, speed, time, length, 1, 1)
        return Caution(*(value * unit for value, unit in zip(self, units, strict=True)))


@compiled
def build_hazards(
    traffic: Traffic, caution: Caution, field: Field, own: Box, step: float, count: int
) -> Floats:
    """(count, hazards, 10), for the times step, 2 step, and so on.

    Each car is a hazard where it is expected, and a lesser one in its wake, where it would stand after a crash.
    """
    cars = len(traffic.halves)
    hazards = np.zeros((count, cars * (1 + _WAKES), 10))
    own_reach = math.hypot(traffic.half_length, traffic.half_width)
    for sample in range(count):
        time = (sample + 1) * step
        for car in range(cars):
            now = box_of(traffic, car, 0.0)
            lead = gain(field, expected(traffic, car, 0.0, STATION), station(field, own.x, own.y))
            behind = min(lead, (own.x - now.x) * now.cos + (own.y - now.y) * now.sin) > 2 * now.half_length
            weight = step * math.exp(-time / (caution.fleeing if behind else caution.fading))
            along = caution.along + caution.deviations * expected(
                traffic, car, min(time, caution.foresight / 2), ALONG
            )
            across = caution.across + caution.deviations * expected(
                traffic, car, min(time, caution.foresight), ACROSS
            )
            for wake in range(1 + _WAKES):
                box = box_of(traffic, car, time - wake * caution.swerving / _WAKES)
                price = caution.price
                if wake:
                    along, across, price = caution.along, caution.across / 2, caution.wake_price
                reach = own_reach + math.hypot(box.half_length + along, box.half_width + across)
                hazards[sample, car * (1 + _WAKES) + wake] = (
                    *(box.x, box.y, box.cos, box.sin, box.half_length, box.half_width),
                    *(along, across, weight * price, reach),
                )
    return hazards


@inlined
def price_of(hazards: Floats, sample: int, own: Box) -> float:
    total = 0.0
    for at in range(hazards.shape[1]):
        x, y = hazards[sample, at, 0], hazards[sample, at, 1]
        if (own.x - x) ** 2 + (own.y - y) ** 2 < hazards[sample, at, _REACH] ** 2:
            row = hazards[sample, at]
            along, across = gaps_between(own, Box(x, y, row[2], row[3], row[4], row[5]))
            share = max(along / row[_MARGIN_ALONG], across / row[_MARGIN_ACROSS], -1.0)
            total += row[_PRICE] * max(1 - share, 0.0) ** 3
    return total
