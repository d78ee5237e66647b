"""`sim.dynamics`: a user's residual on the model's accelerations, or their own dynamics in its place."""

import numpy as np
from numpy.typing import NDArray

from viarace.drivers.sim.plant import collide
from viarace.model.body import body_gap
from viarace.model.course import Course
from viarace.model.field import Field, clearance
from viarace.model.state import BODY_SIZE, STATE_SIZE, Floats
from viarace.model.support.arrays import as_numbers
from viarace.model.support.errors import InputError, RunError
from viarace.model.support.jit import compiled
from viarace.model.support.plugins import Given, call_plugin, load_class, make_plugin
from viarace.model.vehicle.generated import as_vector
from viarace.model.vehicle.physics import Physics

_KEY = "sim.dynamics"
_METHODS = ("advance", "residual")


class OwnDynamics:
    """`name` is a class that is made from the course. It has `residual(states, commands)`, which gives (n, 3)
    accelerations, or `advance(states, commands, seconds)`, which gives (n, 6) states."""

    def __init__(self, name: str, course: Course) -> None:
        kind = name.plugin if isinstance(name, Given) else load_class(name, _KEY)
        if len(methods := [each for each in _METHODS if callable(getattr(kind, each, None))]) != 1:
            raise InputError(
                f"{_KEY}: {name} must have one of the methods residual(states, commands) and "
                "advance(states, commands, seconds); see docs/learning.md"
            )
        self._name, self._course, self._kind = name, course, methods[0]
        self._method = getattr(make_plugin(name, _KEY, course, self._kind, "docs/learning.md"), self._kind)

    def move(
        self, before: Floats, commands: Floats, after: Floats, touched: NDArray[np.bool_], seconds: float
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Revises `after` and `touched`, where the model took each FullState of `before` in `seconds`."""
        states = before[:, :BODY_SIZE].copy()
        if self._kind == "advance":
            after[:, :BODY_SIZE], touched[:] = self._call(BODY_SIZE, states, commands, seconds), False
        else:
            change = seconds * self._call(3, states, commands)
            shift = seconds / 2 * (change[:, 0] + 1j * change[:, 1]) * np.exp(1j * after[:, 2])
            after[:, :BODY_SIZE] += np.column_stack(
                [shift.real, shift.imag, seconds / 2 * change[:, 2], change]
            )
        _keep_inside(self._course.physics, self._course.field, before, after, touched)
        return after, touched

    def _call(self, columns: int, states: Floats, *arguments: object) -> Floats:
        answer = call_plugin(self._name, self._method, states, *arguments)
        try:
            return as_numbers(answer, f"what {self._kind}() returns", (len(states), columns))
        except InputError as error:
            raise RunError(f"{self._name}: {error}") from None


@compiled
def _keep_inside(
    car: Physics, field: Field, before: Floats, after: Floats, touched: NDArray[np.bool_]
) -> None:
    for i in range(len(after)):
        state = as_vector(after[i])
        inside = clearance(field, before[i, 0], before[i, 1]) > 0
        if inside and body_gap(field, car, state[0], state[1], state[2], 0.0) < 0:
            state, touched[i] = collide(car, field, state), True
            for k in range(STATE_SIZE):
                after[i, k] = state[k]
