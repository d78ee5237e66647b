"""A closed trajectory, and the check that a car could really drive it."""

import math
from typing import NamedTuple, Self

import numpy as np

from viarace.model.body import body_gap
from viarace.model.course import Course
from viarace.model.field import Field
from viarace.model.state import Condition, Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector, as_vector
from viarace.model.vehicle.physics import Physics

# For the 1:43 car. In a slide errors grow by themselves, so the model runs freely only for a few control steps.
_FREE_RUN = 0.04  # s
MOST_DRIFT = 0.003  # m from the line at the end of that time
_PIECES = 4  # of each interval, over which the inputs are held and after which the gap is measured


class NoLineError(Exception):
    """Says why there is no racing line."""


class Line(NamedTuple):
    """The last row is the first again, one lap later: its heading has gained a whole turn."""

    times: Floats  # (n + 1,) rising from 0 to the lap time
    states: Floats  # (n + 1, STATE_SIZE)
    inputs: Floats  # (n + 1, 2): targets, which change linearly from row to row

    @property
    def lap_time(self) -> float:
        return float(self.times[-1])

    def at(self, times: Floats) -> Self:
        """The rows at any times, in earlier and later laps too."""
        laps, within = np.divmod(times, self.lap_time)
        states, inputs = (
            np.column_stack([np.interp(within, self.times, column) for column in table.T])
            for table in (self.states, self.inputs)
        )
        states[:, 2] += laps * (self.states[-1, 2] - self.states[0, 2])
        return type(self)(times, states, inputs)

    def evenly(self, intervals: int) -> Self:
        return self.at(np.linspace(0, self.lap_time, intervals + 1))


@compiled
def slow_down(car: Physics, states: Floats, inputs: Floats, pace: float, usage: float) -> None:
    """Turns rows of a line into the same path at a lower `pace`, where the tyres give `usage` times as much of
    their grip. Side slip and steering shrink by that factor, towards those of a car that rolls without slip."""
    for row in range(len(states)):
        speed, slip = math.hypot(states[row, 3], states[row, 4]), math.atan2(states[row, 4], states[row, 3])
        curvature = states[row, 5] / speed
        slower = usage * slip + (1 - usage) * math.atan(car.lr * curvature)
        states[row, 2] += slip - slower
        states[row, 3], states[row, 4] = pace * speed * math.cos(slower), pace * speed * math.sin(slower)
        states[row, 5] *= pace
        rolling = car.cr0 / car.cm1
        inputs[row, 0] = rolling + (inputs[row, 0] - rolling) * pace**2
        inputs[row, 1] = usage * inputs[row, 1] + (1 - usage) * math.atan((car.lf + car.lr) * curvature)


def check_line(line: Line, course: Course, grip: float) -> None:
    """Drives the simulator's model from every row with the line's inputs. The solver saw only the rows."""
    scale = course.car.scale
    drifts, gaps = _free_runs(
        course.car.physics, course.field, line, Condition(grip)[:], _FREE_RUN * scale.time
    )
    most_drift = MOST_DRIFT * scale.length
    for excess, fault in (
        (drifts - most_drift, "the car could not follow the solution"),
        (
            min(course.tracking_gap - most_drift, course.tracking_gap / 2) - gaps,
            "the solution is too near a wall or obstacle",
        ),
    ):
        if not excess.max() <= 0:
            x, y = line.states[excess.argmax(), :2]
            raise NoLineError(f"{fault} after ({x:.2f}, {y:.2f})")


@compiled
def _free_runs(
    car: Physics, field: Field, line: Line, condition: Vector, duration: float
) -> tuple[Floats, Floats]:
    """For a run from each row: how far from the line it ends, and its least gap."""
    count = len(line.times) - 1
    drifts, gaps = np.empty(count), np.full(count, np.inf)
    for start in range(count):
        state, row, elapsed = as_vector(line.states[start]), start, 0.0
        while elapsed < duration:
            step = line.times[row + 1] - line.times[row]
            for piece in range(_PIECES):
                share = (piece + 0.5) / _PIECES
                duty = line.inputs[row, 0] * (1 - share) + line.inputs[row + 1, 0] * share
                steer = line.inputs[row, 1] * (1 - share) + line.inputs[row + 1, 1] * share
                state = advance(car, state, (duty, steer), condition, step / _PIECES)
                gaps[start] = min(
                    gaps[start], body_gap(field, car, state[0], state[1], state[2], gaps[start])
                )
            row, elapsed = (row + 1) % count, elapsed + step
        drifts[start] = math.hypot(state[0] - line.states[row, 0], state[1] - line.states[row, 1])
    return drifts, gaps
