"""Reads a recording, whole or cut short. Nothing that the file names is opened or imported."""

import contextlib
import copy
import functools
import itertools
import json
import logging
import operator
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from viarace.model.state import Command, Floats
from viarace.model.support.errors import InputError
from viarace.model.track import Track
from viarace.runtime.control.step import Inputs
from viarace.runtime.lab import Lab, Table, make_lab
from viarace.runtime.recording.encoding import inputs_from
from viarace.runtime.recording.schemas import FORMAT
from viarace.runtime.telemetry.messages import Message

log = logging.getLogger(__name__)


class Recording:
    def __init__(self, path: Path) -> None:
        from viarace.runtime.recording.container import Container  # imports mcap, which is slow

        self.path, self._container = path, Container(path)
        self.truncated = self._container.truncated  # the file ends early, or is damaged from some point on
        counts = self._container.counts
        self.car = ""  # the one of [[cars]] that this is limited to
        if (first := self._container.first.get("setup")) is None:
            raise self._empty()
        self._origin = first.log_time
        self.seconds = (self._container.end - self._origin) / 1e9
        with self.understood():
            setup = json.loads(first.data)
            self.version, self.pilot = str(setup["version"]), str(setup["pilot"])
            if setup["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {setup['format']}, from viarace {self.version}; "
                    f"this release reads up to format {FORMAT}, so upgrade it"
                )
            self.started = datetime.fromtimestamp(self._origin / 1e9, UTC)
            self.lab = _known_settings(json.loads(setup["settings"]), path)
            self.track = _sound_track(json.loads(setup["track"]))
        self.steps = min(counts.get("inputs", 0), counts.get("step", 0)) // max(len(self.lab.cars), 1)
        if not self.steps:
            raise self._empty()

    def by_car(self) -> list["Recording"]:
        """Each car's own settings and messages."""
        parts = []
        for name, lab in self.lab.by_car().items():
            parts.append(part := copy.copy(self))
            part.car, part.lab = name or self.car, lab
        return parts

    @property
    def title(self) -> str:
        return f"{self.path.name} ({self.car})" if self.car else self.path.name

    def inputs(self) -> list[Inputs]:
        """What each step was given. A survey has its obstacles, but no tables."""
        car, given = self.by_car()[0].car, list[Message]()
        with self.understood():
            for message in self._read("inputs"):
                if not given or message["t"] != given[-1]["t"] or not car:
                    given.append(message)
                elif message["car"] == car:
                    given[-1] = message | {"sightings": given[-1]["sightings"]}
            return list(map(inputs_from, given[: self.steps]))

    def commands(self) -> list[Command]:
        """What each step sent."""
        steps = self.by_car()[0].messages("step")
        with self.understood():
            sent = (step["command"] for step in itertools.islice(steps, self.steps))
            return [Command(float(each["duty"]), float(each["steer"]), bool(each["drive"])) for each in sent]

    def warn_if_truncated(self) -> None:
        if self.truncated:
            log.warning("%s is cut short or damaged; using its first %.2f s", self.path, self.seconds)

    def messages(self, topic: str, since: float = 0.0) -> Iterator[Message]:
        """Those of `topic` from the race's time `since`, as docs/recordings.md describes them."""
        messages = self._read(topic, since)
        return (each for each in messages if each.get("car") == self.car) if self.car else messages

    def _read(self, topic: str, since: float = 0.0) -> Iterator[Message]:
        for data in self._container.messages(topic, self._origin + round(since * 1e9)):
            try:
                yield json.loads(data)
            except ValueError:
                if not self.truncated:  # else it is the message that the file ends in
                    raise self._unreadable(f"a message on {topic} is not JSON") from None
                return

    @contextlib.contextmanager
    def understood(self) -> Iterator[None]:
        """Blames the file for a message that lacks a field, or has the wrong kind of value in one."""
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = " ".join(str(error).split())
            raise self._unreadable(f"{type(error).__name__}: {cause:.120}") from error

    def _empty(self) -> InputError:
        cause = "ends before its first step" if self.truncated else "was not recorded by viarace"
        return InputError(f"{self.path} {cause}, so there is no race in it")

    def _unreadable(self, cause: str) -> InputError:
        return InputError(f"{self.path} is not as viarace wrote it ({cause}); use the original file")


def read_recording(path: Path) -> Recording:
    return Recording(path)


def read_positions(path: Path) -> Floats:
    """(n, 2): wherever the camera saw the car, unfiltered but for poses that are not finite."""
    recording = Recording(path)
    recording.warn_if_truncated()
    sightings = [seen for inputs in recording.inputs() for seen in inputs.sightings]
    body = recording.lab.first.camera.body
    positions = np.array([(seen.x, seen.y) for seen in sightings if seen.body == body]).reshape(-1, 2)
    return positions[np.isfinite(positions).all(axis=1)]


def _sound_track(values: Table) -> Track:
    """Compiled code checks no bounds."""
    track = Track.from_dict(values | {"name": str(values["name"])})
    numbers = np.column_stack([track.centre, track.left, track.right])
    if len(numbers) < 3 or track.centre.shape[1:] != (2,) or track.widths.shape != (len(numbers),):
        raise ValueError("the track is not a list of points with widths")
    if not ((np.abs(numbers) < 1e9).all() and track.widths.min() > 0 and np.diff(track.stations).min() > 0):
        raise ValueError("the track has a point without a place or a width")
    for line in (*(track.boundary or ()), *(obstacle.outline() for obstacle in track.obstacles)):
        if len(line) < 3 or line.shape[1:] != (2,) or not (np.abs(line) < 1e11).all():
            raise ValueError("a wall or an obstacle is not a list of points")
    return track


def _known_settings(table: Table, path: Path) -> Lab:
    """Another release may have had settings that this one lacks."""
    try:
        return Lab(**table)
    except ValidationError as error:
        for *above, key in (each["loc"] for each in error.errors() if each["type"] == "extra_forbidden"):
            del functools.reduce(operator.getitem, above, table)[key]  # type: ignore[arg-type]
            name = ".".join(map(str, [*above, key]))
            log.warning("%s: this release has no setting %s, and ignores it", path, name)
    return make_lab(table, str(path))
