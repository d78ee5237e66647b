"""Obstacles that are put down, moved and taken away during a race."""

import pytest

from tests import oval
from viarace.model.state import State
from viarace.runtime.control.gate import Phase
from viarace.runtime.race import simulate


def race(seconds, radius, *visits):
    lab = oval.lab("sim.noise=1", f"camera.obstacles.cone={radius}")
    lab, records = (
        lab.changed({"sim.visits": [{"body": "cone", **visit} for visit in visits]}, "the test"),
        [],
    )
    return simulate(lab, seconds, [records.append]), records


def swaps(records):
    return [(record.inputs.time, record.inputs.rebuild) for record in records if record.inputs.rebuild]


def test_each_change_gives_one_new_kernel_and_the_car_keeps_clear():
    # Both places lie on the car's usual path, which hugs the inner wall of the bends.
    first = {"x": -0.88, "y": 0.0, "start": 1.1, "end": 5}
    # Nobody could stop for a cone that lands at their feet, so it is put down just behind the car.
    passed = next(
        each for each in race(8, 0.03, first)[1][275:] if each.state.x > 0.3 and each.state.y < -0.3
    )
    summary, records = race(14, 0.03, first, {"x": 0.88, "y": 0.0, "start": passed.inputs.time, "end": 12})
    assert (summary["violations"], summary["wall_contacts"]) == (0, 0)
    assert len(summary["laps"]) >= 4
    places = [[round(each.x, 2) for each in rebuild.obstacles] for _, rebuild in swaps(records)]
    assert [place for place in places if place] == [[-0.88], [0.88]]
    assert places[-1] == []

    there = records[-1].state._replace(x=-0.88, y=0.0, heading=1.57, vx=0.6, vy=0.0, yaw_rate=-1.5)
    assert [records[step].tables.kernel.contains(there) for step in (50, 200, -1)] == [True, False, True]
    tables = records[200].tables  # its terminal value is still the bare track's
    plans = [each.decision.proposal.plan for each in records[120:240] if each.decision.proposal.plan]
    ends = [State(*plan.states[-1]) for plan in plans if plan.source == "kernel"]
    assert len(ends) > 50
    assert all(map(tables.kernel.contains, ends))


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
