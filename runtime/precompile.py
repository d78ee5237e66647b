"""Before a first race, a second process compiles the controller while this one compiles the kernel and the search.

Numba compiles on one thread at a time, so only another process can use another core. They share the disk cache.
If the other process fails, whatever it left out is compiled here later.
"""

import atexit
import gc
import subprocess
import sys
from pathlib import Path

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid
from viarace.kernels.kernel import Kernel
from viarace.kernels.settings import Recipe
from viarace.kernels.workers import core_count
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.field import BLOCK, Field
from viarace.model.state import PERIOD, Condition, FullState, State
from viarace.model.support.jit import FOLDER, module_digest
from viarace.model.support.storage import digest
from viarace.model.track import Track
from viarace.model.traffic import NO_TRAFFIC
from viarace.mpc.controller import Mpc
from viarace.planners.retreat import check
from viarace.planners.retreat.problem import Problem, reserves
from viarace.planners.safety.crawl import CrawlPlanner
from viarace.runtime.config.sections import EstimatorSettings
from viarace.runtime.estimation import kalman
from viarace.runtime.estimation.estimator import Estimator

_children: list[subprocess.Popen[bytes]] = []


def start() -> None:
    """Does something only once for each version of the code, in whichever process asks first."""
    modules = [kalman, check, *(sys.modules[kind.__module__] for kind in (Mpc, CrawlPlanner))]
    marker, quiet = FOLDER / f"begun-{digest(*map(module_digest, modules))}", subprocess.DEVNULL
    if core_count() < 2:
        return
    try:
        marker.touch(exist_ok=False)
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet
        )
    except OSError:
        return
    _children.append(child)
    atexit.register(_abandon, child, marker)


def wait() -> None:
    for child in _children:
        child.wait()


def _abandon(child: subprocess.Popen[bytes], marker: Path) -> None:
    child.kill()
    if child.wait():
        marker.unlink(missing_ok=True)


def _compile() -> None:
    """The crawl comes first. All the rest needs the car's motion, which the other process compiles meanwhile."""
    course, kernel = _placeholders()
    CrawlPlanner(course, kernel).plan(State(0.0, 0.0, 0.0))
    Mpc(course).warm_up()
    estimator = Estimator(course, EstimatorSettings(), 0.0, 0.0)
    for step in range(8):
        estimator.update([Sighting("", 0.0, 0.0, 0.0, step * PERIOD, step)], step * PERIOD)
    problem, state = Problem.of(course, kernel, np.ones((1, 5))), FullState(0.0, 0.0, 0.0)[:]
    both = reserves(problem, Condition(), 0.0)
    check.check(problem, check.new_retreats(), state, *both, NO_TRAFFIC, (0.0, 0.0), np.array([state] * 2))


def _placeholders() -> tuple[Course, Kernel]:
    """Only their types matter."""
    numbers, words = np.zeros((1, 2), np.int32), np.zeros((0, 0, 0), np.uint64)
    samples, row = np.zeros((1, BLOCK + 1, BLOCK + 1), np.float32), np.array([[1.0, 0.0, 0.0]])
    track = Track(np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]), np.ones(3), np.ones(3))
    course = Course(track, Car(), Field(0.0, 0.0, 1.0, 1.0, numbers, samples, samples))
    grid = Grid(0.0, 0.0, 1.0, 1, numbers, numbers)
    automaton = Automaton(1.0, row, row, row, row[0], numbers, numbers[0])
    return course, Kernel(Recipe("none", 1.0, 1, 1.0), grid, automaton, words, words, 0.0)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # by default, collecting takes a tenth of the compiler's time
    _compile()
