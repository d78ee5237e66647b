import math

import numpy as np
import pytest

from viarace.runtime.scoring.laps import LapTimer

LENGTH, SPEED = 18.0, 2.0


def timed(distances):
    timer = LapTimer(LENGTH, 4.2)
    for step, distance in enumerate(distances):
        timer.update(0.02 * step, distance % LENGTH)
    return timer.laps


def steady(start, end):
    return np.arange(start, end, 0.02 * SPEED)


def test_a_start_on_the_line_gives_a_standing_lap_and_then_flying_ones():
    laps = timed(steady(0, 3.1 * LENGTH))
    assert [lap.seconds for lap in laps] == pytest.approx([9, 9, 9])
    assert [lap.flying for lap in laps] == [False, True, True]


def test_five_laps_give_five_times_from_mid_track_with_jitter_and_lost_frames():
    distances = steady(7, 6.1 * LENGTH)
    distances += np.random.default_rng(0).normal(0, 0.03, len(distances))
    distances[np.abs(distances - 3 * LENGTH) < 0.2] = math.nan
    assert [lap.seconds for lap in timed(distances)] == pytest.approx([9] * 5, abs=0.06)


def test_backing_over_the_line_gains_no_lap():
    dither = LENGTH + 0.2 * np.cos(np.arange(200) * math.tau / 50)
    laps = timed([*steady(0, LENGTH + 0.2), *dither, *steady(LENGTH + 0.2, 2.1 * LENGTH)])
    assert [lap.seconds for lap in laps] == pytest.approx([9, 13], abs=0.03)


def test_a_lap_in_which_the_car_was_carried_has_no_time():
    laps = timed([*steady(0, 4), *steady(12, 2.1 * LENGTH)])
    assert [lap.seconds for lap in laps] == pytest.approx([9])
