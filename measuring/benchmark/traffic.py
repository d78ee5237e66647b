"""Racing among other cars: passing, a rival that stops dead, lapping, and four of our own."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from viarace.measuring.benchmark.coverage import coverage
from viarace.measuring.benchmark.encounters import (
    FASTEST,
    RIVAL,
    Kind,
    Outcome,
    lap_alone,
    meet,
    with_true_actuators,
)
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import load_course, load_tables, warm_up
from viarace.runtime.lab import Lab
from viarace.runtime.race import Race, simulate
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record

# The four cars' speed limits, as shares of the 1:43 car's 1 m/s. The slowest starts ahead.
_LIMITS = {"red": 1.3, "green": 1.7, "orange": 2.2, "blue": None}
_CLOSE = 0.75  # of our pace: slower rivals are counted apart
_SLOW, _QUICK = 0.4, 0.8  # the paces of the cars that are lapped
_OF_LAPPING = ("mean_lap", "overtakes", "car_contacts", "wall_contacts")
_STANDING = 0.05  # m/s for the 1:43 car


def measure_passing(lab: Lab, encounters: int) -> dict[str, Any]:
    outcomes = _meetings(lab, "passing", encounters)
    groups = {
        "all": outcomes,
        f"up to {_CLOSE:.0%}": [each for each in outcomes if each.pace <= _CLOSE],
        "faster": [each for each in outcomes if _CLOSE < each.pace < FASTEST],
        f"at {FASTEST:.0%}": [each for each in outcomes if each.pace == FASTEST],
        f"above {_CLOSE:.0%}, repeating": [
            each for each in outcomes if each.pace > _CLOSE and each.style != "weaving"
        ],
    }
    for each in outcomes:
        groups.setdefault(each.style, []).append(each)
    return {
        "passing": [{"rivals": name} | _tally(group) for name, group in groups.items() if group],
        "forecasts": coverage(np.concatenate([each.errors for each in outcomes])),
    }


def measure_stopping(lab: Lab, encounters: int) -> dict[str, Any]:
    outcomes = _meetings(lab, "stopping", encounters)
    return {"stopping": _tally(outcomes) | {"unavoidable": sum(each.unavoidable for each in outcomes)}}


def measure_lapping(lab: Lab, seconds: float) -> dict[str, Any]:
    tables = _tables(lab)
    solo, track = lap_alone(lab, tables), tables.course.track
    script = {"body": RIVAL, "lap_time": solo.seconds / _SLOW, "weave": 0.2 * float(np.median(track.widths))}
    script["weave_period"] = 2.0 * lab.car.scale.time
    changes = {"camera.rivals": [RIVAL], "sim.rivals": [script]} | with_true_actuators(lab, lab.sim.seed)
    summary = simulate(lab.changed(changes, "bench"), seconds)
    return {"lapping": {"lap_alone": solo.seconds} | {key: summary[key] for key in _OF_LAPPING}}


def measure_lapping_in_real_time(lab: Lab, seconds: float) -> dict[str, Any]:
    """The rival drives our own line. The laps alone are in virtual time."""
    tables = _tables(lab)
    script = {"body": RIVAL, "path": (solo := lap_alone(lab, tables)).path, "lap_time": solo.seconds / _QUICK}
    summary = simulate(
        lab.changed({"camera.rivals": [RIVAL], "sim.rivals": [script]}, "bench"), seconds, realtime=True
    )
    kept = {key: summary[key] for key in (*_OF_LAPPING, "overruns")}
    return {"lapping_in_real_time": {"lap_alone": simulate(lab, seconds)["mean_lap"]} | kept}


def measure_four_cars(lab: Lab, seconds: float) -> dict[str, Any]:
    """The longest standstill of any car would show a deadlock."""
    moved, longest = dict.fromkeys(_LIMITS, 0.0), 0.0

    def note(record: Record) -> None:
        nonlocal longest
        if record.state and record.state.speed > _STANDING * lab.car.scale.speed:
            moved[record.car] = record.inputs.time
        longest = max(longest, record.inputs.time - moved[record.car])

    summary = simulate(four_cars(lab), seconds, [note])
    kept = {key: summary[key] for key in ("car_contacts", "wall_contacts", "overtakes", "emergency_stops")}
    laps = {name: len(own["laps"]) for name, own in summary["cars"].items()}
    return {"four_cars": kept | {"longest_standstill": longest, "laps": laps}}


def measure_four_cars_in_real_time(lab: Lab, seconds: float) -> dict[str, Any]:
    lab = four_cars(lab)
    tables = _tables(lab)
    summary = Race(lab, tables, open_rig(lab, tables.course, realtime=True), seconds=seconds).run()
    medians = sum(own["step_ms"]["median"] for own in summary["cars"].values())
    counts = {"deadlines": summary["steps"] + summary["overruns"], "missed": summary["overruns"]}
    return {"four_cars_in_real_time": counts | {"four_steps_ms": medians}}


def four_cars(lab: Lab) -> Lab:
    cars = [
        {"name": name, "sim": {"car": with_true_actuators(lab, lab.sim.seed + index)["sim.car"]}}
        | ({"safety": {"speed_limit": limit * lab.car.scale.speed}} if limit else {})
        for index, (name, limit) in enumerate(_LIMITS.items())
    ]
    return lab.changed({"cars": cars}, "bench")


def _tables(lab: Lab) -> PlanningTables:
    tables = load_tables(lab, load_course(lab))
    warm_up(lab, tables)
    return tables


def _meetings(lab: Lab, kind: Kind, count: int) -> list[Outcome]:
    tables = _tables(lab)
    solo = lap_alone(lab, tables)
    return [meet(lab, tables, solo, kind, lab.sim.seed + number) for number in range(count)]


def _tally(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "encounters": len(outcomes),
        "passed": sum(each.laps_to_pass < 2 for each in outcomes),
        "passed_within_three_laps": sum(each.laps_to_pass < 3 for each in outcomes),
        "with_car_contact": sum(each.car_contacts > 0 for each in outcomes),
        "with_wall_contact": sum(each.wall_contacts > 0 for each in outcomes),
        "median_seconds": statistics.median(each.seconds for each in outcomes),
    }
