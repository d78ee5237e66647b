"""One case of a study, checked before anything runs."""

import functools
import json
from dataclasses import dataclass, replace
from typing import Any

from kernels.limits import check_size
from model.car import Car
from model.course import Course
from model.errors import InputError
from model.plugins import is_plugin_name, load_class
from model.readers import TrackSettings
from model.track import Track
from runtime.assembly import load_course, recipe_for
from runtime.lab import Lab, Table
from tools.studies.jobs import Job, code_digest



@dataclass(frozen=True, eq=False)
class Case:
    varied: Table  # by dotted key, as the results show it
    lab: Lab
    track: Track

    def job(self, task: str, seconds: float = 0.0, alone: bool = False) -> Job:
        settings = {section: values for section, values in self.lab.table().items() if section != "track"}
        return Job(task, settings, _plain(self.track), seconds, alone, code_digest())


class CaseMaker:
    """Reads each track once, however many cases race on it."""

    def __init__(self, base: Lab, source: str) -> None:
        self._base, self._source = base, source
        self._course = functools.lru_cache(maxsize=16)(_course)

    def make(self, varied: Table, changes: Table) -> Case:
        """`changes` are the settings that `varied` stands for."""
        source = f"{self._source}, with {describe(varied)}" if varied else self._source
        lab = self._base.changed(changes, source).in_simulation()
        try:
            course = replace(self._course(lab.track, lab.car), margin=lab.safety.margin)
            check_size(course, recipe_for(lab, course))
            if is_plugin_name(lab.planner.kind):
                load_class(lab.planner.kind, "planner.kind")
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        return Case(varied, lab, course.track)


def flattened(table: Table) -> Table:
    """By dotted key."""
    flat: Table = {}
    for key, value in table.items():
        below = flattened(value) if isinstance(value, dict) else {"": value}
        for rest, leaf in below.items():
            if (name := f"{key}.{rest}".removesuffix(".")) in flat:
                raise InputError(f"{name} is given twice")
            flat[name] = leaf
    return flat


def refuse_overrides(assignments: Table, varied: list[str]) -> None:
    for key in flattened(assignments):
        if key in varied:
            raise InputError(f"--set {key}: the study varies this setting, so it cannot also be set")


def describe(varied: Table) -> str:
    return ", ".join(f"{key} = {spelled(value):.60}" for key, value in varied.items())


def spelled(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


_plain = functools.cache(Track.to_dict)  # so that a thousand cases share one copy


def _course(track: TrackSettings, car: Car) -> Course:
    return load_course(Lab(track=track, car=car))
