"""Kernels and terminal values, through the disk cache."""

import functools
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from viarace import model
from viarace.kernels.automaton import Automaton
from viarace.kernels.build import build_kernel
from viarace.kernels.grid import Grid
from viarace.kernels.kernel import Kernel
from viarace.kernels.limits import check_size
from viarace.kernels.settings import Recipe
from viarace.kernels.value import TerminalValue, build_value
from viarace.model.course import Course
from viarace.model.support.cache import Arrays, load_or_build, source_digest
from viarace.model.support.storage import digest

Fields = TypeVar("Fields", Grid, Automaton, TerminalValue)


class Stored(NamedTuple):
    kernel: Kernel
    cached: bool
    path: Path | None


def kernel_digest(course: Course, recipe: Recipe) -> str:
    track = course.track
    geometry = (track.centre, track.left, track.right, track.obstacles, *(track.boundary or ()))
    return digest(_code_digest(), recipe, course.car, course.margin, *geometry)


def load_kernel(course: Course, recipe: Recipe) -> Stored:
    def build() -> Arrays:
        kernel = build_kernel(course, recipe)
        tables = {"on_track": kernel.on_track, "viable": kernel.viable, "seconds": kernel.seconds}
        return tables | kernel.grid._asdict() | kernel.automaton._asdict()

    check_size(course, recipe)
    arrays, hit, path = load_or_build(f"kernel-{kernel_digest(course, recipe)}", build)
    tables = arrays["on_track"], arrays["viable"], float(arrays["seconds"])
    return Stored(Kernel(recipe, _restore(Grid, arrays), _restore(Automaton, arrays), *tables), hit, path)


def load_value(course: Course, kernel: Kernel, segments: int) -> TerminalValue:
    name = f"value-{digest(kernel_digest(course, kernel.recipe), segments)}"
    return _restore(
        TerminalValue, load_or_build(name, lambda: build_value(course, kernel, segments)._asdict()).arrays
    )


def _restore(kind: type[Fields], arrays: Arrays) -> Fields:
    """Scalars load as 0-d arrays, which numba would compile as a different type."""
    values: list[Any] = [arrays[name] for name in kind._fields]
    return kind(*(value.item() if getattr(value, "ndim", None) == 0 else value for value in values))


@functools.cache
def _code_digest() -> str:
    return source_digest([Path(__file__).parent, Path(model.__file__).parent])
