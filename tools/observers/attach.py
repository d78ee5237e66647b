"""A run's observers: the recorder, telemetry, the monitor and the commentary."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from viarace.drivers.interfaces import Camera
from viarace.model.course import Course
from viarace.model.support.errors import InputError
from viarace.runtime.config.sections import ANY_PORT
from viarace.runtime.lab import Lab
from viarace.runtime.loop import Observer
from viarace.runtime.recording import Recorder
from viarace.runtime.telemetry.messages import RACE
from viarace.tools.cli import terminal
from viarace.tools.cli.options import check_output
from viarace.tools.monitor.launch import beside, check_monitor
from viarace.tools.observers.commentary import Commentary

RecordFile = Annotated[
    Path | None,
    typer.Option(
        "--record", metavar="FILE", help="Record to this .mcap file. A real link records by default."
    ),
]
NoRecord = Annotated[bool, typer.Option("--no-record", help="Do not record a run on a real link.")]
Monitor = Annotated[bool, typer.Option("--monitor", help="Open the monitor beside the run, in real time.")]

_FOLDER = Path("recordings")

log = logging.getLogger(__name__)


@contextmanager
def observing(
    lab: Lab,
    course: Course,
    camera: Camera,
    record: Path | None = None,
    no_record: bool = False,
    monitor: bool = False,
    pilot: str = RACE,
) -> Iterator[list[Observer]]:
    """Observers for a `Race`. Enter before the kernel is loaded, so that subscribers have time to connect."""
    if record and no_record:
        raise InputError("--record and --no-record contradict each other; give one")
    check_output(record, "--record")
    if monitor:
        check_monitor()
    observers: list[Observer] = []
    with ExitStack() as stack:
        recorder = Recorder(record, lab, course, pilot) if record else None
        if not (record or no_record or lab.simulated):
            recorder = _default_recorder(lab, course, pilot)
        if recorder:
            observers.append(stack.enter_context(closing(recorder)))
            terminal.say(f"Recording to {recorder.path}")
        if lab.telemetry.url or monitor:
            from viarace.runtime.telemetry.publisher import Publisher  # imports ZeroMQ

            publisher = stack.enter_context(closing(Publisher(lab, course, pilot)))
            observers.append(publisher)
            if lab.telemetry.url:
                publisher.bind(lab.telemetry.url)
            # On a port of its own, the monitor shows this race even if another one holds telemetry.url.
            if monitor and (url := publisher.bind(ANY_PORT)):
                stack.enter_context(beside(url))
        # Last, because it may end the run, and the others must have seen that step.
        observers.append(stack.enter_context(closing(Commentary(camera))))
        yield observers


def _default_recorder(lab: Lab, course: Course, pilot: str) -> Recorder | None:
    """The user did not ask for this recording, so if it cannot start the race goes on without it."""
    name = f"{datetime.now():%Y%m%d-%H%M%S}"
    names = itertools.chain([name], (f"{name}-{count}" for count in itertools.count(2)))
    try:
        _FOLDER.mkdir(exist_ok=True)
        free = next(path for each in names if not (path := _FOLDER / f"{each}.mcap").exists())
        return Recorder(free, lab, course, pilot)
    except (OSError, InputError) as error:
        cause = f"cannot use the folder {_FOLDER}: {error.strerror}" if isinstance(error, OSError) else error
        log.warning("this run is not recorded (%s); name another place with --record", cause)
        return None
