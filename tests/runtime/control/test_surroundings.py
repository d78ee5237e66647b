"""Obstacles that are put down, moved and taken away during a race."""

import pytest

from runtime.control.gate import Phase
from runtime.race import simulate
from tests import oval


def race(seconds, radius, *visits):
    lab = oval.lab("sim.noise=1", f"camera.obstacles.cone={radius}")
    lab, records = (
        lab.changed({"sim.visits": [{"body": "cone", **visit} for visit in visits]}, "the test"),
        [],
    )
    return simulate(lab, seconds, [records.append]), records


def swaps(records):
    return [(record.inputs.time, record.inputs.survey) for record in records if record.inputs.survey]


def test_each_change_gives_one_new_kernel_and_the_car_keeps_clear():
    # Both places lie on the car's usual path, which hugs the inner wall of the bends.
    first, second = (
        {"x": -0.88, "y": 0.0, "start": 2.3, "end": 7},
        {"x": 0.88, "y": 0.0, "start": 8.3, "end": 13},
    )
    summary, records = race(17, 0.03, first, second)
    assert (summary["violations"], summary["wall_contacts"]) == (0, 0)
    assert len(summary["laps"]) >= 5
    places = [[round(each.x, 2) for each in survey.obstacles] for _, survey in swaps(records)]
    assert [place for place in places if place] == [[-0.88], [0.88]]
    assert places[-1] == []

    there = records[-1].state._replace(x=-0.88, y=0.0, heading=1.57, vx=0.6, vy=0.0, yaw_rate=-1.5)
    assert [records[step].terrain.kernel.contains(there) for step in (50, 300, -1)] == [True, False, True]


def test_the_car_waits_before_a_blockage_and_goes_on_when_it_is_gone():
    summary, records = race(12, 0.15, {"x": -0.2, "y": -0.5, "start": 0.2, "end": 6})
    assert (summary["violations"], summary["wall_contacts"]) == (0, 0)
    waiting = records[280].decision
    assert waiting.phase is Phase.WAITING
    assert "the track is blocked" in waiting.reason
    assert len(summary["laps"]) >= 2


@pytest.mark.parametrize("visit", [{"x": 0.0, "y": 0.0}, {"x": 0.0, "y": -0.5, "start": 1, "end": 1.005}])
def test_a_body_beside_the_track_or_in_a_single_frame_changes_nothing(visit):
    summary, records = race(2.5, 0.03, visit)
    assert (swaps(records), summary["emergency_stops"]) == ([], 0)
