"""Before the car moves: can its body get round every bend? The kernel answers that only for its centre."""

import logging
import math

import numpy as np

from viarace.model.body import gaps
from viarace.model.course import Course
from viarace.model.state import STATE_SIZE, Condition, FullState
from viarace.model.support.errors import InputError
from viarace.model.traffic import NO_TRAFFIC
from viarace.planners.retreat.check import HELD, TRIAL, new_retreats, recover
from viarace.planners.retreat.guide import build_guide
from viarace.planners.retreat.nodes import DURATION
from viarace.planners.retreat.problem import Problem, reserves
from viarace.planners.tables import PlanningTables

_ITERATIONS = 12
# Parts of a retreat, of which the first is driven before the next retreat is found. The optimum is a local one,
# so a tight lap is tried again with more.
_PARTS = (6, 9, 14)
_STALLED = 0.05  # of the cruising speed, along the centre line
_LEAST_GAP = 0.9  # of the gap that the safety check asks for; the optimiser settles near that, not on it
_GENTLE = 0.6  # of the curvature at full lock: a guide that stays below it needs no rehearsal

log = logging.getLogger(__name__)


def require_lap(tables: PlanningTables) -> None:
    """Refuses a bend that the car cannot take, unless it can reverse, and warns of one that it barely can."""
    course = tables.course
    problem = Problem.of(course, tables.kernel, build_guide(course, tables.lap))
    gap, station = -np.inf, -np.inf
    for parts in _PARTS:
        gap, station = max((gap, station), tightest_bend(course, problem, parts))
        if gap >= problem.gap:
            return
    bend = f"{course.track.name}: the bend {course.track.place(station)}"
    # A search that has lost its way proves nothing.
    if -np.inf < gap < _LEAST_GAP * problem.gap and not tables.crawler.reverses:
        room = f"comes within {gap * 1e3:.1f} mm of" if gap > 0 else "meets"
        raise InputError(
            f"{bend} is too tight for this car: at full lock its body {room} the wall, so no lap is possible. "
            "Widen the bend, or check car.steer_max and safety.margin."
        )
    log.warning("%s is barely wide enough for this car, which may crawl or stop there", bend)


def tightest_bend(course: Course, problem: Problem, parts: int) -> tuple[float, float]:
    """The least gap in a lap of retreats on the model, and its station. -inf if there is no way on."""
    points, directions = (problem.guide[:, at] + 1j * problem.guide[:, at + 1] for at in (0, 2))
    bending = np.abs(np.angle(np.roll(directions, -1) / directions) / (np.roll(points, -1) - points))
    if bending.max() * course.car.turning_radius < _GENTLE:
        return np.inf, 0.0
    start = int(np.argmin(sum(np.roll(bending, -rows) for rows in range(len(points) // 20))))
    x, y, cos, sin, _ = problem.guide[start].tolist()
    state, retreats = FullState(x, y, math.atan2(sin, cos), problem.cruise)[:], new_retreats()
    whole, trial = reserves(problem, Condition(), 0.0)[1], retreats[TRIAL]
    least, to_go = (np.inf, 0.0), course.track.length
    while to_go > 0:
        found = recover(problem, whole, NO_TRAFFIC, state, np.empty((0, STATE_SIZE)), retreats, _ITERATIONS)
        nodes = int(np.argmin(trial[:, DURATION] > 0))
        driven = max(nodes // parts, 1)
        gained = math.remainder(
            course.station(*trial[driven, :2]) - course.station(*state[:2]), course.track.length
        )
        if not (found.onward and gained > _STALLED * problem.cruise * driven * problem.step):
            return (-np.inf, course.station(*trial[nodes // 2, :2])) if least[0] > 0 else least
        room = gaps(course.field, course.physics, np.ascontiguousarray(trial[:driven]), problem.gap)
        least = min(least, (float(room.min()), course.station(*trial[room.argmin(), :2])))
        retreats[HELD, :-driven], state = trial[driven:], tuple(trial[driven, :STATE_SIZE].tolist())
        to_go -= gained
    return least
