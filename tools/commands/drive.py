"""viarace drive"""

from typing import Annotated

import typer

from viarace.model.course import Course
from viarace.model.support.errors import InputError
from viarace.planners.settings import PlannerSettings
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import load_course, load_tables, warm_up
from viarace.runtime.control.guard import Guarded
from viarace.runtime.control.pilot import Pilot
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import Lab, load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import Arm, AsJson, Assignments, CarName, LabFile, check_seconds
from viarace.tools.driving.kernel_free import bare_tables, open_floor, without_obstacles
from viarace.tools.driving.keys import KeyPilot
from viarace.tools.observers.attended import AttendedSession, Monitor, NoRecord, RecordFile

_UNAIDED_SPEED, _ASSISTED_SPEED = 0.8, 2.0  # m/s for the 1:43 car, unless safety.speed_limit is set
_KEYS = "Arrows or W, A, S, D drive; the car slows when you let go. The space bar stops it, and Ctrl-C quits."


def command(
    assist: Annotated[
        bool, typer.Option("--assist", help="Let the kernel keep the car off the walls.")
    ] = False,
    no_track: Annotated[
        bool, typer.Option("--no-track", help="Drive anywhere that the camera sees.")
    ] = False,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long. Default: at Ctrl-C.")] = None,
    arm: Arm = False,
    record: RecordFile = None,
    no_record: NoRecord = False,
    monitor: Monitor = False,
    car: CarName = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Drive from the keyboard, through the same gate as a race."""
    lab = load_lab(lab_file, assignments or ()).alone(car)
    check_seconds(seconds)
    if assist and no_track:
        raise InputError("--assist needs the track, so it cannot go with --no-track")
    lab = lab if assist else without_obstacles(lab)
    course = open_floor(lab.car) if no_track else load_course(lab)
    top_speed = (
        lab.safety.speed_limit or (_ASSISTED_SPEED if assist else _UNAIDED_SPEED) * lab.car.scale.speed
    )
    session = AttendedSession(lab, record, True, "drive", no_record=no_record, monitor=monitor)
    with session.opened(course):
        keys = KeyPilot(lab.car, top_speed, session.rig.clock.now)
        session.operator = OperatorInput(keys.hear)
        tables, pilot = _assisted(lab, course, keys) if assist else _unaided(lab, course, keys, no_track)
        terminal.say(_KEYS)
        run = session.drive(tables, arm, seconds=seconds, pilot=lambda *_: pilot)
    session.show("Drive", run, as_json)
    session.raise_unless_finished()


def _assisted(lab: Lab, course: Course, keys: KeyPilot) -> tuple[PlanningTables, Pilot]:
    tables = load_tables(lab, course, terminal.progress)
    with terminal.progress("Warming up the controller"):
        # The guard needs neither a racing line nor a user's planner or driver.
        warm_up(lab.model_copy(update={"planner": PlannerSettings()}), tables)
        return tables, Guarded(keys, tables)


def _unaided(lab: Lab, course: Course, keys: KeyPilot, no_track: bool) -> tuple[PlanningTables, Pilot]:
    with terminal.progress("Warming up the controller"):
        return bare_tables(lab, course, brake_straight=no_track), keys
