from dataclasses import replace

import pytest

from tests.oval import LANE, TOUCHING, course
from viarace.drivers.interfaces import LinkStatus
from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.state import PERIOD, STOP, Command, Condition, FullState, Pose, State
from viarace.runtime.control import supervisor as reasons
from viarace.runtime.control.supervisor import Supervisor

MUTE, ANSWERING, DOWN = LinkStatus(), LinkStatus(round_trip=0.02), LinkStatus(up=False)
THROTTLE = Command(1.0, 0.0)


def belief(x=0.0, y=LANE, vx=0.0, age=0.0, shortfall=0.0):
    state = State(x, y, 0.0, vx)
    return Belief(state, FullState(*state), Condition(), 0.0, age, Pose(x, y, 0.0), 0, shortfall)


@pytest.fixture
def supervisor():
    supervisor = Supervisor(course())
    supervisor.sent(STOP, MUTE, False, 0.0)
    return supervisor


def push(supervisor, link, seconds, seen):
    """Opens the throttle whenever that is allowed; returns each step's hazard."""
    hazards = []
    for step in range(1, round(seconds / PERIOD)):
        hazards.append(hazard := supervisor.hazard(seen(step * PERIOD), link, step * PERIOD))
        supervisor.sent(STOP if hazard else THROTTLE, link, not hazard, step * PERIOD)
    return hazards


@pytest.mark.parametrize(
    ("preset", "interval", "blind_after"),
    [("f1tenth", 0.05, 0.13), ("f1tenth", 0.02, 0.095), ("dnano", 0.05, 0.095)],
)
def test_only_a_large_car_under_a_slow_camera_is_blind_for_longer(preset, interval, blind_after):
    supervisor = Supervisor(replace(course(), car=Car(preset=preset)))
    for frame in range(100):
        supervisor.hazard(belief(), MUTE, seen := frame * interval)
    hazards = [
        supervisor.hazard(belief(age=age), MUTE, seen + age)
        for age in (blind_after - 0.002, blind_after + 0.002)
    ]
    assert hazards == ["", reasons.BLIND]


def test_a_car_without_a_latch_gets_no_stop_frame_on_suspicion(supervisor):
    for time in (0.05, 0.1, 0.15, 0.2, 0.25, 0.3):
        supervisor.sent(THROTTLE, MUTE, True, time)
    links = MUTE, LinkStatus(latches=False)
    assert [supervisor.must_unlatch(belief(shortfall=1.0), link, 0.32) for link in links] == [True, False]


def test_it_needs_a_pose_and_a_link(supervisor):
    assert supervisor.hazard(None, MUTE, 0.0) == reasons.NOT_SEEN
    assert supervisor.hazard(belief(), DOWN, 0.0) == reasons.LINK_DOWN
    assert supervisor.hazard(belief(), MUTE, 0.0) == ""


@pytest.mark.parametrize("lag", [0.0, 0.03])
def test_a_sweep_past_the_age_of_the_last_pose(supervisor, lag):
    """A step that is allowed keeps the throttle open until the next, which must be within 120 ms."""
    hazards = {ms: supervisor.hazard(belief(age=ms / 1e3 - lag), MUTE, 0.0, lag) for ms in range(30, 200)}
    assert {hazards[ms] for ms in range(30, 91)} == {""}
    assert {hazards[ms] for ms in range(100, 200)} == {reasons.BLIND}


@pytest.mark.parametrize("y", [LANE + 0.19, 0.0, 1e5])
def test_a_car_that_has_left_the_track_must_come_to_rest_on_it(supervisor, y):
    assert supervisor.hazard(belief(y=y), MUTE, 0.0) == reasons.OFF_TRACK
    assert supervisor.hazard(belief(vx=0.3), MUTE, 0.1) == reasons.OFF_TRACK
    assert supervisor.hazard(belief(), MUTE, 0.2) == ""


@pytest.mark.parametrize("speed", [0.0, 4.0, 12.0])
def test_a_stop_ends_at_rest_or_long_after_the_brakes_should_have_brought_it_there(supervisor, speed):
    supervisor.sent(THROTTLE, MUTE, True, 1.0)
    supervisor.at_rest(belief(vx=speed), 1.0 + PERIOD)
    assert supervisor.at_rest(belief(vx=0.04), 1.1)
    assert not supervisor.at_rest(belief(vx=0.06), 1.1)
    assert not supervisor.at_rest(belief(vx=-0.5), 3.9 + 2 * speed / course().car.braking)
    assert supervisor.at_rest(belief(vx=2.0), 4.1 + 3 * speed / course().car.braking)


def test_a_car_that_crawls_is_not_stalled(supervisor):
    assert set(push(supervisor, ANSWERING, 8, lambda time: belief(x=0.05 * time))) == {""}


@pytest.mark.parametrize(("link", "y"), [(ANSWERING, LANE), (MUTE, LANE + TOUCHING)])
def test_a_stuck_car_is_left_alone_until_it_is_moved_or_armed_again(supervisor, link, y):
    hazards = push(supervisor, link, 8, lambda _: belief(y=y))
    assert hazards[-100:] == [reasons.STUCK] * 100
    assert reasons.STALLED in hazards and 1 < hazards.count("") * PERIOD < 2
    assert supervisor.hazard(belief(x=0.02, y=y), link, 8.0) == ""
    assert push(supervisor, link, 8, lambda _: belief(y=y))[-1] == reasons.STUCK
    supervisor.try_again()
    assert supervisor.hazard(belief(y=y), link, 8.0) == ""


def test_a_free_car_that_may_not_hear_is_tried_again_and_again(supervisor):
    assert set(push(supervisor, MUTE, 30, lambda _: belief())[-150:]) == {"", reasons.STALLED}


def test_the_first_frame_is_a_stop_frame():
    assert Supervisor(course()).must_unlatch(belief(), MUTE, 0.0)


def test_a_watchdog_that_has_or_may_have_fired_gets_a_stop_frame(supervisor):
    assert not supervisor.must_unlatch(belief(), MUTE, 0.08)
    assert supervisor.must_unlatch(belief(), MUTE, 0.1)
    assert supervisor.must_unlatch(belief(), LinkStatus(latched=True), 0.02)
    for command, link, time in ((THROTTLE, MUTE, 0.2), (STOP, DOWN, 0.3)):  # left late, and never left
        supervisor.sent(command, link, True, time)
        assert supervisor.must_unlatch(belief(), MUTE, time + PERIOD)
        supervisor.sent(STOP, MUTE, True, time + PERIOD)
        assert not supervisor.must_unlatch(belief(), MUTE, time + 2 * PERIOD)


def test_a_heedless_car_is_suspected_now_and_then_unless_it_can_say_so_itself(supervisor):
    heedless, stops = belief(vx=1.0, shortfall=0.5), 0
    for step in range(1, 51):
        assert not supervisor.must_unlatch(heedless, ANSWERING, step * PERIOD)
        stops += (stop := supervisor.must_unlatch(heedless, MUTE, step * PERIOD))
        supervisor.sent(STOP if stop else THROTTLE, MUTE, True, step * PERIOD)
    assert stops == 3
