"""A trained policy as `planner.driver`."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from viarace.learning.observation import SIZE, View, observe, observe_others, target_for
from viarace.learning.options import check_nearest_cars
from viarace.model.course import Course
from viarace.model.others import Other
from viarace.model.state import BODY_SIZE, Command, Floats, FullState, State, Target
from viarace.model.support.arrays import as_numbers
from viarace.model.support.errors import InputError


class PolicyDriver:
    """Drives by `policy`, a function from the environment's observation to its action.

    `nearest_cars` is what the environment had, however many cars there are now.
    """

    def __init__(self, course: Course, policy: Callable[[Floats], ArrayLike], nearest_cars: int = 0) -> None:
        if not (isinstance(course, Course) and callable(policy)):
            given = f"{type(course).__name__} and {type(policy).__name__}"
            raise InputError(f"PolicyDriver takes viarace.load_course(lab) and a function, not {given}")
        self._course, self._car, self._view, self._policy = course, course.car, View.of(course), policy
        self._nearest_cars = check_nearest_cars(nearest_cars)
        self._others: Sequence[Other] = ()
        self._actuators, self._sent = FullState(0, 0, 0)[BODY_SIZE:], Target(0.0, 0.0)
        self.command(State(*course.track.pose_at(0.0)))  # a first call is slow, and must not be in a race

    def feel(self, state: FullState, last: Command) -> None:
        self._actuators, self._sent = state[BODY_SIZE:], self._car.target_of(last)

    def see(self, others: Sequence[Other]) -> None:
        self._others = others

    def observation(self, state: State) -> Floats:
        seen = np.empty(SIZE, np.float32)
        observe(self._view, np.array([*state, *self._actuators], float), np.array(self._sent, float), seen)
        others = observe_others(self._course, state, self._others, self._nearest_cars)
        return np.concatenate([seen, others], dtype=np.float32)

    def command(self, state: State) -> tuple[float, float]:
        action = as_numbers(self._policy(self.observation(state)), "the policy's action", (2,), finite=False)
        target = Target(*target_for(self._view.car, *action.tolist()))
        return self._car.command_for(target).duty, target.steer
