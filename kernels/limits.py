"""Refusing a kernel that cannot fit, before anything is allocated."""

import math
import sys

import psutil

from viarace.kernels.grid import heading_count
from viarace.kernels.settings import Recipe, largest_radius
from viarace.model.course import Course
from viarace.model.support.errors import InputError

MAX_STATES = 20_000_000_000  # 300 times the paper's
_TABLES = 3  # the kernel, the clear arcs, and the inputs still safe
_TILE_SPILL = 10  # cells by which whole tiles widen the corridor, on average over directions


def estimate_states(course: Course, recipe: Recipe, spill: float = 0.0) -> float:
    cell, track = 2 * recipe.radius, course.track
    across = max(track.mean_width - 2 * course.planning_clearance, 0.0) / cell + spill
    return track.length / cell * across * heading_count(course, recipe.radius) * recipe.modes


def estimate_bytes(course: Course, recipe: Recipe) -> float:
    return _TABLES * estimate_states(course, recipe, _TILE_SPILL) / 8


def free_memory() -> float:
    """Bytes, allowing for a limit set by `ulimit -v` or `ulimit -d`."""
    free = float(psutil.virtual_memory().available)
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for limit, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                free = min(free, cap - taken)
    return free


def check_size(course: Course, recipe: Recipe) -> None:
    _check_resolution(course, recipe)
    room = 0.8 * free_memory()

    def fits(trial: Recipe) -> bool:
        return estimate_states(course, trial) <= MAX_STATES and estimate_bytes(course, trial) <= room

    if fits(recipe):
        return
    coarser = (recipe._replace(radius=float(f"{recipe.radius * 1.1**step:.2g}")) for step in range(1, 400))
    radius = next((trial.radius for trial in coarser if fits(trial)), math.inf)
    cure = f"kernel.radius = {radius} would fit" if radius <= largest_radius(course, recipe) else ""
    raise InputError(
        f"kernel.radius = {recipe.radius:g} on {course.track.name} ({course.track.length:.0f} m long) gives about "
        f"{estimate_states(course, recipe):.2g} states and needs {estimate_bytes(course, recipe) / 1e9:.3g} GB; "
        f"the limits are {MAX_STATES:.0e} states and the {max(room, 0) / 1e9:.2g} GB of memory that is free. "
        + (f"{cure}." if cure else f"No usable radius would fit; {_scale_that_fits(course)}")
    )


def _scale_that_fits(course: Course) -> str:
    shrink = 8 * course.car.width / course.track.mean_width
    return (
        f"if the track was drawn for a larger car, multiply track.scale by {shrink:.2g}."
        if shrink < 0.7
        else "use a shorter track or a computer with more memory."
    )


def _check_resolution(course: Course, recipe: Recipe) -> None:
    if recipe.radius > (largest := largest_radius(course, recipe)):
        raise InputError(
            f"kernel.radius = {recipe.radius:g} is too coarse: in a segment of {recipe.segment_time:.3g} s the "
            f"slowest mode would not leave its cell. Raise safety.speed_limit or planner.segment_time, or use a "
            f"radius of at most {0.95 * largest:.2g}. (The car's top speed is {course.car.top_speed:.2g} m/s.)"
        )
