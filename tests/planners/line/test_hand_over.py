"""Who drives when: first with states that are put before the planner, then in closed loop."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.motion import believing
from tests.oval import ROUGH, course, drive, tables
from viarace.model.obstacles import Obstacle
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Condition, State
from viarace.planners.line.line import check_line
from viarace.planners.line.planner import LinePlanner
from viarace.planners.line.store import load_line


def line():
    return load_line(tables().planner, 1.0)


def on_line(time, faster=0.0):
    state = State(*line().at(np.array([time])).states[0, :6].tolist())
    gain = 1 + faster / state.speed
    return state._replace(vx=state.vx * gain, vy=state.vy * gain)


KERNEL = SimpleNamespace(propose=lambda belief: Plan(np.zeros(1), np.array([belief.now]), "kernel"))


class Follower(LinePlanner):
    grip = 1.0

    def plan(self, state):
        return self.propose(believing(state, Condition(self.grip)))

    def see(self, course):
        self.adopt(replace(tables(), course=course))


def follower():
    planner = Follower(line(), 1.0, tables(), KERNEL)
    planner._pace._earned = 1.0  # as after a few seconds on the line
    return planner


def stints(sources):
    return [(source, len(list(steps))) for source, steps in itertools.groupby(sources)]


def sources_in(records):
    return [plan.source for record in records if (plan := record.decision.proposal.plan)]


@pytest.mark.parametrize("time", [0.0, 0.777, -1e-4, -0.2])
def test_the_plan_is_the_line_from_where_the_car_is_and_runs_on_over_the_start(time):
    plan = follower().plan(on_line(time))
    expected = line().at(time % line().lap_time + plan.times)
    assert plan.source == "line" and plan.times[-1] >= 0.48
    assert plan.states[:, :2] == pytest.approx(expected.states[:, :2], abs=2e-3)
    assert np.abs(np.diff(plan.states[:, 2])).max() < 0.2


def test_it_joins_only_when_near_and_leaves_only_when_far():
    planner, state = follower(), on_line(min(np.arange(0, 2, 0.01), key=lambda time: abs(on_line(time).x)))
    sources = [planner.plan(state._replace(y=state.y - off)).source for off in (0.11, 0.05, 0.11, 0.2, 0.11)]
    assert sources == ["kernel", "line", "line", "kernel", "kernel"]


def test_a_car_that_is_too_fast_for_the_line_does_not_join_it():
    assert follower().plan(on_line(0.5, faster=0.4)).source == "kernel"


def test_a_car_that_faces_backwards_on_the_line_is_not_on_it():
    state = on_line(0.5)
    assert follower().plan(state._replace(heading=state.heading + np.pi)).source == "kernel"


def test_with_faded_tyres_the_plan_is_a_slower_lap_that_those_tyres_can_drive():
    planner = follower()
    planner.grip = 0.7
    start = on_line(0.5)
    pace = (1.04 * 0.7) ** 0.5
    plan = planner.plan(State(*start[:3], *(pace * np.array(start[3:])).tolist()))
    assert plan.source == "line"
    assert plan.states[:, :2] == pytest.approx(line().at(0.5 + pace * plan.times).states[:, :2], abs=2e-3)
    slowed = line()._replace(
        times=line().times / pace, states=line().states * [1, 1, 1, pace, pace, pace, 1, 1]
    )
    slowed = slowed._replace(inputs=line().inputs * [pace**2, 1] + [(1 - pace**2) * 0.0518 / 0.287, 0])
    check_line(slowed, course(), pace**2)


def test_an_obstacle_closes_the_line_only_while_it_stands_on_it():
    planner, (x, y, *_) = follower(), on_line(1.5)
    planner.plan(on_line(0.5))
    planner.see(course().adding((Obstacle(x=0.0, y=0.0, radius=0.03),)))
    assert planner.plan(on_line(0.5)).source == "line"
    planner.see(course().adding((Obstacle(x=x, y=y, radius=0.03),)))
    assert {planner.plan(on_line(time)).source for time in np.arange(0.5, 4, PERIOD)} == {"kernel"}
    planner.see(course())
    assert planner.plan(on_line(0.5)).source == "line"


@pytest.mark.parametrize(
    "bench", [(), (*ROUGH, "line.grip=0.9", "sim.link_latency=0.03")], ids=["exact", "rough"]
)
def test_from_rest_it_joins_once_and_laps_cleanly_near_the_lines_own_time(bench):
    _, records = drive("planner.kind=line", *bench, seconds=9)
    assert stints(sources_in(records))[-1][0] == "line"
    assert [source for source, _ in stints(sources_in(records))].count("line") == 1
    assert records[-1].counts["violations"] == 0
    laps = [event.value for record in records for event in record.events if event.kind == "lap"]
    assert laps[-1] == pytest.approx(
        load_line(records[0].tables.planner, 0.9 if bench else 1).lap_time, rel=0.05
    )


@pytest.mark.parametrize(
    "fault",
    [{"kind": "blackout", "duration": 1.6}, {"kind": "carried", "duration": 1.5, "to": {"place": 0.5}}],
    ids=["stop", "carried"],
)
def test_the_viability_planner_is_the_way_home(fault):
    measures, records = drive("planner.kind=line", faults=[{"time": 3.0, **fault}], seconds=10)
    order = [source for source, _ in stints(sources_in(records))]
    assert order.count("line") == 2 and order[-2:] == ["kernel", "line"]
    assert measures.wall_contacts == 0
