"""One case of a study, checked before anything runs."""

import functools
import json
from dataclasses import dataclass
from typing import Any

from viarace.model.car import Car
from viarace.model.readers import TrackSettings
from viarace.model.support.errors import InputError
from viarace.model.support.plugins import load_class
from viarace.model.track import Track
from viarace.runtime.assembly import read_track
from viarace.runtime.lab import Lab, Table
from viarace.tools.studies.jobs import Job, Task, code_digest, plugins_of

SEED = "sim.seed"


@dataclass(frozen=True, eq=False)
class Case:
    varied: Table  # by dotted key, as the results show it
    lab: Lab
    track: Track

    def job(self, task: Task, seconds: float = 0.0, alone: bool = False) -> Job:
        settings = {section: values for section, values in self.lab.table().items() if section != "track"}
        return Job(task, settings, _as_json(self.track), seconds, alone, code_digest())


class CaseMaker:
    """Reads each track once, however many cases race on it.

    Whether a kernel is possible is left to the worker: in a sweep, some combinations may well be not.
    """

    def __init__(self, base: Lab, source: str) -> None:
        self._base, self._source = base, source
        self._track = functools.cache(_track)

    def make(self, varied: Table, changes: Table) -> Case:
        """`changes` are the settings that `varied` stands for."""
        source = f"{self._source}, with {describe(varied)}" if varied else self._source
        lab = self._base.changed(changes, source).in_simulation()
        try:
            for key, name in plugins_of(lab.table()).items():
                load_class(name, key)
            return Case(varied, lab, self._track(lab.track, lab.car))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None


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


@functools.cache
def _as_json(track: Track) -> str:
    """Cached, so that a thousand cases share one copy."""
    return json.dumps(track.to_dict())


def _track(settings: TrackSettings, car: Car) -> Track:
    return read_track(Lab(track=settings, car=car))
