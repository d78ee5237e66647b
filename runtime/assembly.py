"""From settings to a controller that is compiled, warm and ready for its first step."""

import dataclasses
import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.kernels.build import BlockedError, build_kernel
from viarace.kernels.kernel import Kernel
from viarace.kernels.limits import free_memory
from viarace.kernels.settings import Recipe, make_recipe
from viarace.kernels.store import load_kernel, load_value
from viarace.kernels.value import NO_VALUE, TerminalValue
from viarace.model.course import Course
from viarace.model.field_building import build_field
from viarace.model.obstacles import Obstacle
from viarace.model.plan import Plan
from viarace.model.readers import load_track
from viarace.model.readers.sketch import Sketch
from viarace.model.state import BODY_SIZE, PERIOD, Condition, Floats, FullState, State
from viarace.model.support.errors import RunError
from viarace.model.track import Track
from viarace.mpc.controller import Mpc
from viarace.planners.line.line import Line
from viarace.planners.line.planner import LinePlanner
from viarace.planners.line.store import load_line
from viarace.planners.own import OwnPlanner
from viarace.planners.passing.planner import Overtaker
from viarace.planners.primary import KernelPlanner, Planner
from viarace.planners.retreat.retreat import Retreat
from viarace.planners.safety.crawl import CrawlPlanner
from viarace.planners.tables import PlanningTables, Rebuild
from viarace.planners.traffic.ribbon import build_ribbon
from viarace.runtime import precompile
from viarace.runtime.control.gate import Gate, Signal
from viarace.runtime.control.guard import Guarded, OwnDriver
from viarace.runtime.control.ladder import Ladder
from viarace.runtime.control.pilot import PLUGIN, Pilot, Wrap, unwrapped
from viarace.runtime.control.step import Controller, Inputs
from viarace.runtime.estimation.estimator import Estimator
from viarace.runtime.io.time_limit import TimeLimit
from viarace.runtime.kernel_view import KernelView
from viarace.runtime.lab import Lab
from viarace.runtime.obstacles.tracked import TrackedObstacles
from viarace.runtime.traffic.watch import TrafficWatch

# Given what is about to be done, a context for doing it in: how the command line shows progress.
Progress = Callable[[str], AbstractContextManager[Any]]
PilotFactory = Callable[[Lab, PlanningTables, Wrap], Pilot]

NO_LINE = "there is no racing line for this car and track, so the viability planner drives"

_VALUE_SEGMENTS = 3  # beyond the planner's own; more gain nothing
_MOST_VALUE_BYTES = 1e9
_LONGEST_WARM_UP = 10.0  # s for a call of a user's code in a heat; the first may have to compile

log = logging.getLogger(__name__)


def quietly(_work: str) -> AbstractContextManager[Any]:
    return nullcontext()


def read_track(lab: Lab, sketch: Sketch | None = None) -> Track:
    return load_track(lab.track, lab.first.car, _surveyed_positions, sketch)


def _surveyed_positions(recording: Path) -> Floats:
    from viarace.runtime.recording import read_positions  # slow to import

    return read_positions(recording)


@dataclass(frozen=True, eq=False)
class LabCourse(Course):
    """The course that drivers and planners get. Its kernel and line are made when first used."""

    lab: Lab = dataclasses.field(kw_only=True, repr=False)

    @cached_property
    def kernel(self) -> KernelView:
        return KernelView(self.track, load_kernel(self, recipe_for(self.lab, self)).kernel)

    @cached_property
    def line(self) -> Line:
        line = load_line(load_tables(self.lab, self).planner, self.lab.line.grip)
        if line is None:
            raise RunError(f"there is no racing line for this car on {self.track.name}; the log says why")
        return line._replace(states=line.states[:, :BODY_SIZE])


def load_course(lab: Lab, track: Track | None = None) -> LabCourse:
    """`track` stands in for the one that the settings name. With [[cars]], it is the first car's."""
    lab, track = lab.first, track or read_track(lab)
    return LabCourse(track, lab.car, build_field(track, lab.car), lab.safety.margin, lab=lab)


def recipe_for(lab: Lab, course: Course) -> Recipe:
    lab = lab.first
    return make_recipe(course, lab.kernel, lab.planner.segment_time, lab.safety.speed_limit)


def load_tables(lab: Lab, course: Course, progress: Progress = quietly) -> PlanningTables:
    lab = lab.first
    recipe = recipe_for(lab, course)
    with progress(f"Preparing the {lab.kernel.kind} kernel and the planner"):
        precompile.start()
        kernel = load_kernel(course, recipe).kernel
        value = _terminal_value(lab, course, kernel)
        tables = PlanningTables.build(course, kernel, value, lab.planner.segments)
        tables.planner.warm_up()
        tables.brake.target(FullState(*course.track.pose_at(0.0)), Condition())
        precompile.wait()
    _prepare_line(lab, tables, progress)
    return tables


def load_fleet(lab: Lab, first: PlanningTables, progress: Progress = quietly) -> list[PlanningTables]:
    """The tables of each of [[cars]], given those of the first. Equal cars share theirs."""
    known: dict[tuple[object, ...], PlanningTables] = {}
    fleet: list[PlanningTables] = []
    for own in lab.by_car().values():
        planner = own.planner
        key = own.car, own.safety, planner.segments, planner.segment_time, planner.terminal_value
        if key not in known:
            known[key] = load_tables(own, load_course(own, first.course.track), progress) if fleet else first
        if fleet:
            _prepare_line(own, known[key], progress)
            warm_up(own, known[key], in_heat=True)
        fleet.append(known[key])
    return fleet


def _prepare_line(lab: Lab, tables: PlanningTables, progress: Progress) -> None:
    """Now, while progress can be shown."""
    if lab.planner.kind == "line" and not lab.planner.driver:
        load_line(tables.planner, lab.line.grip, progress)


def rebuild(bare: PlanningTables, obstacles: tuple[Obstacle, ...]) -> Rebuild:
    """The tables with tracked obstacles added. They are not cached, since the same places will not recur."""
    if not obstacles:
        return Rebuild(obstacles, bare)
    course = bare.course.adding(obstacles)
    try:
        kernel = build_kernel(course, bare.kernel.recipe, bare.kernel.grid)
    except BlockedError as error:
        return Rebuild(obstacles, None, f"the track is blocked {error.place}")
    return Rebuild(obstacles, bare.with_course(course, kernel))


def _terminal_value(lab: Lab, course: Course, kernel: Kernel) -> TerminalValue:
    if not (lab.planner.terminal_value and kernel.viable.size):
        return NO_VALUE
    if (size := kernel.states) > min(_MOST_VALUE_BYTES, free_memory() / 3):
        log.warning("racing without the terminal value, which would take %.1f GB on this track", size / 1e9)
        return NO_VALUE
    return load_value(course, kernel, _VALUE_SEGMENTS)


def make_racer(lab: Lab, tables: PlanningTables, wrap: Wrap) -> Pilot:
    if lab.planner.driver:
        return Guarded(OwnDriver(lab.planner.driver, tables.course, wrap), tables)
    mpc = Mpc(tables.course, lab.safety.speed_limit or math.inf, lab.link.steer_trim)
    kind, fallback = lab.planner.kind, KernelPlanner(tables)
    planner: Planner = fallback
    line = None
    if kind not in ("viability", "line"):
        planner = OwnPlanner(kind, tables.course, partial(wrap, PLUGIN))
    elif kind == "line" and (line := load_line(tables.planner, lab.line.grip)) is not None:
        planner = LinePlanner(line, lab.line.grip, tables, fallback)
    elif kind == "line":
        fallback.notice = NO_LINE
    if lab.camera.rivals and not isinstance(planner, OwnPlanner):
        planner = Overtaker(planner, tables, line and line.states, lab.safety.speed_limit or math.inf)
    # The paper's baseline shows what happens without a kernel, so nothing may save it.
    return Guarded(Ladder(tables, planner, fallback, mpc, wrap), tables, checking=lab.kernel.kind != "none")


def make_watch(lab: Lab, tables: PlanningTables) -> TrafficWatch | None:
    """None for a car that is alone on the track."""
    return TrafficWatch(lab, build_ribbon(tables.course, tables.lap)) if lab.first.camera.rivals else None


def make_controller(
    lab: Lab,
    tables: PlanningTables,
    wrap: Wrap = unwrapped,
    pilot: PilotFactory = make_racer,
    watch: TrafficWatch | None = None,
) -> Controller:
    """For one car: `lab` is one of `Lab.by_car`, and `watch` is what it shares with the others."""
    estimator = Estimator(
        tables.course, lab.estimator, lab.camera.latency, lab.link.latency, lab.link.sensors
    )
    speed_gains = lab.link.speed_gains if lab.link.takes_speed else None
    tracked, gate = (
        TrackedObstacles(tables, lab.camera.obstacles),
        Gate(lab.car, lab.safety.speed_limit, lab.link.steer_trim, speed_gains),
    )
    return Controller(
        lab.camera.body,
        estimator,
        tracked,
        pilot(lab, tables, wrap),
        gate,
        wrap,
        watch,
        lab.safety.least_voltage,
    )


def warm_up(lab: Lab, tables: PlanningTables, in_heat: bool = False) -> None:
    """Runs all compiled code once, on a controller that is then thrown away, so that none compiles mid-race."""
    in_heat, lab, track = in_heat or len(lab.cars) > 1, lab.first, tables.course.track
    pose = track.pose_at(0.0)
    poses = {lab.camera.body: pose} | dict.fromkeys(lab.camera.rivals[:1], track.pose_at(4 * lab.car.length))
    with closing(TimeLimit(_LONGEST_WARM_UP)) as limit:
        watch = make_watch(lab, tables)
        controller = make_controller(lab, tables, limit.wrap if in_heat else unwrapped, watch=watch)
        for step in range(8):
            sightings = tuple(Sighting(body, *each, step * PERIOD, step) for body, each in poses.items())
            decision = controller.step(Inputs(step * PERIOD, sightings, signals=(Signal.ARM,)))
            if watch and decision.belief:  # as a car does once its MPC drives it
                watch.announce(lab.camera.body, decision.belief, 0.0, np.array([decision.belief.ahead] * 2))
    state = State(*pose)
    CrawlPlanner(tables.course, tables.kernel).plan(state)
    if belief := decision.belief:
        Retreat(tables).warm_up(belief)
    if belief and (traffic := belief.traffic):
        plan = Plan(np.array([0.0, 1.0]), np.array([state] * 2), of_modes=True)
        tables.crawler.runs_into(plan, traffic)
        tables.brake.target(belief.ahead, Condition(), traffic)
    Mpc(tables.course).warm_up()
    with_inputs = Plan(np.array([0.0, 1.0]), np.array([state] * 2), "line", np.zeros((2, 2)))
    Mpc(tables.course).track(FullState(*pose), with_inputs, Condition())
    tables.course.station(pose.x, pose.y)
    if lab.camera.obstacles:  # a kernel that came from the cache has left the code that builds one unloaded
        rebuild(tables, (Obstacle(x=tables.course.field.x0, y=tables.course.field.y0, radius=1e-6),))
