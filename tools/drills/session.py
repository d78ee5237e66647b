"""Running many drills: in turn on the lab's bench, or all at once in simulation."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from viarace.model.support.errors import InputError
from viarace.runtime.control.gate import Signal
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import Lab
from viarace.runtime.loop import Operator
from viarace.runtime.scoring.record import Record
from viarace.tools.cli import terminal
from viarace.tools.cluster.runner import run_cases
from viarace.tools.drills.drill import Drill
from viarace.tools.drills.failures import save_recording
from viarace.tools.drills.run import run_drill, warm_tables, why_skipped
from viarace.tools.drills.verdict import Check, Result

_HUNG = 300.0  # s of real time for one run, which may have to build a kernel first


class Case(NamedTuple):
    drill: Drill
    lab: Lab  # with the drill's settings


class DrillOperator:
    """The person at the bench. Stopping the car ends the drills, or the next one would arm it again."""

    def __init__(self) -> None:
        self.operator_input, self.gave_up = OperatorInput(), False

    def __call__(self) -> list[Signal]:
        signals: list[Signal] = [
            Signal.QUIT if each is Signal.HALT else each for each in self.operator_input()
        ]
        self.gave_up |= Signal.QUIT in signals or Signal.KILL in signals
        return signals


def run_in_turn(
    cases: Sequence[Case], drill_operator: DrillOperator, recordings: Path | None
) -> list[Result]:
    results = []
    for case in cases:
        if reason := "stopped by the operator" * drill_operator.gave_up or why_skipped(*case):
            results.append(Result(case.drill, skipped=reason))
            continue
        warm_tables(case.lab, terminal.progress)
        terminal.say(f"{case.drill.name}: {case.drill.about}".removesuffix(": "), "dim")
        with drill_operator.operator_input.attended(keys=not case.lab.simulated):
            result = run_recorded(case, recordings, drill_operator)
        drill_operator()  # a Ctrl-C may have come after the last step
        results.append(
            Result(case.drill, skipped="stopped by the operator") if drill_operator.gave_up else result
        )
    return results


def run_recorded(case: Case, recordings: Path | None, operator: Operator = tuple) -> Result:
    records: list[Record] = []
    result = run_drill(*case, operator, [records.append] if recordings else [])
    if recordings and records and result.failures:
        terminal.say(f"recorded {save_recording(case.drill.name, case.lab, records, recordings)}")
    return result


def run_together(cases: Sequence[Case], scheduler: str | None, workers: int | None) -> list[Result]:
    results = [Result(case.drill) for case in cases]
    running = run_cases(_run, cases, title="Campaign", scheduler=scheduler, workers=workers, timeout=_HUNG)
    with closing(running):
        for outcome in running:
            if outcome.refused:
                raise InputError(str(outcome.error))
            lost = Check("finishes", "yes", str(outcome.error), False)
            results[outcome.index] = outcome.result or Result(outcome.case.drill, (lost,))
    return results


def _run(case: Case) -> Result:
    return run_drill(*case)
