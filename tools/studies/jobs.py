"""What a worker is asked to measure. A job holds all that its result depends on, and names no file."""

import functools
import json
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from viarace.kernels.build import BlockedError
from viarace.kernels.workers import core_count
from viarace.model.course import Course
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import is_plugin_name
from viarace.model.support.storage import digest
from viarace.model.track import Track
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab, Table, make_lab
from viarace.runtime.race import prepare_race
from viarace.runtime.scoring.record import Record

Result = dict[str, Any]  # plain values, since it is kept as JSON
Task = Callable[[Lab, Course, float], Result]  # given the seconds to race


class Job(NamedTuple):
    task: Task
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
    return digest(
        *(
            file.read_text(encoding="utf-8")
            for file in [*files, Path(__file__), root / "measuring/paper/tasks.py"]
        )
    )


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
        result = job.task(lab, load_course(lab, track), job.seconds)
    except BlockedError as error:
        result = {"error": str(error), "blocked": error.place}
    return result | {"machine": f"{platform.system()} {platform.machine()}, {core_count()} cores"}


def summarise_race(lab: Lab, course: Course, seconds: float, *observers: Callable[[Record], None]) -> Result:
    race = prepare_race(lab, course, seconds, observers)
    return {"race": race.run(), "error": race.failure or None}
