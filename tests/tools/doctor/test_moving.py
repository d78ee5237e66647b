import math

import pytest

from viarace.drivers.interfaces import LinkStatus
from viarace.drivers.links import FrameLink
from viarace.drivers.sim.simulator import SimCamera
from viarace.model.state import Pose
from viarace.runtime.assembly import load_course
from viarace.runtime.control.gate import Signal
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import Lab, make_lab, parse_assignments
from viarace.tools.doctor.moving import check_motion
from viarace.tools.doctor.probe import has_room, roomy_pose


def examine(*assignments):
    lab = make_lab(parse_assignments(["sim.noise=1", *assignments]), "the test")
    course = load_course(lab)
    return {each.check: each for each in check_motion(lab, course, course.track.pose_at(0.0))}


def test_a_sound_car_passes():
    findings = examine("camera.latency=0.02", "link.latency=0.02")
    assert {check: each.status for check, each in findings.items()} == dict.fromkeys(
        ("motion", "steering", "servo", "delay"), "ok"
    )


@pytest.mark.parametrize(
    ("delay", "car"), [(0.033, "sim.motor=1.4"), (0.06, "sim.motor=0.6"), (0.15, "sim.camera_rate=50")]
)
def test_the_delay_is_measured_on_a_car_that_differs_from_its_model(delay, car):
    finding = examine("sim.camera_latency=0.01", f"sim.link_latency={delay - 0.01}", car)["delay"]
    assert finding.status == "failed"
    assert finding.measured["delay"] == pytest.approx(delay, abs=0.005)


def test_a_slow_servo_is_told_from_the_delay():
    findings = examine(
        "link.latency=0.03", "sim.car.steer_rate=5", "sim.car.steer_lag=0.03", "sim.car.motor_lag=0.04"
    )
    advice = findings["servo"].advice.removeprefix("set ").split(" and ")
    assert parse_assignments(advice)["car"] == pytest.approx({"steer_rate": 5, "steer_lag": 0.03}, rel=0.3)
    assert findings["delay"].status == "ok"


def test_reversed_steering():
    finding = examine("link.steer_sign=-1", "sim.link_latency=0.06")["steering"]
    assert finding.status == "failed"
    assert "link.steer_sign = 1" in finding.advice


def test_the_trim_that_it_advises_cures_a_pull():
    advice = examine("sim.steer_offset=0.06")["steering"].advice.removeprefix("set ")
    assert float(advice.split()[-1]) == pytest.approx(-0.06, abs=0.005)
    assert examine("sim.steer_offset=0.06", advice)["steering"].status == "ok"


def test_a_dead_motor():
    (finding,) = examine("sim.motor=0").values()
    assert (finding.status, finding.found[:20]) == ("failed", "the car did not move")


@pytest.mark.parametrize("turn", [0.12, math.pi / 2, math.pi])
def test_markers_that_are_turned_on_the_car(monkeypatch, turn):
    poll = SimCamera.poll
    monkeypatch.setattr(
        SimCamera, "poll", lambda *call: [seen._replace(heading=seen.heading + turn) for seen in poll(*call)]
    )
    advice = examine()["motion"].advice.split(",")[0]
    assert advice.startswith("set camera.marker.heading")
    assert abs(float(advice.split()[-1])) == pytest.approx(turn, abs=0.05)


def test_it_waits_for_a_board_that_restarts(monkeypatch):
    send, poll = FrameLink.send, FrameLink.poll
    monkeypatch.setattr(
        FrameLink, "send", lambda link, command, now, *_: now > 2 and send(link, command, now)
    )
    monkeypatch.setattr(FrameLink, "poll", lambda link, now: poll(link, now) if now > 2 else LinkStatus())
    assert {each.status for each in examine().values()} == {"ok"}


def test_the_space_bar_calls_it_off(monkeypatch):
    keys = iter([[]] * 20 + [[Signal.HALT], [Signal.ARM]])
    monkeypatch.setattr(OperatorInput, "__call__", lambda _: next(keys, []))
    assert [each.status for each in examine().values()] == ["skipped"]


def test_a_car_without_room_is_not_moved_and_is_told_where_to_go():
    lab = Lab()
    course = load_course(lab)
    x, y, heading = course.track.pose_at(0.0)
    (finding,) = check_motion(lab, course, Pose(x, y, heading + 0.5))
    assert finding.status == "failed"
    assert has_room(course, place := roomy_pose(course))
    assert f"({place.x:.2f}, {place.y:.2f})" in finding.advice
