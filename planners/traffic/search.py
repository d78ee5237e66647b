"""The best reply to other cars' forecasts among the viable sequences of modes.

It is dynamic programming over segments. Of the sequences that end in one lane at one speed, only the best goes on,
so the time that it takes is bounded, and slower ways and both sides of a car stay in the search to its end.
"""

import math
from typing import NamedTuple

import numpy as np

from viarace.kernels.grid import Indices
from viarace.model.field import gain, station
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import STATION, Box, Traffic, expected, own_box
from viarace.model.vehicle.physics import Physics
from viarace.planners.traffic.following import Following, speed_allowed
from viarace.planners.traffic.hazards import Caution, build_hazards, price_of
from viarace.planners.traffic.ribbon import Ribbon
from viarace.planners.traffic.ribbon import X as CENTRE_X
from viarace.planners.traffic.ribbon import Y as CENTRE_Y
from viarace.planners.viability.segments import (
    ON_GRID,
    Node,
    SearchTables,
    follow,
    may_drive,
    on_grid,
    plain_score,
    valued_score,
)

_LANES = 16  # across the track
_WIDTH = 48  # sequences that go on from each switch point
# After a Node, what is kept of each sequence.
# A mode's speed comes at once, but the car's does not: _SPEED is the car's, and _LAG how far it is behind the plan.
_STATION, _PRICE, _RANK, _SPEED, _LAG, _MODE, _PARENT = range(5, 12)


class Replying(NamedTuple):
    """What the search needs besides the viability planner's tables."""

    car: Physics
    ribbon: Ribbon
    caution: Caution
    rules: Following
    # (modes, n, 6): along each arc, the place, the cosine and sine of the turn, the curvature, and how far to the
    # right the car may slide.
    samples: Floats
    speed_classes: Indices  # (modes,)
    lane_width: float


@compiled
def best_reply(
    tables: SearchTables,
    reply: Replying,
    traffic: Traffic,
    blocking: Floats,
    pose: tuple[float, float, float],
    speed: float,
    mode: int,
    rule: int,
    last_plan: Floats,
    best: Indices,
) -> float:
    """Fills `best` with a mode for each segment, and returns what its hazards cost; inf if no sequence is viable.

    `last_plan` (segments, 2) is where the last reply would be at the switch points; it may be empty.
    """
    start, segments, points = station(tables.field, pose[0], pose[1]), len(best), reply.samples.shape[1]
    if not math.isfinite(start + pose[2]):
        return np.inf
    hazards = build_hazards(
        traffic,
        reply.caution,
        tables.field,
        own_box(traffic, *pose),
        tables.automaton.segment_time / points,
        segments * points,
    )
    kept = np.empty((segments + 1, _LANES * (reply.speed_classes.max() + 1), 12))
    kept[0, 0] = (
        pose[0],
        pose[1],
        pose[2],
        math.cos(pose[2]),
        math.sin(pose[2]),
        start,
        0.0,
        0.0,
        speed,
        0.0,
        1.0 * mode,
        0.0,
    )
    going_on = np.zeros(1, np.int64)
    for level in range(segments):
        kept[level + 1, :, _RANK] = -np.inf
        for parent in going_on:
            _extend(tables, reply, traffic, blocking, hazards, last_plan, rule, level, kept, int(parent))
        ranks = kept[level + 1, :, _RANK]
        going_on = np.argsort(-ranks)[: min(_WIDTH, np.isfinite(ranks).sum())]
        if not len(going_on):
            return np.inf
    at = going_on[0]
    for level in range(segments, 0, -1):
        best[level - 1], at = int(kept[level, at, _MODE]), int(kept[level, at, _PARENT])
    return kept[segments, going_on[0], _PRICE]


@inlined
def _extend(
    tables: SearchTables,
    reply: Replying,
    traffic: Traffic,
    blocking: Floats,
    hazards: Floats,
    last_plan: Floats,
    rule: int,
    level: int,
    kept: Floats,
    parent: int,
) -> None:
    """Tries every next mode. The cheap tests come first, since most lose to a sequence that is kept already."""
    automaton, caution, row = tables.automaton, reply.caution, kept[level, parent]
    node, previous = Node(row[0], row[1], row[2], row[3], row[4]), int(row[_MODE])
    time = level * automaton.segment_time
    allowed = speed_allowed(
        reply.ribbon, reply.rules, traffic, blocking, caution.closing, time, row[_STATION]
    )
    car, spell = reply.car, automaton.segment_time - (0.0 if level else reply.car.motor_lag)
    push = (car.cm1 - car.cm2 * row[_SPEED]) / car.mass * spell  # m/s for each unit of duty
    for choice in range(automaton.counts[previous]):
        mode = automaton.successors[previous, choice]
        end = follow(tables, node, mode)
        reached = plain_score(tables, end, mode, row[_STATION])
        if reached == -np.inf:
            continue
        score = valued_score(tables, end, mode, row[_STATION]) if tables.value.counts.size else reached
        price = row[_PRICE] + caution.speeding_price * max(automaton.velocities[mode, 0] - allowed, 0.0)
        price -= caution.ambition * _cars_passed(reply, traffic, time + automaton.segment_time, reached)
        price -= caution.urgency * reached
        if len(last_plan):
            price += caution.loyalty * math.sqrt(
                (end.x - last_plan[level, 0]) ** 2 + (end.y - last_plan[level, 1]) ** 2
            )
        slot = reply.speed_classes[mode] * _LANES + _lane(reply, end, reached)
        record = kept[level + 1, slot, _RANK]
        if not score - price > record:
            continue
        wanted, holding = automaton.velocities[mode, 0], automaton.inputs[mode, 0]
        speed = max(wanted, row[_SPEED] + push * (car.duty_min - holding))
        speed = min(speed, row[_SPEED] + push * (car.duty_max - holding))
        lags = row[_LAG], row[_LAG] + (wanted - (row[_SPEED] + speed) / 2) * automaton.segment_time
        price += _price_of_arc(reply, traffic, hazards, node, mode, level, lags, score - price - record)
        if score - price > record and may_drive(tables, node, mode, rule, level == 0):
            x, y, heading, cos, sin = on_grid(tables.grid, end) if rule == ON_GRID else end
            values = (x, y, heading, cos, sin, reached, price, score - price, speed, lags[1])
            for i in range(len(values)):
                kept[level + 1, slot, i] = values[i]
            kept[level + 1, slot, _MODE], kept[level + 1, slot, _PARENT] = mode, parent


@inlined
def _cars_passed(reply: Replying, traffic: Traffic, time: float, at: float) -> float:
    """Each counts in part while it is near. The terminal value alone takes the track beyond a plan to be empty."""
    passed = 0.0
    for car in range(len(traffic.halves)):
        lead = gain(reply.ribbon.field, expected(traffic, car, time, STATION), at)
        passed += min(max(0.5 + lead / (6 * (traffic.half_length + traffic.halves[car, 0])), 0.0), 1.0)
    return passed


@inlined
def _lane(reply: Replying, node: Node, at: float) -> int:
    table = reply.ribbon.table
    row = int(at / reply.ribbon.spacing + len(table) - 1) % (len(table) - 1)
    x, y = table[row, CENTRE_X], table[row, CENTRE_Y]
    left = (table[row + 1, CENTRE_X] - x) * (node.y - y) - (table[row + 1, CENTRE_Y] - y) * (node.x - x)
    return int(left / reply.ribbon.spacing / reply.lane_width + 8 * _LANES) % _LANES


@inlined
def _price_of_arc(
    reply: Replying,
    traffic: Traffic,
    hazards: Floats,
    node: Node,
    mode: int,
    level: int,
    lags: tuple[float, float],
    enough: float,
) -> float:
    price, points = 0.0, reply.samples.shape[1]
    for point in range(points - 1, -1, -1):
        lag = lags[0] + (lags[1] - lags[0]) * (point + 1) / points
        ahead, left, cos, sin, curvature, slide = reply.samples[mode, point]
        turn = min(max(-lag * curvature / 2, -0.3), 0.3)  # half of the turn back along the arc
        cos, sin = cos - turn * sin, sin + turn * cos
        ahead, left = ahead - lag * cos, left - lag * sin
        cos, sin = (cos - turn * sin) / (1 + turn**2), (sin + turn * cos) / (1 + turn**2)
        slide *= min((level * points + point + 1) / (2 * points), 1.0) / 2
        ahead, left = ahead + slide * sin, left - slide * cos
        own = Box(
            node.x + ahead * node.cos - left * node.sin,
            node.y + ahead * node.sin + left * node.cos,
            node.cos * cos - node.sin * sin,
            node.sin * cos + node.cos * sin,
            traffic.half_length,
            traffic.half_width + abs(slide),
        )
        price += price_of(hazards, level * points + point, own)
        if price > enough:
            break
    return price
