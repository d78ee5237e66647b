"""From a course to a kernel in which a lap is possible, or to an error that says why not."""

import time

import numpy as np

from viarace.kernels.blockage import find_blockage
from viarace.kernels.grid import Grid, Words
from viarace.kernels.kernel import Kernel
from viarace.kernels.limits import check_size
from viarace.kernels.problem import Problem, automaton_for
from viarace.kernels.settings import Recipe
from viarace.kernels.workers import workers
from viarace.model.course import Course
from viarace.model.support.errors import InputError

_USUAL_SWEEPS = 16  # beyond these, check for a lap now and then: a blocked kernel takes hundreds to empty


class BlockedError(InputError):
    def __init__(self, course: Course, recipe: Recipe, station: float) -> None:
        self.place = course.track.place(station)
        cures = "Widen it or move the obstacle there, or try a smaller kernel.radius or safety.margin"
        robust = recipe.kind in ("discriminating", "leadership")
        super().__init__(
            f"{course.track.name}: no lap is possible inside the {recipe.kind} kernel. The track is blocked "
            f"{self.place}. {cures}{', or kernel.kind = viability' if robust else ''}."
        )

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


def build_kernel(course: Course, recipe: Recipe, grid: Grid | None = None) -> Kernel:
    """`grid` may be that of the same track with fewer obstacles, so that tables can be shared."""
    check_size(course, recipe)
    automaton_for(course, recipe)
    _compile_sweeps(course, recipe)
    with workers() as for_each:
        started = time.perf_counter()
        problem = Problem(course, recipe, for_each, grid)
        clear = problem.clear_arcs()
        seconds, viable = time.perf_counter() - started, np.zeros((0, 0, 0), dtype=np.uint64)
        _require_lap(problem, clear, viable)
        if recipe.kind != "none":
            started, viable = time.perf_counter(), problem.everything()
            for sweep, _ in enumerate(problem.shrink(viable, clear), 1):
                if sweep >= _USUAL_SWEEPS and sweep % 8 == 0:
                    seconds += time.perf_counter() - started
                    _require_lap(problem, clear, viable)
                    started = time.perf_counter()
            seconds += time.perf_counter() - started
            _require_lap(problem, clear, viable)
    return Kernel(recipe, problem.grid, problem.automaton, problem.on_track, viable, seconds)


def _require_lap(problem: Problem, clear: Words, viable: Words) -> None:
    if (station := find_blockage(problem, clear, viable)) is not None:
        raise BlockedError(problem.course, problem.recipe, station)


_compiled: set[str] = set()


def _compile_sweeps(course: Course, recipe: Recipe) -> None:
    """Runs the algorithm once on a very coarse grid, so that `Kernel.seconds` does not include compilation."""
    if recipe.kind not in _compiled:
        with workers() as for_each:
            problem = Problem(course, recipe._replace(radius=8 * recipe.radius), for_each)
            problem.solve(problem.clear_arcs())
        _compiled.add(recipe.kind)
