"""The stock F1TENTH's first afternoon: init, doctor, a rehearsal, a race and its replay."""

import math
import time
from contextlib import closing
from pathlib import Path

import pytest

from tests import stock_car
from tests.rehearsal import Rehearsal, until
from viarace.drivers.frame import quantise
from viarace.drivers.interfaces import Sighting
from viarace.model.car import Car
from viarace.model.state import STOP, Command
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import parse_assignments
from viarace.runtime.race import prepare_race
from viarace.runtime.recording import Recorder, read_recording
from viarace.runtime.recording.schemas import format_for
from viarace.runtime.rig import open_rig
from viarace.tools.doctor.listening import Listening
from viarace.tools.doctor.moving import check_motion
from viarace.tools.doctor.standing import check_camera

COURSE = load_course(stock_car.lab())


def test_the_settings_are_those_of_the_maker_s_files():
    """f1tenth_system's vesc.yaml and bringup_launch.py, and the VESC firmware's mcconf_default.h."""
    lab = stock_car.lab()
    for side in -1, 1:
        servo = 0.5304 - 1.2135 * quantise(Command(0.0, side), lab.car.steer_max).steer
        assert 0.15 <= servo <= 0.85
    assert lab.car.steer_max == pytest.approx((0.85 - 0.5304) / 1.2135, abs=0.001)
    assert (lab.car.braking, lab.sim.speed_ramp) == pytest.approx((25000 / 4614,) * 2, abs=0.01)
    assert lab.link.imu.scale == pytest.approx(math.radians(1), rel=1e-4)
    assert lab.track.scale == 1  # or naming a map would not be enough
    assert Car(preset="f1tenth").steer_max == 0.4189


def test_the_simulated_vesc_ramps_its_speed():
    lab = stock_car.lab("sim.car.cm1=100").in_simulation()
    rig, speeds = open_rig(lab, COURSE), []
    for step in range(41):
        rig.link.send(Command(1.0, 0.0), step / 50, speed=5.0)
        speeds.append(rig.simulator.truth(step / 50)[0].vx)
    assert (speeds[40] - speeds[35]) / 0.1 == pytest.approx(5.42, abs=0.3)


def test_it_laps_and_its_recording_replays_exactly(viarace):
    lab = stock_car.lab().in_simulation()
    with closing(Recorder(Path("stock.mcap"), lab, COURSE)) as recorder:
        summary = prepare_race(lab, COURSE, 20, [recorder]).run()
    assert summary["laps"] and (summary["wall_contacts"], summary["emergency_stops"]) == (0, 0)
    recording = read_recording(Path("stock.mcap"))
    assert sum(len(inputs.link.readings) for inputs in recording.inputs()) == pytest.approx(2000, abs=4)
    assert next(recording.messages("setup"))["format"] == 3
    assert format_for(stock_car.lab(*stock_car.NO_SENSORS)) == 1
    assert viarace("replay", "stock.mcap", "--json").json["differing_commands"] == 0


def test_a_fit_to_slow_driving_blames_the_poses_noise_and_writes_nothing(viarace):
    viarace("init", "--camera", "ros2", "--link", "ros2")
    before = Path("lab.toml").read_text()
    simulated = ("camera.url=sim://", "link.url=sim://", "link.format=ackermann", "telemetry.url=")
    options = ("--collect", "slow.mcap", "--seconds", 25, "--write")
    result = viarace("identify", *options, *(f"--set={each}" for each in simulated))
    assert result.status == 1 and "estimator.position_noise" in result.err
    assert Path("lab.toml").read_text() == before


def examine(*assignments):
    lab = stock_car.lab(*assignments).in_simulation()
    return {each.check: each for each in check_motion(lab, COURSE, COURSE.track.pose_at(0.0))}


def test_the_doctor_finds_a_laser_that_is_taken_for_the_axle_and_a_sensor_s_sign_and_unit():
    findings = examine(
        "sim.marker.x=0.099", "sim.odometry.scale=-1", "link.imu.scale=1", "sim.imu.scale=57.3"
    )
    assert findings["marker"].status == "failed"
    cures = [
        findings[check].advice.removeprefix("set ").split(";")[0] for check in ("marker", "odometry", "imu")
    ]
    changes = parse_assignments(cures)
    assert changes["camera"]["marker"]["x"] == pytest.approx(0.099, abs=0.06)
    assert changes["link"] == {"odometry": {"scale": -1}, "imu": {"scale": 0.017453}}
    findings = examine("sim.marker.x=0.099", cures[0])
    assert "marker" not in findings and findings["odometry"].status == findings["imu"].status == "ok"


@pytest.mark.parametrize("seed", [4, 13])  # whose noise looks like a longer delay, and like running backwards
def test_the_doctor_passes_a_sound_car_through_a_localiser_s_noise(seed):
    assert {each.status for each in examine(f"sim.seed={seed}").values()} == {"ok"}


def test_the_doctor_measures_the_delay_through_that_noise_and_stops_a_car_that_runs_backwards():
    finding = examine("sim.camera_latency=0.16")["delay"]
    assert finding.status == "failed" and finding.measured["delay"] == pytest.approx(0.16, abs=0.02)
    (finding,) = examine("sim.marker={x=-0.171,heading=3.14}").values()
    assert "3.1 rad from the way it seems to face" in finding.found


@pytest.mark.parametrize(("rate", "status"), [(20, "ok"), (15, "warning"), (10, "failed")])
def test_the_doctor_accepts_a_localiser_s_rate_and_a_lost_frame_that_the_car_bridges(rate, status):
    seen = [Sighting("car", *COURSE.track.pose_at(1.0), frame / rate) for frame in range(60) if frame != 9]
    findings = check_camera(stock_car.lab(), COURSE, Listening(sightings=seen, ended=60 / rate))
    assert {each.check: each.status for each in findings}["camera"] == status


def test_the_doctor_tells_a_sensor_that_does_not_move():
    assert "does not follow" in examine("sim.imu.scale=0")["imu"].found


def test_the_rehearsal_serves_the_tree_and_the_sensors_off_a_real_car_s_topics():
    pytest.importorskip("cyclonedds")
    quiet = stock_car.lab("sim.noise=0", "sim.heading_noise=0", "sim.imu={bias=0.5,noise=0}")
    with Rehearsal("ros2", "ros2", quiet) as car:
        assert all(url.startswith("ros2://sim/") for url in car.urls.values())
        lab, seen, heard = stock_car.lab().changed(car.urls, "the test"), [], {}
        with closing(open_rig(lab, COURSE)) as rig:

            def listen():
                seen.extend(rig.camera.poll(now := time.monotonic()))
                heard.update(reading[:2] for reading in rig.link.poll(now).readings)
                rig.link.send(STOP, now)
                return seen and len(heard) == 2

            until(listen)
    assert seen[0][1:4] == pytest.approx(car.state[:3], abs=1e-6)
    assert heard == pytest.approx({"odometry": 0.0, "imu": 0.5})
