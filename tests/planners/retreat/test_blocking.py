import numpy as np
import pytest

from tests.oval import LANE, course, rivals_at, tables
from viarace.model.state import FullState
from viarace.model.traffic import X
from viarace.planners.retreat.blocking import to_keep_clear_of
from viarace.planners.traffic.ribbon import build_ribbon


def minded(traffic):
    """How far each car that counts is taken to drive."""
    ribbon, own = build_ribbon(course(), tables().lap), FullState(-0.3, LANE, 0.0, 1.0)
    return np.ptp(
        to_keep_clear_of(ribbon, course().planning_clearance, traffic, own).forecasts[..., X], axis=1
    )


def test_a_car_with_room_beside_it_drives_on_and_one_behind_does_not_count():
    assert minded(rivals_at((0.0, 0.0, 0.3), (-0.48, 0.0, 0.2))) == pytest.approx([0.3], rel=0.02)


def test_cars_that_bar_the_track_or_are_out_of_control_may_stop_dead():
    assert minded(rivals_at(*((0.0, lane, 0.3) for lane in (-0.11, 0.0, 0.11)))).tolist() == [0.0] * 3
    assert minded(rivals_at((0.0, 0.0, 0.3))._replace(erratic=np.ones(1))).tolist() == [0.0]
