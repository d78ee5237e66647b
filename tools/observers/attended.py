"""A session at a terminal, for `race`, `drive` and `identify --collect`."""

import itertools
import logging
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from viarace.model.course import Course
from viarace.model.support.errors import InputError, RunError
from viarace.runtime.config.sections import ANY_PORT
from viarace.runtime.recording import Recorder
from viarace.runtime.recording.trace import Trace
from viarace.runtime.result import Run
from viarace.runtime.session import Session
from viarace.tools.cli import terminal
from viarace.tools.monitor.launch import beside, check_monitor
from viarace.tools.observers.commentary import Commentary, show_summary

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


@dataclass
class AttendedSession(Session):
    """Adds progress, the commentary, the keyboard, the monitor, a trace file, and a real run's recording."""

    no_record: bool = False
    monitor: bool = False
    trace: Path | None = None

    def __post_init__(self) -> None:
        if self.record and self.no_record:
            raise InputError("--record and --no-record contradict each other; give one")
        if self.monitor:
            check_monitor()

    def progress(self, work: str) -> AbstractContextManager[Any]:
        return terminal.progress(work)

    def show(self, title: str, run: Run, as_json: bool) -> None:
        if as_json:
            terminal.show_json(run.summary)
        else:
            show_summary(f"{title} on {run.track.name}", run.summary)

    def raise_unless_finished(self) -> None:
        if self.operator.interrupted:
            raise typer.Exit(130)
        if self.failure:
            raise RunError(self.failure)

    def drive(self, *arguments: Any, **options: Any) -> Run:
        if self.trace:  # only now, so that a race which cannot start leaves an older trace as it is
            self._attach(Trace(self.trace, bool(self.lab.cars)))
        return super().drive(*arguments, **options)

    def _attended(self) -> AbstractContextManager[None]:
        return self.operator.attended(keys=self.paced)

    def _attach_observers(self, course: Course) -> None:
        if not (self.record or self.no_record or self.lab.simulated):
            self._attach_default_recorder(course)
        super()._attach_observers(course)
        for recorder in (each for each in self.observers if isinstance(each, Recorder)):
            terminal.say(f"Recording to {recorder.path}")
        # On a port of its own, the monitor shows this race even if another one holds telemetry.url.
        if self.monitor and (url := self._publisher(course).bind(ANY_PORT)):
            self._stack.enter_context(beside(url))
        self._attach(Commentary(self.rig.camera))

    def _attach_default_recorder(self, course: Course) -> None:
        """The user did not ask for this recording, so if it cannot start the race goes on without it."""
        name = f"{datetime.now():%Y%m%d-%H%M%S}"
        names = itertools.chain([name], (f"{name}-{count}" for count in itertools.count(2)))
        try:
            _FOLDER.mkdir(exist_ok=True)
            free = next(path for each in names if not (path := _FOLDER / f"{each}.mcap").exists())
            self._attach(Recorder(free, self.lab, course, self.pilot))
        except (OSError, InputError) as error:
            cause = (
                f"cannot use the folder {_FOLDER}: {error.strerror}" if isinstance(error, OSError) else error
            )
            log.warning("this run is not recorded (%s); name another place with --record", cause)
