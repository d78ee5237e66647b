"""What a worker is asked to measure. A job holds all that its result depends on, and names no file."""

import functools
import json
import math
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from viarace.kernels.build import BlockedError, build_kernel
from viarace.kernels.workers import core_count
from viarace.model.course import Course
from viarace.model.state import State
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import is_plugin_name
from viarace.model.support.storage import digest
from viarace.model.track import Track
from viarace.runtime.assembly import load_course, recipe_for
from viarace.runtime.lab import Lab, Table, make_lab
from viarace.runtime.race import prepare_race
from viarace.runtime.scoring.record import Record
from viarace.tools.benchmark.plain import time_plain_loop

Result = dict[str, Any]  # plain values, since it is kept as JSON

SLICE = State(0.0, 0.0, math.pi, 2.0)  # the paper's: heading along -X, straight ahead at 2 m/s


class Job(NamedTuple):
    task: str  # a key of _TASKS
    settings: Table  # without [track]
    track: str  # JSON
    seconds: float
    alone: bool  # whether it must run with no other job, because its timings are reported
    code: str  # `code_digest` where the study was started


@functools.cache
def code_digest() -> str:
    """Of all our code that a result depends on; the same on any system."""
    root = Path(__file__).parents[2]
    folders = [root / name for name in ("model", "kernels", "planners", "mpc", "drivers", "runtime")]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"), key=Path.as_posix)]
    return digest(*(file.read_text(encoding="utf-8") for file in [*files, Path(__file__)]))


def plugins_of(settings: Table) -> dict[str, str]:
    """The lab's own classes, by the key that names each."""
    names = {f"planner.{key}": settings["planner"].get(key, "") for key in ("kind", "driver")}
    return {key: name for key, name in names.items() if is_plugin_name(name)}


def perform(job: Job) -> Result:
    if job.code != code_digest():
        raise RunError(
            f"the viarace on {platform.node()} is not the one that started this study; "
            "install the same version on every worker, and do not edit it during a study"
        )
    lab, track = make_lab(job.settings, "the study"), Track.from_dict(json.loads(job.track))
    try:
        result = _TASKS[job.task](lab, load_course(lab, track), job.seconds)
    except BlockedError as error:
        result = {"error": str(error), "blocked": error.place}
    return result | {"machine": f"{platform.system()} {platform.machine()}, {core_count()} cores"}


def _race(lab: Lab, course: Course, seconds: float, *observers: Callable[[Record], None]) -> Result:
    race = prepare_race(lab, course, seconds, observers)
    return {"race": race.run(), "error": race.failure or None}


def _race_keeping_the_best_lap(lab: Lab, course: Course, seconds: float) -> Result:
    """The lap is rows of (station, x, y, speed). If none was finished, it is what the car did drive."""
    laps: list[list[tuple[float, ...]]] = [[]]

    def follow(record: Record) -> None:
        if any(event.kind == "lap" for event in record.events):
            laps.append([])
        if (state := record.state) and math.isfinite(record.station):
            laps[-1].append((record.station, state.x, state.y, math.hypot(state.vx, state.vy)))

    result = _race(lab, course, seconds, follow)
    times = result["race"]["laps"]
    return result | {"lap": np.round(laps[np.argmin(times) if times else 0], 4).tolist()}


def _kernel(lab: Lab, course: Course, _seconds: float) -> Result:
    kernel = build_kernel(course, recipe_for(lab, course))
    return {
        "states": kernel.states,
        "viable_fraction": kernel.viable_fraction,
        "seconds": kernel.seconds,
        "bytes": kernel.viable.nbytes,
        "slice": kernel.points(kernel.plane(SLICE)).round(4).tolist(),
    }


def _plain_loop(lab: Lab, course: Course, _seconds: float) -> Result:
    seconds, identical = time_plain_loop(course, build_kernel(course, recipe_for(lab, course)))
    return {"seconds": seconds} if identical else {"error": "the plain loop found another kernel"}


_TASKS: dict[str, Callable[[Lab, Course, float], Result]] = {
    "race": _race,
    "lap": _race_keeping_the_best_lap,
    "kernel": _kernel,
    "plain loop": _plain_loop,
}
