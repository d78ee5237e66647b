"""Before a first race, a second process compiles the controller while this one compiles the kernel and the search.

Numba compiles on one thread at a time, so only another process can use another core. They share the disk cache.
"""

import contextlib
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from drivers.interfaces import Sighting
from kernels.grid import build_grid
from kernels.kernel import Kernel
from kernels.problem import automaton_for
from kernels.settings import Recipe
from kernels.workers import core_count
from model.course import Course
from model.state import PERIOD, Condition, FullState, State
from model.support.jit import FOLDER, module_digest
from model.support.storage import digest
from mpc.controller import Mpc
from planners.safety.braking import Brake
from planners.safety.crawl import CrawlPlanner
from runtime.config.sections import EstimatorSettings
from runtime.estimation import kalman
from runtime.estimation.estimator import Estimator


@contextlib.contextmanager
def compiling_beside(course: Course, recipe: Recipe) -> Iterator[None]:
    """Waits for the other process on leaving. If that fails, whatever it left out is compiled here later."""
    if core_count() < 2 or not _is_first():
        yield
        return
    with tempfile.TemporaryFile() as given:
        pickle.dump((course, recipe), given)
        given.seek(0)
        command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with subprocess.Popen(command, stdin=given, stdout=quiet, stderr=quiet) as child:
            try:
                yield
                child.wait()
            finally:
                child.kill()


def _is_first() -> bool:
    """True once for each version of the code, in whichever process asks first."""
    modules = [kalman, *(sys.modules[kind.__module__] for kind in (Mpc, Brake, CrawlPlanner))]
    try:
        (FOLDER / f"begun-{digest(*map(module_digest, modules))}").touch(exist_ok=False)
    except OSError:
        return False
    return True


def _compile(course: Course, recipe: Recipe) -> None:
    pose, nothing = course.track.pose_at(0.0), np.zeros((0, 0, 0), dtype=np.uint64)
    estimator = Estimator(course, EstimatorSettings(), 0.0, 0.0)
    for step in range(8):
        estimator.update([Sighting("", *pose, step * PERIOD, step)], step * PERIOD)
    Mpc(course).warm_up()
    Brake(course).target(FullState(*pose), Condition())
    grid, automaton = build_grid(course, recipe.radius), automaton_for(course, recipe)
    CrawlPlanner(course, Kernel(recipe, grid, automaton, nothing, nothing, 0.0)).plan(State(*pose))


if __name__ == "__main__":
    _compile(*pickle.load(sys.stdin.buffer))
