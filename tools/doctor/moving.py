"""The checks that move the car."""

import cmath
import math
from collections.abc import Iterator
from contextlib import closing

from viarace.model.course import Course
from viarace.model.state import Pose
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import Lab
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record
from viarace.tools.cli import terminal
from viarace.tools.doctor.findings import Finding, Status
from viarace.tools.doctor.listening import PATIENCE
from viarace.tools.doctor.probe import TIME_LIMIT, Probe, has_room, room_needed, roomy_pose
from viarace.tools.doctor.response import Response, Servo, fit_response, travel
from viarace.tools.doctor.sensors import check_sensors
from viarace.tools.driving.kernel_free import bare_tables, without_obstacles
from viarace.tools.identification.drive_log import DriveLog, gather

_MOVED, _FAR_ENOUGH = 0.02, 0.25  # m for the 1:43 car
_LEAST_POSES = 20
_LEAD_IN = 10  # steps at rest, which give the first pose
_ASKEW = 0.3  # rad between the way the car faces and the way it goes, beyond which nothing is fitted
_MARKER_TURN, _OFFSET = 0.04, 0.02  # rad that are worth correcting
_MARKER_NOTED, _MARKER_FAILED = 0.2, 0.4  # wheelbases by which the marker is not where the settings say
_SIGMAS = 3
_LEAST_GAIN = 0.3
_DELAY_NOTED, _DELAY_FAILED = 0.005, 0.02  # s of mismatch, for the 1:43 car
_UNSEEN_SLEW = 0.005  # s to full lock, of a servo whose top speed does not show
_MISFIT = 3  # times the camera's heading noise


def check_motion(lab: Lab, course: Course, pose: Pose) -> Iterator[Finding]:
    if not has_room(course, pose):
        advice = "no straight is that long; use `viarace drive`, and see that left is left"
        if place := roomy_pose(course):
            advice = "put it on a straight, such as at ({:.2f}, {:.2f}) with heading {:.2f}".format(*place)
        yield Finding("motion", "failed", f"the car needs {room_needed(course):.1f} m clear ahead", advice)
        return
    probe = _run_probe(without_obstacles(lab), course)
    if probe.called_off:
        yield Finding("motion", "skipped", "the car was stopped by the space bar")
        return
    drive_log, reason = _drive_log(lab, probe.records)
    moved = travel(drive_log) / lab.car.scale.length if len(drive_log.times) >= _LEAST_POSES else 0j
    if abs(moved) < _MOVED:
        advice = "switch it on, charge it, and check link.format and that camera.body is this car"
        yield Finding("motion", "failed", f"the car did not move{reason}", advice)
    elif abs(askew := cmath.phase(moved)) > _ASKEW:
        reverse = ", or if it ran backwards swap the motor's wires" if abs(askew) > math.pi - _ASKEW else ""
        found = f"the car moved {abs(askew):.1f} rad from the way it seems to face"
        yield Finding("motion", "failed", found, _turn_marker(lab, -askew) + reverse)
    elif abs(moved) < _FAR_ENOUGH * min(1, (lab.safety.speed_limit or math.inf) / lab.car.scale.speed):
        advice = "give it more room, charge it, and check car.mass, car.cm1 and car.dead_band"
        yield Finding("motion", "failed", f"the run was too short to judge{reason}", advice)
    else:
        yield from judge_response(lab, fit_response(lab.car, drive_log, lab.link.takes_speed))
        yield from check_sensors(lab, [each.inputs for each in probe.records], drive_log)


def judge_response(lab: Lab, response: Response) -> Iterator[Finding]:
    askew = abs(response.marker_turn) > _MARKER_TURN
    found = f"the car drives forwards, {abs(response.marker_turn):.2f} rad from the way it seems to face"
    advice = _turn_marker(lab, response.marker_turn) if askew else ""
    yield Finding(
        "motion", "warning" if askew else "ok", found, advice, {"marker_turn": response.marker_turn}
    )
    if abs(response.gain) < _LEAST_GAIN or response.misfit > _MISFIT * lab.estimator.heading_noise:
        advice = "check the servo and its linkage, car.steer_max, and that the link loses no commands"
        yield Finding("steering", "failed", "the car does not follow its steering", advice)
        return
    yield _steering(lab, response)
    yield from _marker(lab, response)
    yield _servo(lab, response)
    yield _delay(lab, response.delay)


def _run_probe(lab: Lab, course: Course) -> Probe:
    with terminal.progress("Warming up the controller"):
        tables = bare_tables(lab, course, brake_straight=True)
    probe, operator_input = (
        Probe(course, lab.safety.speed_limit, lab.estimator.position_noise),
        OperatorInput(),
    )
    with (
        closing(open_rig(lab, course)) as rig,
        terminal.progress("Moving the car; the space bar stops it"),
        operator_input.attended(keys=not lab.simulated),
    ):
        Race(
            *(lab, tables, rig),
            seconds=PATIENCE + TIME_LIMIT * lab.car.scale.time,
            armed=False,
            operator=lambda: probe.signals(operator_input()),
            observers=[probe.records.append],
            pilot=lambda *_: probe,
        ).run()
    if operator_input.interrupted:
        raise KeyboardInterrupt
    return probe


def _drive_log(lab: Lab, records: list[Record]) -> tuple[DriveLog, str]:
    """What was seen and sent from just before the car was first driven, and why the gate held it back."""
    commands = [each.decision.command for each in records]
    first = next((index for index, command in enumerate(commands) if command.duty), 0)
    run = slice(max(first - _LEAD_IN, 0), None)
    reasons = [each.decision.reason for each in records if each.decision.reason and each.decision.belief]
    drive_log = gather(lab, [each.inputs for each in records[run]], commands[run])
    return drive_log, f" ({reasons[-1]})" if reasons else ""


def _steering(lab: Lab, response: Response) -> Finding:
    measured = {"gain": response.gain, "offset": response.offset}
    if response.gain < 0:
        advice = f"set link.steer_sign = {-lab.link.steer_sign}, and check again"
        return Finding("steering", "failed", "the car turns right when told left", advice, measured)
    trim = -response.offset / response.gain
    pull = lab.link.steer_trim - trim
    found = (
        f"the sign is right; the wheels point {abs(pull):.3f} rad to the {'left' if pull > 0 else 'right'}"
    )
    advice = f"set link.steer_trim = {trim:.3f}" if abs(pull) > _OFFSET else ""
    return Finding("steering", "warning" if advice else "ok", found, advice, measured)


def _marker(lab: Lab, response: Response) -> Iterator[Finding]:
    """Only if it is misplaced."""
    ahead, wheelbase = response.marker_ahead, lab.car.wheelbase
    if abs(ahead) > max(_MARKER_NOTED * wheelbase, _SIGMAS * response.marker_doubt):
        found = f"the tracked point is {abs(ahead):.2f} m further {'ahead' if ahead > 0 else 'back'} than set"
        advice = f"set camera.marker.x = {lab.camera.marker.x + ahead:.3f}"
        advice += (
            "; a localiser may report the laser, not the axle" if lab.link.takes_speed and ahead > 0 else ""
        )
        status: Status = "failed" if abs(ahead) > _MARKER_FAILED * wheelbase else "warning"
        yield Finding("marker", status, found, advice, {"ahead": ahead})


def _servo(lab: Lab, response: Response) -> Finding:
    (rate, lag), declared = response.servo, Servo(lab.car.steer_rate or math.inf, lab.car.steer_lag)
    found = f"it shows {_in_words(response.servo)}; the settings have {_in_words(declared)}"
    measured = {"steer_rate": rate, "steer_lag": lag}
    if response.declared_servo_fits:
        return Finding("servo", "ok", found, measured=measured)
    keys = [f"car.steer_lag = {lag:.3f}"]
    if min(rate, declared.rate) < math.inf:  # a preset's limit can be raised, but not removed
        keys.insert(0, f"car.steer_rate = {min(rate, lab.car.lock / _UNSEEN_SLEW):.1f}")
    return Finding("servo", "warning", found, f"set {' and '.join(keys)}", measured)


def _in_words(servo: Servo) -> str:
    rate = f"a top speed of {servo.rate:.1f} rad/s" if servo.rate < math.inf else "no top speed"
    return f"{rate} and " + (f"a lag of {1e3 * servo.lag:.0f} ms" if servo.lag else "no lag")


def _delay(lab: Lab, delay: float) -> Finding:
    stated = lab.camera.latency + lab.link.latency
    found = f"{1e3 * delay:.0f} ms from command to seen motion; the settings add up to {1e3 * stated:.0f} ms"
    if (mismatch := abs(delay - stated) / max(lab.car.scale.time, 1)) <= _DELAY_NOTED:
        return Finding("delay", "ok", found, measured={"delay": delay})
    camera = min(lab.camera.latency, delay)
    advice = f"set camera.latency = {camera:.3f} and link.latency = {delay - camera:.3f}"
    status: Status = "failed" if mismatch > _DELAY_FAILED else "warning"
    return Finding("delay", status, found, advice, {"delay": delay})


def _turn_marker(lab: Lab, turn: float) -> str:
    return f"set camera.marker.heading = {math.remainder(lab.camera.marker.heading + turn, math.tau):.2f}"
