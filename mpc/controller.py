"""The MPC: one linearisation along the last solution and one QP, each step."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.course import Course
from viarace.model.plan import PREDICTION_STEP, Plan
from viarace.model.state import PERIOD, Command, Condition, Floats, FullState, Target
from viarace.model.support.jit import compiled
from viarace.model.vehicle.limits import hardest_braking, slip_for
from viarace.mpc.condensing import constraint_pattern, constraints, cost, cost_pattern, linearise
from viarace.mpc.corridor import half_planes
from viarace.mpc.front_slip import PEAK_USED, bound_front_slip
from viarace.mpc.guess import pursuing_inputs
from viarace.mpc.solver import Solver
from viarace.mpc.weights import MODES, TRAJECTORY, Weights, scaled

STEPS = 24
# The first steps of the blocks that the QP changes as one. Each period moves a step into another block.
_EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, STEPS])
_ENDS = _EDGES[1:] - 1
_NEAR_THE_LIMIT = 0.9  # of the speed limit: from here on, a car that is ahead of its plan would pass it
_SLEW_USED = 0.95  # of the servo's declared top speed
_UNBOUND = 1e3  # m
# A plan's own inputs are the better guess the further ahead they lie, where the last solution has had the
# fewest steps to settle. Without them an oversteering car turns in late and leaves the line.
_FEED = np.linspace(0, 1, STEPS)[:, None] ** 2


class Tracking(NamedTuple):
    target: Target  # the last solution's, if this solve has failed
    prediction: Floats  # (STEPS, STATE_SIZE)
    solved: bool


class Mpc:
    def __init__(self, course: Course, reward_below: float = math.inf, steer_trim: float = 0.0) -> None:
        """It is rewarded for getting ahead of a plan made of modes, while that is slower than `reward_below`."""
        self.course, car = course, course.car
        self._physics = car.physics
        self.step = PREDICTION_STEP * car.scale.time
        self._times = self.step * np.arange(STEPS + 1)
        self.times = self._times[1:]  # of a prediction's rows
        self._middles = self._times[:-1] + self._times[1] / 2
        locks = [car.target_of(Command(0.0, side * car.steer_max - steer_trim)).steer for side in (-1, 1)]
        self._limits = np.array([[car.duty_min, self._physics.duty_max], locks])
        self._reward_below, self._for_modes = reward_below, scaled(MODES, car)
        self._for_trajectories = scaled(TRAJECTORY, car)
        self._solver = Solver(cost_pattern(len(_ENDS)), constraint_pattern(len(_ENDS), bool(car.steer_rate)))
        self._room = course.tracking_gap, course.tracking_clearance
        self._slew = np.array([0.0, _SLEW_USED * car.steer_rate * self.step] if car.steer_rate else [])
        self._most_slip = slip_for(car.front, PEAK_USED) if car.cg_height else None
        self._moving_off = min(2 * car.cr0 / car.cm1, self._physics.duty_max)
        self.restart(Target(0.0, 0.0))

    def restart(self, last: Target) -> None:
        """Forgets the last solution, because something else has been driving."""
        self._inputs, self._fresh = np.tile(last, (STEPS, 1)), True

    def overruled(self, sent: Target) -> None:
        """The last step's target was not the one sent. The rest of its solution is still the best guess."""
        self._inputs[0] = sent

    def warm_up(self) -> None:
        state = FullState(*self.course.track.pose_at(0.0))
        self.track(state, Plan(self._times, np.tile(state.body, (len(self._times), 1))), Condition())
        self.restart(Target(0.0, 0.0))

    def track(self, state: FullState, plan: Plan, condition: Condition, margin: float = 0.0) -> Tracking:
        """`margin` is kept from the walls beyond the course's own distances. The prediction ends with the plan."""
        # Nothing of this step's plan or condition is in `held`, since those may be what fails.
        reference, held = _shifted(self._times, plan.times, plan.states, self._inputs)
        # Where only the centre fits along a plan, braking would put the walls off for ever.
        lagging = plan.of_modes and state.vx < reference[:, 3].min()
        self._limits[0, 0] = 0.0 if lagging else hardest_braking(self._physics, state.vx)
        last, weights = self._inputs[0], self._weights_for(plan.of_modes, reference)
        if len(self._slew):
            self._slew[0] = min(max(last[1], self._limits[1, 0]), self._limits[1, 1])

        planned = None if plan.inputs is None else self._inputs_for(plan.times, plan.inputs, condition)
        (gap, least), guess = self._room, self._guess(held, state, planned, reference, condition)
        states, effects = linearise(self._physics, condition[:], state[:], guess, self.step, _EDGES)
        ends = states[_ENDS]
        planes = half_planes(self.course.field, self._physics, gap + margin, least + margin, ends, reference)
        if len(reference) <= STEPS:  # beyond the plan nothing says which way the track goes
            planes[len(reference) - 1 <= _ENDS, :, 3] -= _UNBOUND
        matrix, lower, upper = constraints(
            weights, states, effects, guess, self._limits, planes, self._slew, _EDGES
        )
        if self._most_slip is not None:
            most = self._front_slips(self._most_slip, reference, planned, condition.front_grip)
            bound_front_slip(self._physics, most, states, guess, self._slew, _EDGES, lower, upper)
        departures = self._departures(guess, last, planned)
        change = self._solver.solve(
            *cost(weights, states, effects, *departures, reference[1:], _EDGES), matrix, lower, upper
        )
        self._inputs = held if change is None else _apply(change, guess, self._limits, states, effects)
        self._fresh &= change is None
        return Tracking(Target(*self._inputs[0].tolist()), states[: len(reference) - 1], change is not None)

    def _weights_for(self, of_modes: bool, reference: Floats) -> Weights:
        if not of_modes:
            return self._for_trajectories
        if self._reward_below < math.inf and reference[:, 3].max() > _NEAR_THE_LIMIT * self._reward_below:
            return self._for_modes._replace(progress=0.0)
        return self._for_modes

    def _guess(
        self, held: Floats, state: FullState, planned: Floats | None, reference: Floats, condition: Condition
    ) -> Floats:
        """The inputs to linearise about."""
        fresh, guess = self._fresh, held
        if planned is not None:
            guess = held + (1.0 if fresh else _FEED) * (planned - held)
        elif fresh:
            guess = pursuing_inputs(self._physics, condition[:], state[:], reference, STEPS, self._times[1])
        if state.vx < self._physics.blend_speed and state.vx < reference[-1, 3] / 2:
            # While friction holds the car, the linear model sees no use in the motor.
            guess = np.maximum(guess, (self._moving_off, -np.inf))
        return guess

    def _front_slips(self, usual: float, reference: Floats, planned: Floats | None, grip: float) -> Floats:
        """The most in each step: a plan with inputs may take its own, less if the tyres have grip to spare."""
        if planned is None or len(reference) <= STEPS:
            return np.full(STEPS, usual)
        _, _, _, vx, vy, yaw_rate = reference[1:].T
        slips = np.abs(planned[:, 1] - np.arctan2(self._physics.lf * yaw_rate + vy, vx))
        return np.maximum(slips / max(grip, 1.0) ** 4, usual)

    def _departures(self, guess: Floats, last: Floats, planned: Floats | None) -> tuple[Floats, Floats]:
        """The guess and the last input, less the plan's own: only changes beyond the plan's have a cost."""
        if planned is None:
            return guess, last
        return guess - planned, last - planned[0] + (planned[1] - planned[0]) * (PERIOD / self.step)

    def _inputs_for(self, times: Floats, inputs: Floats, condition: Condition) -> Floats:
        """The commands that act on this car as a plan's inputs do on the model, in the middle of each step."""
        planned = resample(times, inputs, self._middles)
        wanted = (planned - (0.0, condition.steer_offset)) / (condition.motor, 1.0)
        return np.minimum(np.maximum(wanted, self._limits[:, 0]), self._limits[:, 1])


@compiled
def _shifted(times: Floats, plan_times: Floats, plan: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The plan at those of `times` that it covers, and the last solution's inputs one period on."""
    covered = 2
    while covered < len(times) and times[covered] < plan_times[-1] + 1e-6:
        covered += 1
    later = np.empty(len(inputs))
    for k in range(len(later)):
        later[k] = times[k] + PERIOD
    return resample(plan_times, plan, times[:covered]), resample(times[:-1], inputs, later)


@compiled
def _apply(change: Floats, guess: Floats, limits: Floats, states: Floats, effects: Floats) -> Floats:
    """The new inputs; `states` becomes their prediction."""
    inputs = np.empty_like(guess)
    for block in range(len(_ENDS)):
        for k in range(_EDGES[block], _EDGES[block + 1]):
            for i in range(2):
                inputs[k, i] = min(max(guess[k, i] + change[2 * block + i], limits[i, 0]), limits[i, 1])
            for i in range(states.shape[1]):
                for column in range(2 * block + 2):
                    states[k, i] += effects[k, i, column] * change[column]
    return inputs


@compiled
def resample(times: Floats, rows: Floats, wanted: Floats) -> Floats:
    """Linear interpolation of every column at rising times, holding the first and last rows."""
    out, row = np.empty((len(wanted), rows.shape[1])), 0
    for k in range(len(wanted)):
        while row + 2 < len(times) and times[row + 1] < wanted[k]:
            row += 1
        share = min(max((wanted[k] - times[row]) / (times[row + 1] - times[row]), 0.0), 1.0)
        for i in range(rows.shape[1]):
            out[k, i] = rows[row, i] * (1 - share) + rows[row + 1, i] * share
    return out
