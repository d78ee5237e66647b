"""A trained policy as `planner.driver`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from viarace.learning.observation import SIZE, View, observe, target_for
from viarace.model.course import Course
from viarace.model.state import BODY_SIZE, Command, Floats, FullState, State, Target
from viarace.model.support.arrays import as_numbers


class PolicyDriver:
    """Drives by `policy`, a function from the environment's observation to its action."""

    def __init__(self, course: Course, policy: Callable[[Floats], ArrayLike]) -> None:
        self._car, self._view, self._policy = course.car, View.of(course), policy
        self._actuators, self._sent = FullState(0, 0, 0)[BODY_SIZE:], Target(0.0, 0.0)
        self.command(State(*course.track.pose_at(0.0)))  # a first call is slow, and must not be in a race

    def feel(self, state: FullState, last: Command) -> None:
        self._actuators, self._sent = state[BODY_SIZE:], self._car.target_of(last)

    def observation(self, state: State) -> Floats:
        seen = np.empty(SIZE, np.float32)
        observe(self._view, np.array([*state, *self._actuators], float), np.array(self._sent, float), seen)
        return seen

    def command(self, state: State) -> tuple[float, float]:
        action = as_numbers(self._policy(self.observation(state)), "the policy's action", (2,), finite=False)
        target = Target(*target_for(self._view.car, *action.tolist()))
        return self._car.command_for(target).duty, target.steer
