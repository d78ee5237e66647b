"""From settings to a controller that is compiled, warm and ready for its first step."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from drivers.interfaces import Sighting
from kernels.build import BlockedError, build_kernel
from kernels.kernel import Kernel
from kernels.limits import free_memory
from kernels.settings import Recipe, make_recipe
from kernels.store import load_kernel, load_value
from kernels.value import NO_VALUE, TerminalValue
from model.course import Course
from model.obstacles import Obstacle
from model.readers import load_track
from model.state import PERIOD, Condition, Floats, State
from model.track import Track
from mpc.tracker import Tracker
from planners.crawl import CrawlPlanner
from planners.line.store import load_line
from runtime.control.gate import Gate, Signal
from runtime.control.guard import Guarded, OwnDriver
from runtime.control.pilots import Pilot, Racer, Wrap
from runtime.control.step import Controller, Inputs
from runtime.control.surroundings import Surroundings
from runtime.estimation.estimator import Estimator
from runtime.lab import Lab
from runtime.planning import choose_planner
from runtime.terrain import Survey, Terrain

# Given what is about to be done, a context for doing it in: how the command line shows progress.
Progress = Callable[[str], AbstractContextManager[Any]]
PilotFactory = Callable[[Lab, Terrain, Wrap], Pilot]

_VALUE_SEGMENTS = 3  # beyond the planner's own; more gain nothing
_MOST_VALUE_BYTES = 1e9

log = logging.getLogger(__name__)


def quietly(_work: str) -> AbstractContextManager[Any]:
    return nullcontext()


def unwrapped(_stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def read_track(lab: Lab) -> Track:
    return load_track(lab.track, lab.car, _surveyed_positions)


def _surveyed_positions(recording: Path) -> Floats:
    from runtime.recording import read_positions  # slow to import

    return read_positions(recording)


def load_course(lab: Lab, track: Track | None = None) -> Course:
    """`track` stands in for the one that the settings name."""
    return Course.build(track or read_track(lab), lab.car, lab.safety.margin)


def recipe_for(lab: Lab, course: Course) -> Recipe:
    return make_recipe(course, lab.kernel, lab.planner.segment_time, lab.safety.speed_limit)


def load_terrain(lab: Lab, course: Course, progress: Progress = quietly) -> Terrain:
    with progress(f"Preparing the {lab.kernel.kind} kernel"):
        kernel = load_kernel(course, recipe_for(lab, course)).kernel
    with progress("Preparing the planner"):
        value = _terminal_value(lab, course, kernel)
        terrain = Terrain.build(course, kernel, value, lab.planner.segments)
    if lab.planner.kind == "line" and not lab.planner.driver:
        load_line(terrain.planner, lab.line.grip, progress)  # now, while progress can be shown
    return terrain


def survey(bare: Terrain, obstacles: tuple[Obstacle, ...]) -> Survey:
    """The terrain with tracked obstacles added. It is not cached: they will not stand just there again."""
    if not obstacles:
        return Survey(obstacles, bare)
    course = bare.course.adding(obstacles)
    try:
        kernel = build_kernel(course, bare.kernel.recipe, bare.kernel.grid)
    except BlockedError as error:
        return Survey(obstacles, None, f"the track is blocked {error.place}")
    return Survey(obstacles, bare.seeing(course, kernel))


def _terminal_value(lab: Lab, course: Course, kernel: Kernel) -> TerminalValue:
    if not (lab.planner.terminal_value and kernel.viable.size):
        return NO_VALUE
    if (size := kernel.states) > min(_MOST_VALUE_BYTES, free_memory() / 3):
        log.warning("racing without the terminal value, which would take %.1f GB on this track", size / 1e9)
        return NO_VALUE
    return load_value(course, kernel, _VALUE_SEGMENTS)


def make_racer(lab: Lab, terrain: Terrain, wrap: Wrap) -> Pilot:
    if lab.planner.driver:
        return Guarded(OwnDriver(lab.planner.driver, terrain.course), terrain)
    planner_for = choose_planner(lab, terrain)
    return Racer(terrain, planner_for, Tracker(terrain.course, hurry=lab.safety.speed_limit is None), wrap)


def make_controller(
    lab: Lab, terrain: Terrain, wrap: Wrap = unwrapped, pilot: PilotFactory = make_racer
) -> Controller:
    estimator = Estimator(terrain.course, lab.estimator, lab.camera.latency, lab.link.latency)
    surroundings, gate = Surroundings(terrain, lab.camera.obstacles), Gate(lab.car, lab.safety.speed_limit)
    return Controller(lab.camera.body, estimator, surroundings, pilot(lab, terrain, wrap), gate, wrap)


def warm_up(lab: Lab, terrain: Terrain) -> None:
    """Runs all compiled code once, on a controller that is then thrown away, so that none compiles mid-race."""
    pose = terrain.course.track.pose_at(0.0)
    controller = make_controller(lab, terrain)
    for step in range(8):
        sighting = Sighting(lab.camera.body, *pose, step * PERIOD, step)
        controller.step(Inputs(step * PERIOD, (sighting,), signals=(Signal.ARM,)))
    state = State(*pose)
    terrain.planner.warm_up()
    CrawlPlanner(terrain.course, terrain.kernel).plan(state)
    terrain.brake.command(state, Condition())
    Tracker(terrain.course).warm_up()
    terrain.course.station(pose.x, pose.y)
    if lab.camera.obstacles:  # a kernel that came from the cache has left the code that builds one unloaded
        survey(terrain, (Obstacle(x=terrain.course.field.x0, y=terrain.course.field.y0, radius=1e-6),))
