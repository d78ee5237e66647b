"""The other end of `real`: the process that drives the car."""

import itertools
import logging
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from viarace.learning.observation import correction
from viarace.learning.outing import Outing
from viarace.learning.starts import is_viable
from viarace.model.support.errors import UserError
from viarace.planners.retreat.rehearsal import require_lap
from viarace.runtime.assembly import load_course, load_fleet, load_tables, warm_up
from viarace.runtime.control.gate import Signal
from viarace.runtime.io import interpreter, interrupts
from viarace.runtime.lab import make_lab


@dataclass
class _Served(Outing):
    pipe: Connection = field(kw_only=True)

    def signals(self) -> list[Signal]:
        """Requests are read as late as can be, which leaves the learner most of a period to think."""
        signals = super().signals()
        try:
            request = self.pipe.recv() if self.pipe.poll() else ()
        except (EOFError, OSError):
            request = None
        if request:
            self.request(request)
        return [*signals, Signal.QUIT] if request is None else signals

    def serve(self) -> None:
        course = load_course(self.lab)
        with self.opened(course):
            tables = load_tables(self.lab, course)
            warm_up(self.lab, tables)
            if self.lab.kernel.kind != "none":
                require_lap(tables)
            correction(course.physics, (0.0, 0.0), (0.0, 0.0))  # nor may these two compile mid-race
            is_viable(tables.kernel, course.track.pose_at(0.0))
            fleet = load_fleet(self.lab, tables)
            with self.operator.attended(), interpreter.prompt(), self.started(fleet):
                self.pipe.send("ready")
                for step in itertools.count():
                    if sample := self.tick():
                        self.pipe.send(sample)
                    interpreter.collect(step)


def main() -> None:
    logging.basicConfig(format="viarace: %(message)s")
    with Connection(int(sys.argv[1])) as pipe, suppress(EOFError, ConnectionError, KeyboardInterrupt):
        table, arguments = pipe.recv()
        try:
            _Served(make_lab(table, "lab"), pipe=pipe, **arguments).serve()
        except UserError as error:
            interrupts.ignore()
            pipe.send(error)
