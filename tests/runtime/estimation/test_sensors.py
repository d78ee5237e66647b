"""The stock F1TENTH weaves round an open floor, seen by a localiser and by its own sensors."""

import math

import numpy as np
import pytest

from tests import stock_car
from viarace.drivers.interfaces import Sensor
from viarace.drivers.links import FrameLink
from viarace.model.course import Course
from viarace.model.readers import TrackSettings, load_track
from viarace.model.state import PERIOD, Command, FullState
from viarace.runtime.estimation import kalman
from viarace.runtime.estimation.estimator import Estimator
from viarace.runtime.estimation.sensors import Trust
from viarace.runtime.rig import simulate_bench

CAR = stock_car.lab().car
FLOOR = Course.build(load_track(TrackSettings(file="oval", scale=60), CAR), CAR)
BOTH = set(Sensor)


def unchanged(value):
    return value


class Weaving:
    def __init__(self, *assignments):
        """The car takes a duty here, and its motor is weaker than the model's."""
        lab = stock_car.lab("sim.motor=0.8", "sim.car.motor_lag=0.1", *assignments).in_simulation()
        lab = lab.changed(
            {"link.format": "viarace", "sim.start": FLOOR.track.pose_at(30.0, -4.0)[:]}, "the test"
        )
        self.camera, (self.simulator,) = simulate_bench(lab, FLOOR)
        self.link = FrameLink(self.simulator.radio, lab.link, CAR, self.simulator.sensors)
        self.estimator = Estimator(FLOOR, lab.estimator, lab.camera.latency, 0.0, lab.link.sensors)
        self.time, self.oldest = 0.0, 0.0

    def run(self, seconds, pose=unchanged, **spoil):
        """The root mean square error of each of the six states. `spoil` has a function for a sensor's values."""
        errors, self.oldest = [], 0.0
        for _ in range(round(seconds / PERIOD)):
            now = self.time = self.time + PERIOD
            seen = list(filter(None, map(pose, self.camera.poll(now))))
            heard = [
                r._replace(value=spoil.get(r.sensor, unchanged)(r.value))
                for r in self.link.poll(now).readings
            ]
            self.belief = self.estimator.update(seen, now, readings=[r for r in heard if r.value is not None])
            duty = 0.5 * (2.5 + math.sin(2 * now) - self.simulator.state.vx)
            command = Command(min(duty, 1.0), 0.17 + 0.09 * math.sin(3 * now), now > 0.4)
            self.link.send(command, now)
            self.estimator.commanded(command if command.drive else Command(0.0, 0.0, False), now)
            if self.belief:
                errors.append(np.subtract(self.belief.now, self.simulator.state))
                self.oldest = max(self.oldest, self.belief.age)
        assert not self.simulator.touches
        return np.sqrt(np.mean(np.square(errors), axis=0))

    @property
    def trusted(self):
        return self.estimator.sensors.trusted

    @property
    def hypothesis(self):
        return self.estimator.choice.state.fix.hypothesis


@pytest.fixture
def car():
    car = Weaving()
    car.run(3)
    assert car.trusted == BOTH
    return car


def test_they_carry_the_car_between_poses_and_through_a_silence(car):
    alone = Weaving(*stock_car.NO_SENSORS)
    alone.run(3)
    assert car.run(3)[3] < 0.5 * alone.run(3)[3] and not car.belief.notices
    for each in car, alone:  # the car changes just as the localiser falls silent
        each.simulator.condition = each.simulator.condition._replace(motor=0.4, steer_offset=-0.04)
    assert car.run(0.8, lambda _: None)[2] < 0.4 * alone.run(0.8, lambda _: None)[2]


@pytest.mark.parametrize("latency", [0.04, 0.12])
def test_scale_bias_and_the_true_latency_of_the_poses_are_learned(latency):
    car = Weaving(
        "sim.odometry={scale=0.92,bias=0}", "sim.imu={scale=1.06,bias=-0.05}", f"sim.camera_latency={latency}"
    )
    car.run(15)
    assert car.hypothesis.calibration(Sensor.ODOMETRY) == pytest.approx((0.92, 0), abs=0.025)
    assert car.hypothesis.calibration(Sensor.IMU) == pytest.approx((1.06, -0.05), abs=0.025)
    assert car.hypothesis.lead == pytest.approx(latency - 0.08, abs=0.012)


@pytest.mark.parametrize(
    ("sensor", "factor"), [("odometry", -1), ("imu", -1), ("imu", 57.3), ("imu", 0.01745)]
)
def test_a_wrong_sign_or_unit_is_never_used_and_is_named(sensor, factor):
    car = Weaving()
    for _ in range(15):
        car.run(0.2, **{sensor: lambda value: factor * value}) if car.time else car.run(0.4)
        assert sensor not in car.trusted
    (notice,) = car.belief.notices
    assert (
        notice.startswith(f"link.{sensor} is not used: it reads ") and f"check link.{sensor}.scale" in notice
    )
    assert float(notice.split()[6]) == pytest.approx(factor, rel=0.35)


@pytest.mark.parametrize("sensor", Sensor)
@pytest.mark.parametrize(
    ("fault", "seconds", "cause"),
    [
        (lambda _: 0.0, 1.2, "it is frozen"),
        (lambda value: value + 1.5, 1.6, "times what the poses show"),
        (lambda _: None, 3.2, "nothing comes on"),
        (lambda _: math.nan, 3.2, "nothing comes on"),
        (lambda _: 1e300, 3.2, "nothing comes on"),
    ],
)
def test_a_sensor_that_fails_is_dropped_with_a_notice_and_taken_back(car, sensor, fault, seconds, cause):
    assert car.run(seconds, **{sensor: fault})[:2].max() < 0.06 and car.oldest < 0.06
    assert car.estimator.sensors.checks[sensor].trust is Trust.DROPPED and car.trusted == BOTH - {sensor}
    assert f"link.{sensor} is not used" in car.belief.notices[0] and cause in car.belief.notices[0]
    car.run(2)
    assert car.trusted == BOTH


def test_spikes_neither_move_the_estimate_nor_drop_the_sensor(car):
    values = iter(range(10**6))
    errors = car.run(3, imu=lambda value: value + 30 * (next(values) % 40 == 0))
    assert errors[5] < 0.08 and car.trusted == BOTH


@pytest.mark.parametrize("sensors", [(), stock_car.NO_SENSORS])
@pytest.mark.parametrize("shift", [(0.3, 0.0), (0.0, -0.3), (-0.25, 0.35)])
def test_a_jump_of_the_map_costs_one_pose_and_leaves_the_velocities_and_the_miss_alone(sensors, shift):
    car = Weaving(*sensors)
    car.run(3)

    def jumped(seen):
        return seen._replace(x=seen.x + shift[0], y=seen.y + shift[1])

    miss = car.belief.miss
    assert (car.run(0.3, jumped)[3:5] < 0.15).all() and car.oldest < 0.11 and car.belief.miss < miss + 0.01
    assert car.run(1, jumped)[:2] == pytest.approx(np.abs(shift), abs=0.04) and not car.belief.notices


def test_one_outlier_is_no_jump_of_the_map(car):
    errors = car.run(2, lambda seen: seen._replace(x=seen.x + 0.3 * (seen.frame % 7 == 0)))
    assert errors[:2].max() < 0.03 and car.trusted == BOTH


@pytest.mark.parametrize(("number", "entry"), [(0, 3), (1, 5)])
def test_a_reading_corrects_the_filter_as_the_textbook_says(number, entry):
    """The car runs straight and steadily, so the reading's time does not matter."""
    mean = np.array([*FullState(0, 0, 0, vx=2.0), 1, 1, 0, 0, 0, 0, 1.1, 0.02, 0.9, -0.01])
    root = 0.05 * np.random.default_rng(0).standard_normal((len(mean), len(mean)))
    covariance, at = root @ root.T, kalman.AT_SENSORS + 2 * number
    expected, slopes = mean[at] * mean[entry] + mean[at + 1], np.zeros(len(mean))
    slopes[[entry, at, at + 1]] = mean[at], mean[entry], 1
    gain = covariance @ slopes / (slopes @ covariance @ slopes + 0.05**2)
    readings, log = np.array([[1e-10, number, expected + 0.1, 0.05]]), np.array([[-1.0, 0.0, 0.0]])
    after = kalman.fuse(CAR.physics, mean, covariance, 0 * mean, log, readings, 0.0, 1.0, (0.5, 14.0))
    assert after[0] == pytest.approx(mean + 0.1 * gain)
    assert after[1] == pytest.approx(covariance - np.outer(gain, slopes @ covariance))
