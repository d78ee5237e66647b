import math
import sys

import numpy as np
import pytest

from tests import oval
from viarace.measuring.benchmark.plants import real_labs
from viarace.model.obstacles import Obstacle

pytest.importorskip("vehiclemodels", reason="pip install '.[plants]'")

from viarace.measuring.plants.commonroad import race_commonroad
from viarace.measuring.plants.judge import body_clearances, count_contacts, lap_times


def test_the_controller_laps_a_car_that_we_did_not_model_and_keeps_its_body_off_the_walls():
    result = race_commonroad(real_labs(oval.lab())[0], 6.5)
    assert result["laps"] >= 2
    assert result["mean_lap"] < oval.course().track.length / 1.5
    assert (result["wall_contacts"], result["emergency_stops"], result["spun_after"]) == (0, 0, None)


def test_the_judge_sees_a_corner_at_a_wall_an_obstacle_at_the_side_and_a_car_beyond_the_walls():
    track = oval.course().adding((Obstacle(x=0.3, y=oval.LANE + 0.03, radius=0.01),)).track
    near = oval.LANE + 0.15
    poses = [(0, near, 0), (0, near, 0.4), (0, near, 0.5), (0, oval.LANE, 0), (0.3, oval.LANE, 0), (0, 5, 0)]
    clearances = body_clearances(track, 0.1, 0.05, np.array(poses))
    assert clearances == pytest.approx([0.01, 0, 0, 0.16, 0, 0], abs=1e-3)
    assert count_contacts(clearances) == 2


def test_the_judge_times_whole_laps_from_any_start():
    track, times = oval.course().track, np.arange(0, 10, 0.05)
    poses = np.array([track.pose_at(1 + track.length * time / math.pi) for time in times])
    assert lap_times(track, times, poses) == pytest.approx([math.pi] * 3, abs=1e-3)


def test_a_missing_package_is_named_with_its_cure(viarace, monkeypatch):
    monkeypatch.setitem(sys.modules, "vehiclemodels", None)
    result = viarace("bench", "--only", "commonroad")
    assert (result.status, "pip install '.[plants]'" in result.err) == (2, True)
