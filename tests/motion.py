"""The model and the estimator's results, for tests that think in States."""

from viarace.model.belief import Belief
from viarace.model.state import PERIOD, Condition, FullState, Pose
from viarace.model.vehicle.dynamics import advance

SOUND = Condition()


def moved(car, state, duty, steer, duration=PERIOD, condition=SOUND):
    """The FullState after `duration`. `state` is any start of one."""
    start = FullState(*map(float, state))
    return FullState(*advance(car.physics, start[:], (float(duty), float(steer)), condition[:], duration))


def believing(state, condition=SOUND):
    """What an estimator that is exactly right would say."""
    full = FullState(*state)
    return Belief(full.body, full, condition, 0.0, 0.0, Pose(*full[:3]), 0)
