"""Two simulated bodies that run into each other. Points and velocities are complex numbers."""

import math
from typing import NamedTuple

from viarace.model.car import Car
from viarace.model.collision import Rectangle, separation
from viarace.model.state import State

_RESTITUTION = 0.2  # the share of the closing speed with which they part


class Solid(NamedTuple):
    car: Car
    state: State
    movable: bool = True


def collide(one: Solid, other: Solid) -> tuple[State, State] | None:
    """Their states after the blow, moved apart until they only touch; None if they do not overlap."""
    if math.dist(one.state[:2], other.state[:2]) > one.car.length + other.car.length:
        return None
    first, second = (Rectangle.of(each.car, *each.state[:3]) for each in (one, other))
    gap, normal = separation(first, second)
    if gap > 0:
        return None
    point = (first.centre + second.centre) / 2
    for _ in range(4):  # alternating projections end in the overlap
        point = second.nearest(first.nearest(point))
    pair = ((one, first, -normal), (other, second, normal))
    levers = [((point - box.centre).conjugate() * away).imag for _, box, away in pair]
    closing = mobility = 0.0
    for ((car, state, movable), box, away), lever in zip(pair, levers, strict=True):
        closing -= (complex(state.vx, state.vy) * box.facing / away).real + state.yaw_rate * lever
        mobility += movable * (1 / car.mass + lever**2 / car.inertia)
    impulse, after = (1 + _RESTITUTION) * max(closing, 0.0) / mobility, []
    for ((car, state, movable), box, away), lever in zip(pair, levers, strict=True):
        centre = box.centre - gap * away * movable / (one.movable + other.movable)
        velocity = complex(state.vx, state.vy) + movable * impulse / car.mass * away / box.facing
        yaw_rate = state.yaw_rate + movable * impulse * lever / car.inertia
        after.append(State(centre.real, centre.imag, state.heading, velocity.real, velocity.imag, yaw_rate))
    return after[0], after[1]
