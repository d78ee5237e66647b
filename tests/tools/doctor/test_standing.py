import sys

import numpy as np
import pytest

from tests.drivers.loopback import udp_socket
from tests.rehearsal import Rehearsal
from viarace.drivers.interfaces import LinkStatus, Sighting
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab
from viarace.tools.doctor import listening, pace
from viarace.tools.doctor.findings import Finding
from viarace.tools.doctor.listening import Listening
from viarace.tools.doctor.standing import check_battery, check_camera, check_link


@pytest.fixture(scope="module")
def course():
    return load_course(Lab())


def watched(course, rate=100, jitter=0.0, late=0.0, noise=1, offset=0.0, turn=0.0, hidden=slice(0)):
    random, (x, y, heading) = np.random.default_rng(0), course.track.pose_at(0.3, offset)
    times = np.arange(0, 2, 1 / rate)
    times += random.normal(0, jitter, len(times)) + 0.009 * (random.random(len(times)) < late)
    poses = (x, y, heading + turn) + noise * random.normal(0, (0.001, 0.001, 0.01), (len(times), 3))
    seen = [Sighting("car", *pose, time) for pose, time in zip(poses.tolist(), sorted(times), strict=True)]
    del seen[hidden]
    return [
        each
        for each in check_camera(Lab(), course, Listening(sightings=seen, ended=2))
        if each.status != "ok"
    ]


def test_wrong_coordinates_and_a_missing_subscriber_are_named(course):
    seen = [Sighting("car", -812.0, 1090.0, 0.0, step / 100) for step in range(20)]
    heard = Listening(sightings=seen, ended=0.2, wrong_axis='set camera.up = "y"', camera_doubt="odom drifts")
    advice = {each.check: each.advice for each in check_camera(Lab(), course, heard)}
    assert "camera.up" in advice["axes"] and "millimetres" in advice["units"] and "odom" in advice["frame"]
    ros = {"may_acknowledge": False, "link_diagnosis": "/drive has no subscriber"}
    assert check_link(Listening(statuses=[LinkStatus(up=False)], **ros))[1:4] == (
        "failed",
        "it is down",
        ros["link_diagnosis"],
    )
    assert check_link(Listening(statuses=[LinkStatus()], may_acknowledge=False)).status == "ok"


def test_a_sound_camera_passes(course):
    assert watched(course, jitter=0.0005) == []


@pytest.mark.parametrize(
    ("fault", "check", "status", "advice"),
    [
        ({"rate": 30}, "camera", "warning", "raise the camera's rate"),
        ({"rate": 10}, "camera", "failed", "raise the camera's rate"),
        ({"jitter": 0.004}, "camera", "warning", "wired network"),
        ({"late": 0.1}, "camera", "warning", "wired network"),
        ({"hidden": slice(50, 65)}, "camera", "warning", "hidden markers"),
        ({"hidden": slice(150, None)}, "camera", "warning", "hidden markers"),
        ({"noise": 4}, "noise", "warning", "estimator.position_noise = 0.003"),
        ({"offset": 0.16}, "track", "warning", "move it to the middle"),
        ({"offset": -0.5}, "track", "failed", "viarace calibrate"),
        ({"turn": np.pi}, "track", "failed", "track.reverse"),
    ],
)
def test_each_fault_of_the_camera_is_found_alone(course, fault, check, status, advice):
    (finding,) = watched(course, **fault)
    assert (finding.check, finding.status) == (check, status)
    assert advice in finding.advice


@pytest.mark.parametrize(
    ("statuses", "status"),
    [
        ([LinkStatus(round_trip=0.04)] * 3, "ok"),
        ([LinkStatus()] * 3, "warning"),
        ([LinkStatus(round_trip=trip) for trip in (0.04, 0.15, 0.04)], "warning"),
        ([LinkStatus(round_trip=0.3)] * 3, "failed"),
        ([LinkStatus(round_trip=0.04), LinkStatus(up=False)], "failed"),
    ],
)
def test_the_link(statuses, status):
    assert check_link(Listening(statuses=statuses)).status == status


@pytest.mark.parametrize(("missed", "status"), [(0, "ok"), (3, "warning"), (40, "failed")])
def test_the_pace(missed, status):
    summary = {"steps": 100 - missed, "overruns": missed, "step_ms": {"median": 2, "max": 9}}
    assert pace.judge_pace(summary).status == status


@pytest.fixture
def doctor(viarace, monkeypatch):
    """Without the trial of the loop, and with a shorter listening check."""
    monkeypatch.setattr("viarace.tools.commands.doctor.check_pace", lambda *_: Finding("loop", "skipped", ""))
    monkeypatch.setattr(listening, "WATCHING", 0.3)

    def examine(*options):
        result = viarace("doctor", "--json", *options)
        assert result.status == (not result.json["ok"])
        return {check["check"]: check for check in result.json["checks"]}

    return examine


def test_a_wrong_body_name_is_told_the_right_ones_and_the_car_is_not_moved(doctor):
    with Rehearsal("natnet", "serial", **{"camera.body": "dNaNo"}) as car:
        checks = doctor("--arm", *car.options)
    assert checks["body"]["status"] == "failed"
    assert "'dNaNo'" in checks["body"]["advice"]
    assert checks["link"]["measured"]["battery"] == pytest.approx(3.8)
    assert checks["motion"]["status"] == "skipped"
    assert car.frames
    assert not any(frame.drive for frame in car.frames)


def test_nothing_moves_without_arm(doctor):
    with Rehearsal("vicon", "udp") as car:
        checks = doctor(*car.options)
    assert (checks["body"]["status"], checks["track"]["status"]) == ("ok", "ok")
    assert checks["motion"]["status"] == "skipped"
    assert not any(frame.drive for frame in car.frames)


def test_a_taken_port_and_a_missing_device_are_both_named(doctor, tmp_path):
    with udp_socket() as taken:
        camera = f"camera.url=vicon://127.0.0.1:{taken.getsockname()[1]}"
        checks = doctor("--set", camera, "--set", f"link.url=serial://{tmp_path}/ttyUSB0")
    assert "the port is taken" in checks["camera"]["advice"]
    assert "plug it in" in checks["link"]["advice"]


def test_a_missing_extra_is_named(doctor, tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("viarace.drivers.cameras.vision.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "cv2", None)
    checks = doctor("--set", "camera.url=opencv://lap.avi", "--set", f"link.url=serial://{tmp_path}/none")
    assert "[vision]" in checks["camera"]["advice"]


def test_the_whole_examination_of_the_simulated_bench(viarace, monkeypatch):
    monkeypatch.setattr(pace, "TRIAL", 0.2)
    result = viarace("doctor", "--arm", "--set", "sim.link_latency=0.05")
    rows = [line.split()[:2] for line in result.out.splitlines() if not line.startswith(" ")]
    sound = ["body", "camera", "noise", "track", "link", "motion", "steering", "servo"]
    assert rows[:-1] == [*(["ok", check] for check in sound), ["failed", "delay"]]
    assert rows[-1][1] == "loop"
    assert "link.latency = 0.05" in result.out
    assert result.status == 1


@pytest.mark.parametrize(
    ("volts", "status"), [(3.8, "ok"), (3.4, "warning"), (3.2, "failed"), (None, "warning")]
)
def test_the_battery_is_judged_by_the_least_voltage(volts, status):
    listening = Listening(statuses=[LinkStatus(battery=volts)])
    assert [finding.status for finding in check_battery(3.3, listening)] == [status]
    assert not list(check_battery(None, listening))
