import functools
import math

import numpy as np
import pytest

from tests import oval
from viarace.drivers.interfaces import Sighting
from viarace.model.belief import Belief
from viarace.model.state import Condition, FullState
from viarace.model.traffic import ACROSS, SPEED
from viarace.planners.traffic.ribbon import build_ribbon
from viarace.runtime.traffic.watch import TrafficWatch


@functools.cache
def ribbon():
    return build_ribbon(oval.course(), oval.tables().lap)


def watched(seconds, **bodies):
    """Each body is a function of time that gives its name and pose, or None. Returns the last step too."""
    watch, random = TrafficWatch(oval.lab('camera.rivals=["rival"]'), ribbon()), np.random.default_rng(0)
    for step in range(round(seconds / 0.02) + 1):
        frames = [
            (frame, *seen)
            for frame in (2 * step - 1, 2 * step)
            for at in bodies.values()
            if (seen := at(frame / 100))
        ]
        noisy = [
            Sighting(name, *(pose + random.normal(0, [0.001, 0.001, 0.01])).tolist(), frame / 100, frame + 1)
            for frame, name, pose in frames
        ]
        named = watch.update(tuple(noisy), step * 0.02)
    return watch, named


def weaving(time):
    (x, y, _), (then_x, then_y, _) = (
        oval.course().track.pose_at(t, 0.08 * math.sin(3 * t)) for t in (time, time + 1e-3)
    )
    return "rival", (x, y, math.atan2(then_y - y, then_x - x))


def driving(name, start, speed=1.5):
    return lambda time: (name, oval.course().track.pose_at(start + speed * time))


def test_a_weave_is_learnt_and_the_uncertainty_grows_with_time():
    (forecast,) = watched(7, rival=weaving)[0].seen["rival"].forecasts
    assert (
        math.dist(forecast[10, :2], weaving(7.4)[1][:2]) < 0.025
    )  # in that time it crosses 0.09 m of the track
    assert 0 < forecast[2, ACROSS] < forecast[10, ACROSS] < forecast[25, ACROSS]


def test_a_dead_stop_is_known_within_three_steps_and_one_outlier_is_not():
    rival = driving("rival", 0.0)
    (stopped,) = watched(0.56, rival=lambda time: rival(min(time, 0.5)))[0].seen["rival"].forecasts
    assert math.dist(stopped[10, :2], rival(0.5)[1][:2]) < 0.04
    (moving,) = (
        watched(0.52, rival=lambda time: rival(time - 0.03 * (time == 0.5)))[0].seen["rival"].forecasts
    )
    assert moving[0, SPEED] == pytest.approx(1.5, abs=0.2)


def test_an_unseen_rival_is_expected_both_further_on_and_where_it_was():
    rival = driving("rival", 0.0, 1.0)
    onward, stopped = (
        watched(0.8, rival=lambda time: rival(time) if time < 0.4 else None)[0].seen["rival"].forecasts
    )
    assert math.dist(onward[0, :2], rival(0.8)[1][:2]) < 0.1 > math.dist(stopped[-1, :2], rival(0.4)[1][:2])


def test_swapped_names_are_put_right():
    def swapped(true, false, start):
        return lambda time: driving(true if time < 0.3 else false, start)(time)

    watch, named = watched(0.6, car=swapped("car", "rival", 0.0), rival=swapped("rival", "car", 0.15))
    assert [each.body for each in named] == ["car", "rival"] * 2
    assert watch.mistaken == {"car": "rival", "rival": "car"}


def test_a_swerve_that_one_of_our_cars_has_chosen_is_expected_before_it_begins():
    track, (watch, _) = oval.course().track, watched(0.3, car=driving("car", 0.0, 0.6))
    times = 0.3 + 0.02 * np.arange(1, 25)
    path = np.array([(*track.pose_at(0.6 * t, 0.1 * (t - 0.3) / 0.48), 0.6, 0, 0, 0, 0) for t in times])
    state = FullState(*path[0])
    watch.announce(
        "car", Belief(state.body, state, Condition(), 0.0, 0.0, path[0, :3], 0, time=0.3), 0.0, path
    )
    watch.update((), 0.32)
    forecasts = watch.seen["car"].forecasts
    assert len(forecasts) == 2
    assert math.dist(forecasts[-1][10, :2], path[20, :2]) < 1e-6
    assert np.hypot(*np.diff(forecasts[-1][:, :2], axis=0).T).max() < 0.04
    watch.update((), 0.34)
    assert len(watch.seen["car"].forecasts) == 1
