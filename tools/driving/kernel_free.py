"""Planning tables for pilots that need no kernel, and so work where none can be built."""

import math
from dataclasses import replace

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.kernels.kernel import Kernel
from viarace.kernels.problem import Problem
from viarace.kernels.value import NO_VALUE
from viarace.kernels.workers import workers
from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.state import PERIOD, Command, Condition, FullState, Target
from viarace.model.track import Track
from viarace.model.traffic import Traffic
from viarace.planners.safety.braking import Brake
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import make_controller, recipe_for
from viarace.runtime.control.gate import Signal
from viarace.runtime.control.pilot import Pilot, Proposal
from viarace.runtime.control.step import Inputs
from viarace.runtime.lab import Lab
from viarace.tools.driving.throttle import duty_for

_COARSER = 4  # than a racing kernel's grid, since nothing is looked up in this one
_FAR = 1e3  # m
OPEN_FLOOR = "an open floor"


class BlindPilot(Pilot):
    """A base for pilots that ignore obstacles. It proposes to stand still."""

    def propose(self, belief: Belief, last: Command) -> Proposal:
        return Proposal(Target(0.0, 0.0))

    def adopt(self, tables: PlanningTables) -> None:
        pass


def bare_tables(lab: Lab, course: Course, brake_straight: bool = False) -> PlanningTables:
    """Warmed up. Braking with straight wheels is for when the walls or the steering cannot be trusted."""
    recipe = recipe_for(lab, course)
    recipe = recipe._replace(kind="none", radius=_COARSER * recipe.radius)
    with workers() as for_each:
        problem = Problem(course, recipe, for_each)
    nothing = np.zeros((0, 0, 0), dtype=np.uint64)
    kernel = Kernel(recipe, problem.grid, problem.automaton, problem.on_track, nothing, 0.0)
    tables = PlanningTables.build(course, kernel, NO_VALUE, segments=1)
    tables = replace(tables, brake=_StraightBrake(course)) if brake_straight else tables
    _warm_up(lab, tables)
    return tables


def without_obstacles(lab: Lab) -> Lab:
    """A tracked obstacle would start the building of a kernel, and forecasting a rival needs one."""
    return lab.model_copy(
        update={
            "camera": lab.camera.model_copy(update={"obstacles": {}, "rivals": ()}),
            "sim": lab.sim.model_copy(update={"rivals": ()}),
        }
    )


def open_floor(car: Car) -> Course:
    """A course with no walls. Its track is a placeholder that nothing follows."""
    angles = np.linspace(0, math.tau, 200, endpoint=False)
    ring = 4 * car.turning_radius * np.column_stack([np.cos(angles), np.sin(angles)])
    width = np.full(len(ring), 2 * car.turning_radius)
    course = Course.build(Track(ring, width, width, name=OPEN_FLOOR), car)
    clearances, stations = course.field.clearances, course.field.stations
    field = course.field._replace(
        clearances=np.full_like(clearances, _FAR), stations=np.full_like(stations, np.nan)
    )
    return replace(course, field=field)


class _StraightBrake(Brake):
    def target(self, state: FullState, condition: Condition, traffic: Traffic | None = None) -> Target:
        return super().target(state, condition, traffic)._replace(steer=0.0)


def _warm_up(lab: Lab, tables: PlanningTables) -> None:
    """The estimator, the brake and the speed controller are all the compiled code that such a pilot needs."""
    pose = tables.course.track.pose_at(0.0)
    controller = make_controller(lab, tables, pilot=lambda *_: BlindPilot())
    for step in range(8):
        seen = (Sighting(lab.camera.body, *pose, step * PERIOD, step),)
        controller.step(Inputs(step * PERIOD, seen, signals=(Signal.ARM,)))
    tables.brake.target(FullState(*pose), Condition())
    duty_for(lab.car, 1.0, 0.0)
    tables.course.station(pose.x, pose.y)
