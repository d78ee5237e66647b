"""Whether a car that is near the line can get on to it: tried on the full model, under a linear feedback law.

No box of tolerances can say. Too much speed is harmless out of a bend and fatal into one, and on some tracks the
viability planner never comes near the line in every state at once. The MPC, which knows the walls and the limits,
then does as well as this law or better.
"""

import math

import numpy as np

from viarace.model.body import body_gap
from viarace.model.car import Car
from viarace.model.field import Field
from viarace.model.state import BODY_SIZE, STATE_SIZE, Condition, Floats, FullState, State
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import BY_CONDITION, BY_TARGET, advance, advance_linearised, wrap_angle
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.physics import Physics

# For the 1:43 car: the error in each state, and the change in each input, that cost the same.
_STATE_ERRORS = (0.1, 0.1, 1.0, 1.0, 3.0, 10.0)
_INPUT_CHANGES = (4.0, 1.0)
_ROWS = 80  # that a trial lasts, and in which the gains forget where their recursion began


class Merger:
    def __init__(self, car: Car, grip: float, rows: Floats, step: float) -> None:
        """`rows` are a lap's full states and targets, `step` seconds apart."""
        self._physics, self._condition, self._rows, self._step = car.physics, Condition(grip)[:], rows, step
        self._gains = _gains(car, self._condition, rows[:-1], step)

    def attempt(self, field: Field, state: FullState, row: int) -> tuple[State, float]:
        """Where a car that has just passed `row` ends up, and its least gap on the way."""
        end, least = _attempt(
            self._physics, self._condition, field, self._rows, self._gains, self._step, state[:], row
        )
        return FullState(*end).body, least


def _gains(car: Car, condition: Vector, rows: Floats, step: float) -> Floats:
    """(n, 2, STATE_SIZE): the periodic LQR, by the Riccati recursion backwards round the lap."""
    physics, units = car.physics, np.array(car.scale.state_units)
    on_states = np.diag(np.pad((units * _STATE_ERRORS) ** -2, (0, STATE_SIZE - BODY_SIZE)))
    on_inputs = np.diag(np.power(_INPUT_CHANGES, -2))
    gains, to_go, local = (
        np.empty((len(rows), 2, STATE_SIZE)),
        on_states,
        np.empty((STATE_SIZE, BY_CONDITION)),
    )
    by_state, by_input = local[:, :BY_TARGET], local[:, BY_TARGET:]
    for row in np.arange(len(rows) + _ROWS)[::-1] % len(rows):
        *state, duty, steer = rows[row].tolist()
        advance_linearised(physics, tuple(state), (duty, steer), condition, step, local)
        pull = by_input.T @ to_go
        gains[row] = np.linalg.solve(on_inputs + pull @ by_input, pull @ by_state)
        closed = by_state - by_input @ gains[row]
        to_go = on_states + gains[row].T @ on_inputs @ gains[row] + closed.T @ to_go @ closed
    return gains


@compiled
def _attempt(
    car: Physics,
    condition: Vector,
    field: Field,
    rows: Floats,
    gains: Floats,
    step: float,
    state: Vector,
    row: int,
) -> tuple[Vector, float]:
    least = math.inf
    for _ in range(_ROWS):
        for _ in range(3):  # a car that is fast, or on the inside, passes more than one row
            if _share(rows, row, state) >= 1:
                row = (row + 1) % len(gains)
        share = min(max(_share(rows, row, state), 0.0), 1.0)
        duty, steer = (
            _between(rows, row, STATE_SIZE, share + 0.5),
            _between(rows, row, STATE_SIZE + 1, share + 0.5),
        )
        for i in range(STATE_SIZE):
            error = state[i] - _between(rows, row, i, share)
            error = wrap_angle(error) if i == 2 else error
            duty, steer = duty - gains[row, 0, i] * error, steer - gains[row, 1, i] * error
        duty, steer = (
            min(max(duty, car.duty_min), car.duty_max),
            min(max(steer, -car.steer_max), car.steer_max),
        )
        state = advance(car, state, (duty, steer), condition, step)
        least = min(least, body_gap(field, car, state[0], state[1], state[2], least))
    return state, least


@compiled
def _share(rows: Floats, row: int, state: Vector) -> float:
    """Of the way from a row to the next."""
    dx, dy = rows[row + 1, 0] - rows[row, 0], rows[row + 1, 1] - rows[row, 1]
    return ((state[0] - rows[row, 0]) * dx + (state[1] - rows[row, 1]) * dy) / (dx * dx + dy * dy)


@compiled
def _between(rows: Floats, row: int, column: int, share: float) -> float:
    return rows[row, column] * (1 - share) + rows[row + 1, column] * share
