"""The viability planner's own lap: where the solver starts, and on which side it passes each obstacle."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from viarace.model.field import gain
from viarace.model.state import BODY_SIZE, STATE_SIZE, Floats, State
from viarace.planners.line.line import Line, NoLineError
from viarace.planners.viability.planner import ViabilityPlanner

_LAPS = 3  # one to gather speed, and two in which to find a lap that ends where it began
_STARTS = 16  # places along the track that are tried
_SMOOTHING = 0.05  # s for the 1:43 car: turns the jumps between modes into ramps


def seed_lap(planner: ViabilityPlanner) -> Line:
    track = planner.course.track
    for station in np.linspace(0, track.length, _STARTS, endpoint=False):
        if (run := _follow_plans(planner, State(*track.pose_at(station)))) is not None:
            return _closed_lap(planner, *run)
    raise NoLineError("the viability planner finds no lap to start from")


def _follow_plans(planner: ViabilityPlanner, state: State) -> tuple[Floats, Floats, float] | None:
    """Drives the first segment of each plan exactly. Returns states, their progress, and the time between them."""
    course, segment_time = planner.course, planner.kernel.automaton.segment_time
    states, progress = [state], [course.station(state.x, state.y)]
    while progress[-1] < progress[0] + _LAPS * course.track.length:
        plan = planner.plan(states[-1]) or planner.plan_from_neighbour(states[-1])
        overdue = len(states) * segment_time * planner.kernel.automaton.velocities[0, 0]
        if plan is None or overdue > 100 * _LAPS * course.track.length:
            return None
        for row in plan.states[1 : np.searchsorted(plan.times, segment_time * 1.001)].tolist():
            states.append(State(*row))
            progress.append(progress[-1] + gain(course.field, progress[-1], course.station(*row[:2])))
        step = float(plan.times[1])
    return (np.array(states), np.array(progress), step) if math.isfinite(progress[-1]) else None


def _closed_lap(planner: ViabilityPlanner, states: Floats, progress: Floats, step: float) -> Line:
    car, length = planner.course.car, planner.course.track.length
    progress = np.maximum.accumulate(progress - progress[0])
    starts = np.flatnonzero((progress > length / 2) & (progress < progress[-1] - length))
    ends = np.searchsorted(progress, progress[starts] + length)
    best = np.hypot(*(states[ends, :2] - states[starts, :2]).T).argmin()
    lap = states[starts[best] : ends[best] + 1].copy()

    turn = np.zeros(STATE_SIZE)
    turn[2] = math.tau * round((lap[-1, 2] - lap[0, 2]) / math.tau)
    shares = np.linspace(0, 1, len(lap))[:, None]
    periodic = (lap - shares * (lap[-1] - lap[0]))[:-1]
    inputs = planner.kernel.automaton.inputs[[planner.kernel.mode_of(State(*row)) for row in lap[:-1]]]
    rows = gaussian_filter1d(
        np.hstack([periodic, inputs]), _SMOOTHING * car.scale.time / step, axis=0, mode="wrap"
    )
    rows = np.vstack([rows, rows[0]])
    return Line(step * np.arange(len(rows)), rows + shares * turn, rows[:, BODY_SIZE:].copy())
