"""Writes a race to an MCAP file, off the loop."""

import contextlib
import json
import time
from collections import Counter
from pathlib import Path

from viarace import __version__
from viarace.model.course import Course
from viarace.model.support.errors import InputError
from viarace.runtime.io.offloop import OffLoop
from viarace.runtime.lab import Lab
from viarace.runtime.recording.encoding import inputs_message, to_json
from viarace.runtime.recording.foxglove import CHANNELS, Scene
from viarace.runtime.recording.schemas import SCHEMAS, format_for
from viarace.runtime.scoring.record import Record
from viarace.runtime.telemetry.messages import RACE, MessageBuilder

_FLUSH_INTERVAL = 0.4  # s: often enough that a killed process loses under a second, seldom enough to compress


class Recorder:
    """An observer for the loop. It never replaces a file, and a failed write stops only the recording."""

    def __init__(self, path: Path, lab: Lab, course: Course, pilot: str = RACE) -> None:
        from mcap.writer import Writer  # slow to import, and most simulated races are not recorded

        self.path = path
        self._messages, self._scene = MessageBuilder(lab, course), Scene(lab)
        self._started: int | None = None  # ns since 1970 at the race's time 0
        self._first_car = next(iter(lab.by_car()))
        self._channels: dict[str, int] = {}
        self._written: Counter[str] = Counter()
        setup = {
            "format": format_for(lab),
            "version": __version__,
            "pilot": pilot,
        }
        # As text, or a viewer would make a time series of every coordinate.
        texts = {"settings": json.dumps(lab.table()), "track": json.dumps(course.track.to_dict())}
        self._setup = to_json(setup | texts)
        try:
            self._file = path.open("wb" if path.is_char_device() else "xb")
        except FileExistsError:
            raise InputError(
                f"{path} exists, and a recording replaces nothing; choose another name"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write the recording {path}: {error.strerror}") from error
        self._writer = Writer(self._file)
        self._steps = OffLoop(f"the recording {path}", self._write, self._finish, _FLUSH_INTERVAL)

    def __call__(self, record: Record) -> None:
        if self._started is None:
            self._started = time.time_ns() - round(record.inputs.time * 1e9)
        self._steps(record)

    def close(self) -> None:
        if self._steps.close():
            with contextlib.suppress(OSError):  # a full disk has been reported already
                self._file.close()
                if self._started is None and self.path.is_file():
                    self.path.unlink()  # the race never began, so its name is free for the next try

    def _write(self, records: list[Record]) -> None:
        if not self._channels:
            self._begin()
        for record in records:
            inputs, (step, events) = record.inputs, self._messages.describe(record)
            # All cars are given the same sightings, so those of the first stand for them.
            given = inputs if record.car == self._first_car else inputs._replace(sightings=())
            self._add("inputs", inputs.time, to_json(inputs_message(given) | {"car": record.car or None}))
            for event in events:
                self._add("event", inputs.time, to_json(event))
            self._add("step", inputs.time, to_json(step))
            for topic, data in self._scene.messages(record, self._stamp(inputs.time)):
                self._add(topic, inputs.time, data)
        self._writer.flush()

    def _begin(self) -> None:
        self._writer.start(library=f"viarace {__version__}")
        own = {topic: (f"viarace.{topic}", schema) for topic, schema in SCHEMAS.items()}
        for topic, (name, schema) in (own | CHANNELS).items():
            number = self._writer.register_schema(name, "jsonschema", json.dumps(schema).encode())
            self._channels[topic] = self._writer.register_channel(topic, "json", number)
        self._add("setup", 0.0, self._setup)
        self._writer.flush()

    def _finish(self) -> None:
        if self._channels:
            self._writer.finish()
            self._file.flush()

    def _stamp(self, race_time: float) -> int:
        return (self._started or 0) + round(race_time * 1e9)

    def _add(self, topic: str, race_time: float, data: bytes) -> None:
        stamp = self._stamp(race_time)
        self._written[topic] += 1
        self._writer.add_message(self._channels[topic], stamp, data, stamp, self._written[topic])
