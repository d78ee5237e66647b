"""What `race`, `drive` and `identify --collect` share: a rig, its observers, and the operator's input."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import typer

from viarace.model.course import Course
from viarace.model.support.errors import RunError
from viarace.planners.tables import PlanningTables
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import Lab
from viarace.runtime.loop import Observer
from viarace.runtime.race import Race
from viarace.runtime.rig import Rig, open_rig
from viarace.tools.cli import terminal
from viarace.tools.observers.attach import observing
from viarace.tools.observers.commentary import show_summary


@dataclass
class AttendedRun:
    lab: Lab
    rig: Rig
    observers: list[Observer]
    paced: bool
    summary: dict[str, Any] = field(default_factory=dict)
    interrupted: bool = False
    failure: str = ""

    def race(
        self, tables: PlanningTables, arm: bool, on_keys: Callable[[str], object] = len, **options: Any
    ) -> None:
        """`options` are those of `Race`. A simulated car needs no arming."""
        operator, armed = OperatorInput(on_keys), arm or self.lab.simulated
        race = Race(
            self.lab, tables, self.rig, armed=armed, operator=operator, observers=self.observers, **options
        )
        with operator.attended(keys=self.paced):
            self.summary = race.run()
        self.interrupted, self.failure = operator.interrupted, race.failure

    def show(self, title: str, as_json: bool) -> None:
        if as_json:
            terminal.show_json(self.summary)
        else:
            show_summary(title, self.summary)

    def raise_unless_finished(self) -> None:
        if self.interrupted:
            raise typer.Exit(130)
        if self.failure:
            raise RunError(self.failure)


@contextmanager
def attended_run(
    lab: Lab, course: Course, paced: bool, *recording: Any, **named: Any
) -> Iterator[AttendedRun]:
    """The other arguments are those of `observing`."""
    with (
        closing(open_rig(lab, course, paced)) as rig,
        observing(lab, course, rig.camera, *recording, **named) as observers,
    ):
        yield AttendedRun(lab, rig, observers, paced)
