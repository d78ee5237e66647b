"""The lap that the viability planner drives if its plans are followed exactly."""

import math

import numpy as np

from viarace.model.state import Floats, State
from viarace.planners.viability.planner import ViabilityPlanner


def typical_lap(planner: ViabilityPlanner) -> Floats | None:
    """The states of a flying lap; None if the planner finishes none."""
    course, automaton = planner.course, planner.kernel.automaton
    length, slowest = course.track.length, float(automaton.velocities[0, 0])
    state, gained = State(*course.track.pose_at(0.0), slowest), 0.0
    rows: list[Floats] = []
    for _ in range(math.ceil(3 * length / (slowest * automaton.segment_time))):
        if (plan := planner.plan(state) or planner.plan_from_neighbour(state)) is None:
            return None
        end = int(np.searchsorted(plan.times, automaton.segment_time * (1 - 1e-6)))
        before, state = state, State(*plan.states[end].tolist())
        gained += math.remainder(course.station(*state[:2]) - course.station(*before[:2]), length)
        if gained > 1.5 * length:
            return np.vstack(rows)
        rows += [plan.states[1 : end + 1]] * (gained > 0.5 * length)
    return None
