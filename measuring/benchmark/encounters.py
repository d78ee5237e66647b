"""Seeded meetings with one scripted rival. Each starts just behind it, and ends soon after the pass."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from viarace.measuring.benchmark.avoidance import was_avoidable
from viarace.measuring.benchmark.coverage import forecast_errors
from viarace.model.state import Floats
from viarace.model.support.errors import RunError
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.gate import Signal
from viarace.runtime.lab import Lab, Table
from viarace.runtime.loop import Observer
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record

Kind = Literal["passing", "stopping"]

RIVAL = "rival"
FASTEST = (
    0.85  # the rival's pace, as a share of ours: a quarter of them have it, and the others down to _SLOWEST
)
_SLOWEST = 0.5
_STYLES = ("middle", "lane", "our line", "our line", "weaving", "steady")
_ERROR = 0.15  # the share by which the true actuators may differ from the declared ones
# For the 1:43 car.
_BEHIND = 0.6, 0.9  # m
_CAUGHT = 0.55  # m
_STOPS = 1.0, 4.0  # s after the start
_AFTERWARDS = 1.5  # s for which a car that was passed can still run into ours
_MOST_LAPS = 3  # from catching a rival


class Outcome(NamedTuple):
    seed: int
    style: str
    pace: float
    laps_to_pass: float  # ours, from catching it until the car is ahead for good; infinite if it never is
    seconds: float
    car_contacts: int
    wall_contacts: int
    unavoidable: bool  # its contact, with a rival that had stopped dead
    errors: Floats  # of its forecasts: see `forecast_errors`


class SoloLap(NamedTuple):
    seconds: float
    path: list[tuple[float, float, float]]  # x, y and speed


def lap_alone(lab: Lab, tables: PlanningTables) -> SoloLap:
    """Our second lap of an empty track. A rival's speed is everywhere the same share of this lap's."""
    records: list[Record] = []
    race = Race(lab, tables, open_rig(lab, tables.course), laps=2, observers=[records.append])
    race.run()
    if race.failure:
        raise RunError(f"alone on the track, {race.failure}")
    lap = race.scoreboard.timer.laps[-1]
    states = [each.state for each in records if each.inputs.time > lap.start and each.state]
    return SoloLap(lap.seconds, [(state.x, state.y, state.speed) for state in states[:-1]])


def with_true_actuators(lab: Lab, seed: int) -> Table:
    """The changes that make one seed's bench."""
    random = np.random.default_rng([seed, 0])
    declared = {key: getattr(lab.car, key) for key in ("steer_rate", "steer_lag", "motor_lag")}
    true = {key: value * random.uniform(1 - _ERROR, 1 + _ERROR) for key, value in declared.items() if value}
    return {"sim.seed": seed, "sim.car": lab.sim.car | true}


def meet(
    lab: Lab,
    tables: PlanningTables,
    solo: SoloLap,
    kind: Kind,
    seed: int,
    observers: Sequence[Observer] = (),
) -> Outcome:
    random, track, scale = np.random.default_rng([seed, 1]), tables.course.track, lab.car.scale
    our_lap = solo.seconds
    style, station = _STYLES[seed % len(_STYLES)], random.uniform(0, track.length)
    pace = FASTEST if random.random() < 0.25 else random.uniform(_SLOWEST, FASTEST)
    script = _script(style, tables, random) | {"path": solo.path, "lap_time": our_lap / pace}
    script["start"] = (station + random.uniform(*_BEHIND) * scale.length) / track.length % 1
    stop = random.uniform(*_STOPS) * scale.time if kind == "stopping" else 0.0
    script["incidents"] = [{"kind": "stop", "start": stop}] if stop else []
    middle = float(np.interp(station, track.stations[:-1], track.left - track.right)) / 2
    changes = {
        "camera.rivals": [RIVAL],
        "sim.rivals": [script],
        "sim.start": track.pose_at(station, middle)[:],
    }
    lab = lab.changed(changes | with_true_actuators(lab, seed), "bench")
    near = _CAUGHT * scale.length
    caught, ahead_since, now = math.inf, math.inf, 0.0

    records: list[Record] = []

    def note(record: Record) -> None:
        nonlocal caught, ahead_since, now
        now, leading = record.inputs.time, bool(record.standings) and record.standings[0].name != RIVAL
        ahead_since = min(ahead_since, now) if leading else math.inf
        if record.standings and record.standings[0].distance - record.standings[-1].distance < near:
            caught = min(caught, now)

    def operator() -> list[Signal]:
        # A car that has hit a stopped rival may well stand behind it for good.
        decided = min(ahead_since, caught + _MOST_LAPS * our_lap, stop + our_lap / 2 if stop else math.inf)
        return [Signal.KILL] * (now > decided + _AFTERWARDS * scale.time)

    rig, seconds = open_rig(lab, tables.course), 6 * our_lap
    summary = Race(lab, tables, rig, None, seconds, True, operator, [note, records.append, *observers]).run()
    laps = (ahead_since - caught) / our_lap if ahead_since < caught + _MOST_LAPS * our_lap else math.inf
    contacts = summary["car_contacts"], summary["wall_contacts"]
    unavoidable = bool(stop and contacts[0]) and not was_avoidable(lab, tables.course, records)
    return Outcome(seed, style, pace, laps, now, *contacts, unavoidable, forecast_errors(lab, records))


def _script(style: str, tables: PlanningTables, random: np.random.Generator) -> dict[str, Any]:
    track, scale = tables.course.track, tables.course.car.scale
    width = float(np.median(track.widths))
    script: dict[str, Any] = {"body": RIVAL, "line": 0.0}
    match style:
        case "lane":
            script["offset"] = random.uniform(-0.25, 0.25) * width
        case "our line":
            script["line"] = 1.0
        case "weaving":
            script["weave"] = random.uniform(0.08, 0.22) * width
            script["weave_period"] = random.uniform(1.5, 3.0) * scale.time
        case "steady":
            script["steady"] = True
    return script
