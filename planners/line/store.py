"""Racing lines, through the disk cache."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from viarace.kernels.store import kernel_digest
from viarace.model.support.cache import Arrays, load_or_build, source_digest
from viarace.model.support.storage import digest
from viarace.planners.line.line import Line, NoLineError
from viarace.planners.viability.planner import ViabilityPlanner

Progress = Callable[[str], AbstractContextManager[Any]]

# A race asks several times before it drives, and neither a warning nor a solve is to be repeated.
_known: WeakKeyDictionary[ViabilityPlanner, dict[float, Line | None]] = WeakKeyDictionary()

log = logging.getLogger(__name__)


def load_line(planner: ViabilityPlanner, grip: float, progress: Progress = nullcontext) -> Line | None:
    """None, after a warning, if there is no line to be had."""
    lines = _known.setdefault(planner, {})
    if grip not in lines:
        try:
            lines[grip] = _load(planner, grip, progress)
        except (NoLineError, ImportError, MemoryError, RuntimeError) as error:  # the last is CasADi's own
            cause = str(error).strip().rpartition("\n")[2] or type(error).__name__
            log.warning("there is no racing line (%s); racing on the viability planner instead", cause)
            lines[grip] = None
    return lines[grip]


def _load(planner: ViabilityPlanner, grip: float, progress: Progress) -> Line:
    # The planner's settings shape the first guess, and with it the local optimum that is found.
    search = planner.search_tables.stretch_bounds.shape, planner.search_tables.value.counts.shape
    code = source_digest([Path(__file__).parent, Path(__file__).parents[1] / "viability"])
    name = f"line-{digest(kernel_digest(planner.course, planner.kernel.recipe), search, grip, code)}"
    arrays = load_or_build(name, lambda: _solve(planner, grip, progress)).arrays
    if "failure" in arrays:
        raise NoLineError(str(arrays["failure"]))
    return Line(**arrays)


def _solve(planner: ViabilityPlanner, grip: float, progress: Progress) -> Arrays:
    """A failure that lies in the problem is kept like a line: it would take as long to come again."""
    with progress("Solving the racing line, which is then kept in the cache"):
        # Both are slow to import.
        from viarace.planners.line.optimiser import optimise
        from viarace.planners.line.seed import seed_lap

        try:
            line = optimise(planner.course, seed_lap(planner), grip, planner.kernel.recipe.speed_limit)
        except NoLineError as error:
            return {"failure": str(error)}
    return line._asdict()
