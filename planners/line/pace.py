"""The share of the line's speed that the car may take, and the suspected cause when that is low."""

import math

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import PERIOD

# For the 1:43 car.
_FIRST = 0.88  # the pace until the car has held the line
_EARNING = 0.025  # gained in each second on the line
_CATCHING_UP = 0.3  # gained in each second, by a car that joined the line at a lower pace than it has earned
_SLOWEST = 0.5
_GRIP_NOISE = 1.04  # the estimate wanders this far, which is no reason to slow down
_MISS_ALLOWED = 0.004  # m of extra margin that the misses may call for before the car is slowed as well
_MISS_PRICE = 14.0  # pace that is given up for each m beyond that
_WORTH_TELLING = 0.96

SLOW_STEERING = "steering is slower than declared, or the delay is longer"
LOW_GRIP = "the {} tyres have less grip than declared"
LOSSY = "the link loses commands"
POOR_MODEL = "the car does not move as [car] predicts, or its poses are noisy"


class Pace:
    def __init__(self, course: Course, grip: float) -> None:
        """`grip` is what the line was solved for."""
        self.value = self._earned = _FIRST
        self.suspicion = ""  # empty unless the pace is low for a reason
        self._course, self._grip, self._step = course, grip, PERIOD / course.car.scale.time

    def update(self, belief: Belief, on_line: bool) -> None:
        """Tyres with less grip take the same path, at the same slip angles, in a longer time."""
        condition, course = belief.condition, self._course
        by_grip = math.sqrt(_GRIP_NOISE * min(condition.front_grip, condition.rear_grip) / self._grip)
        by_misses = 1 - _MISS_PRICE * (
            course.margin_for(belief.miss) / course.car.scale.length - _MISS_ALLOWED
        )
        self._earned = min(self._earned + _EARNING * self._step * on_line, 1.0)
        allowed = max(min(self._earned, by_grip, by_misses), _SLOWEST)
        self.value = min(self.value + _CATCHING_UP * self._step, allowed) if on_line else allowed
        low = self._earned == 1 and allowed < _WORTH_TELLING
        self.suspicion = suspect(belief, self._grip, by_grip < by_misses) if low else ""

    def join_at(self, share: float) -> None:
        """The car has this share of the line's speed."""
        self.value = max(min(self.value, share), _SLOWEST)


def suspect(belief: Belief, grip: float = 0.0, by_grip: bool = False) -> str:
    """Why the car misses its predictions. `grip` is what its plans need."""
    condition = belief.condition
    if not by_grip and belief.loss > 0.02:
        return LOSSY
    if not by_grip and belief.extra_delay > 0.4 * PERIOD:
        return SLOW_STEERING
    if by_grip or min(condition.front_grip, condition.rear_grip) * _GRIP_NOISE < grip:
        axle = "rear" if condition.balance > 0 else "front"
        return LOW_GRIP.format(axle if abs(condition.balance) > 0.025 else "front and rear")
    return POOR_MODEL
