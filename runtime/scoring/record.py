"""What is known about one step once it is over: the single source of scores, telemetry and recordings."""

import math
from typing import NamedTuple

from viarace.model.state import Command, Floats, Pose, State
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.step import Decision, Inputs
from viarace.runtime.scoring.laps import Lap
from viarace.runtime.scoring.stopwatch import Timings

COUNTED = (
    *("violations", "wall_contacts", "fallbacks", "emergency_stops", "overruns", "failed_solves"),
    "overruled",  # steps in which the guard replaced a driver's command
)
COUNTED_IN_TRAFFIC = ("car_contacts", "overtakes")


class Event(NamedTuple):
    time: float
    kind: (
        str  # lap, phase, emergency_stop, fallback, violation, wall_contact, solver, kernel, delay or notice
    )
    text: str
    value: float | None = None  # a lap's time, or a delay in seconds
    lap: Lap | None = None


class Standing(NamedTuple):
    name: str
    own: bool  # driven by this race
    pose: Pose
    length: float
    width: float
    distance: float  # along the centre line, from the start line
    forecast: Floats | None


class Result(NamedTuple):
    """Of one car in a heat."""

    name: str
    laps: int
    time: float | None  # from the start to the end of the last of them
    best_lap: float | None
    contacts: int  # with walls and with cars
    overruled: float  # a share of its steps
    retired: str | None  # why


class Record(NamedTuple):
    """Other threads read it later, so no later step may write to its arrays."""

    number: int  # from 0
    inputs: Inputs
    decision: Decision
    timings: Timings
    missed: int  # deadlines that passed before this step's command left
    state: State | None  # the truth in simulation, else the estimate; None until the car has been seen
    acting: Command  # in simulation what reaches the car now, else what was just sent
    tables: PlanningTables  # as this step knew it
    clearance: float  # of `state`, like `station`; NaN where unknown
    station: float
    gap: float = math.nan  # between the body and the walls; 0 if it has touched one since the last step
    events: tuple[Event, ...] = ()
    counts: dict[str, int] | None = None  # of each of COUNTED so far; the scoreboard adds them and the events
    car: str = ""  # its name in [[cars]]
    standings: tuple[
        Standing, ...
    ] = ()  # of all cars and rivals, the leader first; in the first car's record
    results: tuple[Result, ...] = ()  # of [[cars]] so far, in finishing order; likewise


def headline(kind: str, text: str) -> str:
    """An event in one line. The text of most says what happened; of these two, only why or how."""
    return f"{kind.replace('_', ' ')}: {text}" if kind in ("emergency_stop", "fallback") else text
