import math
import random

import pytest

from tests.motion import moved
from viarace.drivers.interfaces import Sighting
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.readers import TrackSettings, load_track
from viarace.model.state import Command, Condition, State
from viarace.model.vehicle.dynamics import wrap_angle
from viarace.runtime.estimation.estimator import Estimator
from viarace.runtime.estimation.hypothesis import EstimatorSettings

CAR, FRAME = Car(), 0.01
FLOOR = Course.build(load_track(TrackSettings(file="oval", scale=12), CAR), CAR)  # room to circle in


class Circling:
    """A car that weaves round an open floor by itself, and an estimator that is told the commands."""

    def __init__(self, condition=(1.0, 1.0, 0.0), late=(0, 0), told=None, noise=1.0, **settings):
        """`late` is the camera's and the link's delay in frames; `told`, what lab.toml says they are."""
        self.estimator = Estimator(FLOOR, EstimatorSettings(**settings), *(n * FRAME for n in told or late))
        self.condition, self.late, self.noise = condition, late, noise
        self.states, self.commands = [State(*FLOOR.track.pose_at(6.0))], []
        self.random = random.Random(0)
        self.run(0.1, moving=False)

    def run(self, seconds, spoil=lambda seen: seen, moving=True):
        """Returns the greatest error in position, and keeps the last belief."""
        worst = 0.0
        for _ in range(round(seconds / FRAME / 2)):
            now = len(self.commands) * FRAME
            weave = Command(0.5 + 0.4 * math.sin(5 * now), 0.24 + 0.1 * math.sin(7 * now))
            self.estimator.commanded(command := weave if moving else Command(0.0, 0.0), now)
            seen = [spoil(self._frame(command)) for _ in range(2)]
            self.belief = self.estimator.update([each for each in seen if each], now + 2 * FRAME)
            worst = max(worst, math.dist(self.belief.now[:2], self.states[-1][:2]) if self.belief else 0.0)
        return worst

    def put_down(self, x, y, heading):
        self.states.append(State(x, y, heading))

    def _frame(self, command):
        self.commands.append(command)
        duty, steer, _ = self.commands[max(len(self.commands) - 1 - self.late[1], 0)]
        self.states.append(moved(CAR, self.states[-1], duty, steer, FRAME, Condition(*self.condition)).body)
        true = self.states[max(len(self.states) - 1 - self.late[0], 0)]
        x, y, heading = (
            self.random.gauss(true[i], self.noise * spread) for i, spread in enumerate((1e-3, 1e-3, 1e-2))
        )
        return Sighting("car", x, y, wrap_angle(heading), len(self.commands) * FRAME, len(self.commands))


@pytest.fixture
def car():
    car = Circling()
    car.run(1.5)
    return car


def test_velocities_come_from_poses_alone_across_the_heading_seam(car):
    rejected = car.belief.rejected
    assert car.run(4) < 0.004
    assert car.states[-1].heading > 4 * math.pi and car.belief.rejected == rejected
    for believed, true, within in zip(car.belief.now[3:], car.states[-1][3:], (0.04, 0.04, 0.5), strict=True):
        assert believed == pytest.approx(true, abs=within)


@pytest.mark.parametrize("heading", [0.0, 40 * math.pi])
def test_a_standing_car_whose_heading_alternates_across_the_seam(heading):
    car = Circling()
    car.put_down(0.0, 6.0, math.pi)
    car.run(2, lambda seen: seen._replace(heading=heading + 3.14 * (-1) ** seen.frame), moving=False)
    assert car.belief.age < FRAME and abs(car.belief.now.yaw_rate) < 0.2
    assert math.cos(car.belief.now.heading) < -0.999


def test_it_predicts_through_both_delays():
    car = Circling(late=(2, 3))
    car.run(2)
    ahead = car.belief.ahead.body
    car.run(0.04)
    assert math.dist(ahead[:2], car.states[-2][:2]) < 0.005 < 0.02 < math.dist(ahead[:2], car.states[-5][:2])


@pytest.mark.parametrize(("late", "told"), [((3, 3), (1, 1)), ((1, 1), (2, 2)), ((2, 2), (2, 2))])
def test_it_learns_the_true_delay(late, told):
    car = Circling(late=late, told=told)
    car.run(8)
    assert car.belief.extra_delay == pytest.approx((sum(late) - sum(told)) * FRAME, abs=0.005)


@pytest.mark.parametrize(
    "condition", [(0.75, 1.0, 0.0), (1.0, 0.7, 0.0), (1.15, 1.2, -0.04), (0.85, 0.85, 0.05)]
)
def test_grip_motor_and_steering_offset_converge_and_follow_a_change(condition):
    car = Circling(condition, late=(2, 2))
    for car.condition in (condition, (1.0, 1.0, 0.0)):
        car.run(10)
        assert car.belief.condition[:2] == pytest.approx(car.condition[:2], abs=0.04)
        assert car.belief.condition.steer_offset == pytest.approx(car.condition[2], abs=0.015)


def test_what_it_learns_stays_within_bounds():
    car = Circling((1.8, 1.7, 0.2))
    car.run(15)
    assert car.belief.condition[:3] == pytest.approx((1.4, 1.4, 0.12), abs=0.005)


def test_adaptation_can_be_switched_off():
    car = Circling((0.85, 0.85, 0.03), adapt=False)
    assert car.run(3) < 0.01
    assert car.belief.condition == Condition()


@pytest.mark.parametrize("error", [0.02, 0.3, 1e5, 1e300, math.inf, math.nan])
def test_outliers_are_rejected(car, error):
    rejected = car.belief.rejected
    assert car.run(1, lambda seen: seen._replace(x=seen.x + error) if seen.frame % 5 == 0 else seen) < 0.004
    assert car.belief.rejected == rejected + 20


def test_a_flipped_marker_does_not_turn_the_car_round(car):
    assert car.run(1, lambda seen: seen._replace(heading=seen.heading + math.pi)) < 0.004
    assert abs(wrap_angle(car.belief.now.heading - car.states[-1].heading)) < 0.05 and car.belief.age < FRAME


def test_a_blackout_is_bridged_by_prediction(car):
    assert car.run(0.1, lambda _: None) < 0.008
    assert car.belief.age == pytest.approx(0.1)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_frozen_pose_is_no_news(noise):
    car = Circling(noise=noise)
    car.run(1.5)
    frozen = car.belief.pose._asdict()
    assert car.run(0.2, lambda seen: seen._replace(**frozen)) < 0.02
    assert car.belief.age == pytest.approx(0.2)


def test_a_camera_without_noise_still_sees_a_standing_car_after_an_outlier():
    car = Circling(noise=0.0)
    car.run(1.5, lambda seen: seen._replace(x=seen.x + 1, y=seen.y - 1) if seen.frame % 25 == 0 else seen)
    car.run(3, moving=False)
    assert car.belief.age < FRAME


def test_a_camera_that_is_rougher_than_its_settings_is_still_believed():
    car = Circling(noise=3.0)
    car.run(2)
    rejected = car.belief.rejected
    assert car.run(3) < 0.012 and car.belief.rejected <= rejected + 1


@pytest.mark.parametrize("jump", [-3600.0, 3600.0])
def test_a_clock_that_jumps_loses_no_pose(car, jump):
    rejected = car.belief.rejected
    assert (
        car.run(0.5, lambda seen: seen._replace(arrived=seen.arrived + jump, frame=seen.frame + 10**6))
        < 0.004
    )
    assert car.run(0.5) < 0.004 and car.belief.rejected == rejected


def test_a_parked_car_is_not_taken_for_ours(car):
    assert car.run(1, lambda seen: seen._replace(x=2 + seen.frame % 7 * 1e-4, y=6.0, heading=0.0)) < 0.1
    assert car.belief.age == pytest.approx(1)
    car.run(0.1)
    assert car.run(0.1) < 0.004


@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.parametrize(("shift", "turn"), [(0.03, 0.0), (2.0, 1.0), (0.0, math.pi)])
def test_a_car_that_is_put_down_elsewhere_is_found_and_keeps_its_condition(shift, turn, noise):
    car = Circling((0.8, 1.0, 0.0), noise=noise)
    car.run(4)
    car.run(1.5, moving=False)
    x, y, heading = car.states[-1][:3]
    car.put_down(x + shift, y, heading + turn)
    car.run(1.4, moving=False)
    assert car.run(0.2, moving=False) < 0.003 and car.belief.age < FRAME
    assert math.cos(car.belief.now.heading - heading - turn) > 0.99
    assert car.belief.condition.grip == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("rate", [30, 50, 100, 240])
@pytest.mark.parametrize("speed", [0.0, 1.0, 3.0])
def test_a_car_that_is_already_moving_is_found_with_four_poses(speed, rate):
    estimator, state = Estimator(FLOOR, EstimatorSettings(), 0.0, 0.0), (0.0, 6.0, 2.0, speed, 0.0, 0.0)
    for frame in range(4):
        state = moved(CAR, state, 0.0, 0.0, 1 / rate)
        belief = estimator.update([Sighting("car", *state[:3], frame / rate, frame)], frame / rate)
    assert belief.now.vx == pytest.approx(state[3], abs=0.2)


def test_one_pose_does_not_end_a_blackout(car):
    car.run(0.4, lambda _: None)
    car.run(0.02, lambda seen: seen._replace(x=seen.x + 0.03) if seen.frame % 2 else None)
    assert car.belief.age > 0.4
    car.run(0.06)
    assert car.belief.age < FRAME and car.run(0.1) < 0.004
