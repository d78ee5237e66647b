"""The forecaster, fed with the exact motion of a car whose future is known."""

import cmath
import functools
import math

import numpy as np
import pytest

from tests import oval
from viarace.model.traffic import ACROSS, ALONG
from viarace.planners.traffic.forecast import ROWS, Forecaster, Motion
from viarace.planners.traffic.ribbon import build_ribbon, locate, place_of

STEP, LAP = 0.04, 4.0


@functools.cache
def ribbon():
    return build_ribbon(oval.course(), oval.tables().lap)


def repeating(time, aside=0.0):
    """Its lane and its speed change round the lap as no short forecast could guess."""
    phase, track = math.tau * time / LAP, oval.course().track
    station = track.length * (phase + 0.1 * math.sin(3 * phase)) / math.tau
    return complex(*track.pose_at(station, 0.07 * math.sin(4 * phase) + aside)[:2])


def forecasts(path, seconds):
    """One for each step."""
    forecaster, odometer, made = Forecaster(ribbon(), oval.course().car, STEP), 0.0, []
    for time in (STEP * np.arange(round(seconds / STEP) + 1)).tolist():
        before, here, after = (path(time + each) for each in (-0.02, 0.0, 0.02))
        velocity, turn = (after - before) / 0.04, (after - here) / (here - before)
        odometer += abs(here - path(time - STEP))
        push = (abs(after - here) - abs(here - before)) / 0.02**2
        motion = cmath.phase(velocity), velocity.real, velocity.imag, cmath.phase(turn) / 0.02, push, odometer
        made.append(forecaster.forecast(Motion(time, here.real, here.imag, *motion)))
    return made


def errors(made, path, start, end):
    """Of the last row, 1.5 s ahead; and the deviation claimed."""
    steps = range(round(start / STEP), round(end / STEP))
    missed = [abs(complex(*made[n][-1, :2]) - path(STEP * (n + ROWS - 1))) for n in steps]
    return np.array(missed), np.array([math.hypot(*made[n][-1, [ALONG, ACROSS]]) for n in steps])


def test_a_lap_that_repeats_is_known_to_a_centimetre_and_a_new_one_claims_less():
    made = forecasts(repeating, 3 * LAP)
    (new, doubt), (known, certainty) = (
        errors(made, repeating, 1, 2.5),
        errors(made, repeating, 2 * LAP, 3 * LAP),
    )
    assert np.median(known) < 0.01 < 0.05 < np.median(new)
    assert certainty.max() < 0.04 < 0.1 < doubt.min()
    assert np.mean(known < 2 * certainty) > 0.9


def test_a_car_that_leaves_its_lap_is_doubted_at_once():
    def leaving(time):
        return repeating(time, -2.0 * min(max(time - 2.3 * LAP, 0.0), 0.2) ** 2)

    made, step = forecasts(leaving, 2.4 * LAP), round(2.3 * LAP / STEP)
    assert made[step][12, ACROSS] < 0.005 and made[step + 4][12, ACROSS] > 0.02


def test_a_car_that_does_not_repeat_is_not_expected_to():
    def weaving(time):
        return complex(*oval.course().track.pose_at(1.3 * time, 0.07 * math.sin(2.4 * time))[:2])

    missed, claimed = errors(forecasts(weaving, 14), weaving, 5, 14)
    assert np.mean(missed < 2 * claimed) > 0.9


@pytest.mark.parametrize("station", [0.2, 1.7, 5.1])
@pytest.mark.parametrize("offset", [-0.15, 0.1])
def test_station_and_offset_name_the_tracks_own_point(station, offset):
    point = oval.course().track.pose_at(station, offset)[:2]
    assert place_of(ribbon(), station, offset) == pytest.approx(point, abs=1e-3)
    assert locate(ribbon(), *point) == pytest.approx((station, offset), abs=3e-3)
