"""The paper's cases, and running them."""

import logging
from typing import NamedTuple

from viarace.measuring.paper import published, tasks
from viarace.measuring.paper.published import Controller
from viarace.runtime.lab import Lab, Table
from viarace.tools.studies.cases import Case, CaseMaker, flattened, refuse_overrides
from viarace.tools.studies.jobs import Result
from viarace.tools.studies.journal import Journal
from viarace.tools.studies.rows import Row, race_cases

KINDS = ("viability", "discriminating", "leadership")
RADII = (0.03, 0.025, 0.02, 0.015)

_TABLES = (
    published.CONTROLLERS,
    published.MODES,
    published.SEGMENT_TIMES,
    published.SEGMENTS,
    published.OBSTACLES,
)
_KEYS = ("kernel.kind", "kernel.radius", "kernel.modes", "planner.segment_time", "planner.segments")

log = logging.getLogger(__name__)


class Plan(NamedTuple):
    races: dict[Controller, Case]  # controllers that come to the same settings share a case
    kernels: dict[Controller, Case]
    departures: Table  # the settings that are not the defaults


class Findings(NamedTuple):
    plan: Plan
    seconds: float
    races: dict[Controller, Row]
    kernels: dict[Controller, Result]
    plain_loop: Result

    @property
    def rows(self) -> list[Row]:
        return list(dict.fromkeys(self.races.values()))

    def kernels_as_json(self) -> list[Result]:
        figures = "states", "viable_fraction", "seconds", "bytes", "error"
        return [
            {"kind": controller.kind, "radius": controller.radius}
            | {name: result.get(name) for name in figures}
            for controller, result in self.kernels.items()
        ]

    @property
    def failures(self) -> list[tuple[Table, str]]:
        """A blocked kernel is no failure if the paper's was blocked too, or if only its size was wanted."""
        expected = self.races[published.IMPASSABLE]
        races = [
            (row.case.varied, row.error)
            for row in self.rows
            if row.error and not (row is expected and "blocked" in row.result)
        ]
        return races + [
            (self.plan.kernels[controller].varied, result["error"])
            for controller, result in (*self.kernels.items(), (published.BASE, self.plain_loop))
            if "error" in result and "blocked" not in result
        ]


def make_plan(base: Lab, assignments: Table) -> Plan:
    refuse_overrides(assignments, list(_KEYS))
    maker, cases = CaseMaker(base, "the paper's study"), dict[Controller, Case]()

    def case_for(controller: Controller) -> Case:
        if controller.terminal_value is None:
            controller = controller._replace(terminal_value=base.planner.terminal_value)
        varied = dict(zip((*_KEYS, "planner.terminal_value"), controller[:-1], strict=True))
        varied |= {"track.obstacles": controller.layout} if controller.layout else {}
        if controller not in cases:
            cases[controller] = maker.make(varied, varied)
        return cases[controller]

    races = {controller: case_for(controller) for table in _TABLES for controller in table}
    kernels = {
        each: case_for(each) for each in (Controller(kind, radius) for kind in KINDS for radius in RADII)
    }
    if abs((track := races[published.BASE].track).length / published.TRACK_LENGTH - 1) > 0.01:
        log.warning(
            "%s is not the paper's track, so neither its figures nor the obstacles will fit", track.name
        )
    defaults = flattened(Lab().table())
    settings = flattened(races[published.BASE].lab.table()).items()
    departures = {key: value for key, value in settings if key not in _KEYS and value != defaults.get(key)}
    return Plan(races, kernels, departures)


def carry_out(plan: Plan, seconds: float, journal: Journal) -> Findings:
    cases = list(dict.fromkeys(plan.races.values()))
    # The paper's worst step times are over whole races, so time whole races for the comparison.
    timed = [
        plan.races[each] for each in published.CONTROLLERS | published.SEGMENT_TIMES | published.SEGMENTS
    ]
    rows = dict(
        zip(cases, race_cases(cases, seconds, journal, tasks.race_keeping_the_best_lap, timed), strict=True)
    )
    jobs = [case.job(tasks.time_kernel, alone=True) for case in plan.kernels.values()]
    *builds, plain = journal.results(
        [*jobs, plan.kernels[published.BASE].job(tasks.time_plain_kernel, alone=True)]
    )
    races = {controller: rows[case] for controller, case in plan.races.items()}
    return Findings(plan, seconds, races, dict(zip(plan.kernels, builds, strict=True)), plain)
