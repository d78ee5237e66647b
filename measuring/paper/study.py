"""`viarace study paper`."""

from functools import partial

from viarace.measuring.paper import published, report
from viarace.measuring.paper.figures import FIGURES
from viarace.measuring.paper.plan import carry_out, make_plan
from viarace.runtime.lab import Lab, Table
from viarace.tools.studies.journal import Journal
from viarace.tools.studies.rows import Studied


class Paper:
    pictures = tuple(f"{name}.png" for name in FIGURES)

    def __init__(self, base: Lab, changes: Table) -> None:
        self._plan = make_plan(base, changes)

    def run(self, seconds: float | None, journal: Journal) -> Studied:
        found = carry_out(self._plan, seconds or published.SECONDS, journal)
        extras = {"kernels": found.kernels_as_json(), "plain_loop_seconds": found.plain_loop.get("seconds")}
        write_report = partial(report.write_report, found)
        return Studied(found.rows, found.failures, report.controller_table(found), write_report, extras)
