"""Whether this computer keeps up: the real controller races a simulated car by the wall clock."""

from typing import Any

from viarace.model.course import Course
from viarace.model.state import PERIOD
from viarace.model.support.errors import InputError
from viarace.runtime.assembly import load_tables, warm_up
from viarace.runtime.lab import Lab
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.tools.cli import terminal
from viarace.tools.doctor.findings import Finding

TRIAL = 2.0  # s
_HOPELESS = 0.25  # of the deadlines missed


def check_pace(lab: Lab, course: Course) -> Finding:
    simulated = lab.in_simulation()
    try:
        tables = load_tables(simulated, course, terminal.progress)
        warm_up(simulated, tables)
    except InputError as error:
        return Finding("loop", "failed", "the controller cannot be built", str(error))
    with terminal.progress("Timing the loop"):
        return judge_pace(
            Race(simulated, tables, open_rig(simulated, course, realtime=True), seconds=TRIAL).run()
        )


def judge_pace(summary: dict[str, Any]) -> Finding:
    missed, step = summary["overruns"], summary["step_ms"]
    deadlines = summary["steps"] + missed
    found = (
        f"a step takes {step['median']:.1f} ms of its {1e3 * PERIOD:.0f}, at worst {step['max']:.1f}; "
        f"{missed} of {deadlines} deadlines were missed"
    )
    measured = {
        "median_step": step["median"] / 1e3,
        "worst_step": step["max"] / 1e3,
        "missed": missed / deadlines,
    }
    if not missed:
        return Finding("loop", "ok", found, measured=measured)
    advice = "close other programs, turn power saving off, or lower planner.segments"
    # A car that has stopped for a busy computer needs no planning, and misses fewer.
    hopeless = missed > _HOPELESS * deadlines or summary.get("emergency_stops")
    return Finding("loop", "failed" if hopeless else "warning", found, advice, measured)
