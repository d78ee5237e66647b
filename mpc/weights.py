"""The MPC's weights, written for the 1:43 car and scaled to any other."""

from typing import NamedTuple

import numpy as np

from viarace.model.car import REFERENCE, Car
from viarace.model.state import Floats, State
from viarace.model.vehicle.physics import GRAVITY


class Weights(NamedTuple):
    """Each multiplies half a square, except `progress`."""

    states: Floats  # (BODY_SIZE,) on the distance from the reference; the first two along and across its path
    terminal: float  # times as much at the last step
    rates: Floats  # (2,) on the change of duty and steering from step to step, beyond the plan's own
    trust: Floats  # (2,) on leaving the point of linearisation; without it steering goes bang-bang in a slide
    slack: float  # on crossing a half-plane
    progress: float  # the reward for each metre that the last position lies further along the reference


# A chain of modes jumps in velocity and underrates the car: follow its path, and try to be ahead of it.
# The weight on vy keeps the car out of slides deeper than any mode, and the slack's must outweigh it.
MODES = Weights(
    states=np.array([6.0, 170.0, 0.5, 0.15, 0.8, 0.003]),
    terminal=4.0,
    rates=np.array([0.16, 29.0]),  # the plan changes every step, and a servo should not follow each change
    trust=np.array([0.025, 12.0]),
    slack=2e5,
    progress=13.0,
)
# A solution of the full model can be followed as it is, but through deep slides.
TRAJECTORY = Weights(
    states=np.array([100.0, 100.0, 1.0, 1.0, 0.1, 0.01]),
    terminal=3.0,
    rates=np.array([0.002, 15.0]),
    trust=np.array([0.2, 12.0]),
    slack=1e5,
    progress=0.0,
)
_AGAINST_OVERSTEER = np.array(State(2.0, 2.0, 2.0, 4.0, 6.0, 4.0))  # times the weights for a chain of modes


def scaled(weights: Weights, car: Car) -> Weights:
    scale = car.scale
    state_units = np.array(scale.state_units._replace(vy=scale.speed * min(car.slip_scale, 1.0)))
    # A unit of duty is worth the acceleration that it gives.
    duty_unit = (REFERENCE.cm1 / REFERENCE.mass / REFERENCE.grip) / (car.cm1 / car.mass / car.grip)
    input_units = np.array([duty_unit, 1.0])
    oversteers = _oversteers(car)
    firmness = _AGAINST_OVERSTEER if oversteers and weights.progress else 1.0
    return weights._replace(
        states=firmness * weights.states / state_units**2,
        rates=weights.rates / input_units**2,
        trust=weights.trust / input_units**2 / [1.0, min(car.slip_scale, 1.0)],
        slack=weights.slack / scale.length**2,
        progress=weights.progress / scale.length * (2 / 3 if oversteers else 1.0),
    )


def _oversteers(car: Car) -> bool:
    """At least while it brakes, which moves load to the front axle."""
    shift = car.braking * car.cg_height / GRAVITY
    front, rear = 1 + shift / car.lr, 1 - shift / car.lf
    return front * car.front.stiffness * car.lf > 1.02 * rear * car.rear.stiffness * car.lr
