import cmath

import numpy as np
import pytest

from viarace.drivers.sim.impact import Solid, collide
from viarace.model.car import Car
from viarace.model.state import State
from viarace.model.traffic import Box, gaps_between

LIGHT, HEAVY = Car(), Car(mass=0.08, inertia=6e-5, length=0.12)


def momentum(car, state):
    return car.mass * complex(state.vx, state.vy) * cmath.rect(1, state.heading)


def energy(car, state):
    return car.mass * state.speed**2 + car.inertia * state.yaw_rate**2


def test_bodies_collide_just_where_shapely_says_they_overlap_and_gain_no_energy():
    pytest.importorskip("shapely.affinity")
    shapely, random, hits = pytest.importorskip("shapely"), np.random.default_rng(0), 0
    for _ in range(200):
        before = [State(*random.uniform(-1, 1, 6) * [0.08, 0.08, 3, 2, 1, 5]) for _ in range(2)]
        pair = list(zip((LIGHT, HEAVY), before, strict=True))
        boxes = [
            Box(s.x, s.y, np.cos(s.heading), np.sin(s.heading), c.length / 2, c.width / 2) for c, s in pair
        ]
        one, other = (
            shapely.affinity.rotate(
                shapely.box(s.x - c.length / 2, s.y - c.width / 2, s.x + c.length / 2, s.y + c.width / 2),
                s.heading,
                use_radians=True,
            )
            for c, s in pair
        )
        after = collide(*(Solid(*each) for each in pair))
        assert (after is not None) == one.intersects(other) == (max(gaps_between(*boxes)) < 0)
        if after:
            hits, cars = hits + 1, (LIGHT, HEAVY)
            assert sum(map(momentum, cars, after)) == pytest.approx(sum(map(momentum, cars, before)))
            assert sum(map(energy, cars, after)) <= sum(map(energy, cars, before)) + 1e-12
    assert 50 < hits < 150
