"""How fast kernels build, against the plain loop and against the track's length."""

import statistics
from typing import Any

import numpy as np

from viarace.kernels.build import build_kernel
from viarace.kernels.kernel import Kernel
from viarace.kernels.settings import Kind, Recipe
from viarace.kernels.store import load_kernel
from viarace.measuring.benchmark.plain import time_plain_loop
from viarace.model.course import Course
from viarace.model.support.errors import RunError
from viarace.model.track import Track
from viarace.runtime.assembly import load_course, recipe_for
from viarace.runtime.lab import Lab
from viarace.runtime.race import prepare_race

_REPEATS = 5
_FINE = 0.75  # the paper's fine grid, as a share of its coarse one
_OTHERS: tuple[tuple[Kind, float], ...] = (
    ("viability", _FINE),
    ("discriminating", 1.0),
    ("discriminating", _FINE),
)
_LONGER = 10


def measure_kernels(lab: Lab, seconds: float) -> dict[str, Any]:
    course = load_course(lab)
    recipe = recipe_for(lab, course)._replace(kind="viability")
    kernel, fast = _timed(course, recipe, _REPEATS)
    plain, identical = time_plain_loop(course, kernel)
    if not identical:
        raise RunError("the fast kernel differs from the plain loop's; please report this with your track")
    others = []
    for kind, share in _OTHERS:
        other, spent = _timed(course, recipe._replace(kind=kind, radius=share * recipe.radius), 1)
        described = {"kind": kind, "radius": other.recipe.radius, "states": other.states, "seconds": spent}
        others.append(described | {"share_of_plain_loop": spent / plain})
    path = load_kernel(course, recipe).path
    return {
        "kernel_speedup": plain / fast,
        "kernel_seconds": fast,
        "plain_loop_seconds": plain,
        "kernel_states": kernel.states,
        "kernel_bytes": path.stat().st_size if path else kernel.viable.nbytes,
        "other_kernels": others,
    }


def measure_scaling(lab: Lab, seconds: float) -> dict[str, Any]:
    """The same track with its centre line enlarged, and its widths kept."""
    lab = lab.changed({"kernel.kind": "viability", "planner.kind": "viability"}, "bench")
    short = load_course(lab)
    figures = []
    for course in (short, load_course(lab, _enlarged(short.track))):
        kernel, spent = _timed(course, recipe_for(lab, course), _REPEATS)
        summary = prepare_race(lab, course, min(seconds, 60)).run()
        figures.append(
            np.array([course.track.length, spent, kernel.viable.nbytes, summary["step_ms"]["median"]])
        )
    ratios = (figures[1] / figures[0]).tolist()
    return {
        "longer_track_ratios": dict(
            zip(("length", "kernel_seconds", "kernel_bytes", "step_ms"), ratios, strict=True)
        )
    }


def _timed(course: Course, recipe: Recipe, repeats: int) -> tuple[Kernel, float]:
    times = []
    for _ in range(repeats):
        kernel = build_kernel(course, recipe)
        times.append(kernel.seconds)
    return kernel, statistics.median(times)


def _enlarged(track: Track) -> Track:
    from scipy.interpolate import CubicSpline

    count, rows = len(track.centre), np.column_stack([_LONGER * track.centre, track.left, track.right])
    fine = CubicSpline(np.arange(count + 1), np.vstack([rows, rows[:1]]), bc_type="periodic")(
        np.arange(count * _LONGER) / _LONGER
    )
    return Track(fine[:, :2].copy(), fine[:, 2].copy(), fine[:, 3].copy(), name=f"{track.name} x {_LONGER}")
