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


def answering(source, sliding=0.0):
    """A viability planner whose plans begin with the car's own state, but for `sliding`."""

    def plan(state):
        return source and Plan(np.zeros(1), np.array([state._replace(vy=state.vy + sliding)]), source)

    return SimpleNamespace(plan=plan)


class Follower(LinePlanner):
    grip = 1.0

    def plan(self, state):
        return self.propose(believing(state, Condition(self.grip)))

    def see(self, course, viability):
        self.adopt(replace(tables(), course=course, planner=viability))


def follower(source="kernel", sliding=0.0):
    planner = Follower(line(), 1.0, replace(tables(), planner=answering(source, sliding)))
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
    planner = follower()
    sources = [planner.plan(on_line(0.5, faster)).source for faster in (0.3, 0.0, 0.3, 0.4, 0.0)]
    assert sources == ["kernel", "line", "line", "kernel", "kernel"]


def test_a_car_that_is_near_joins_only_if_it_can_keep_off_the_wall():
    apex = min(np.arange(0, 2, 0.01), key=lambda time: course().clearance(*on_line(time)[:2]))
    state = on_line(apex - 0.05)
    outwards = complex(state.x - np.copysign(0.5, state.x), state.y)  # from the centre of the bend
    shifts = np.array([1, -1]) * 0.03 * outwards / abs(outwards)
    cars = [state._replace(x=state.x + shift.real, y=state.y + shift.imag) for shift in shifts.tolist()]
    assert [follower().plan(car).source for car in cars] == ["line", "kernel"]


def test_a_car_that_faces_backwards_on_the_line_is_not_on_it():
    state = on_line(0.5)
    assert follower().plan(state._replace(heading=state.heading + np.pi)).source == "kernel"


@pytest.mark.parametrize(("source", "sliding"), [("kernel", 0.5), (None, 0.0)])
def test_it_keeps_a_straying_car_that_nothing_can_take_over_until_it_is_lost(source, sliding):
    planner = follower(source, sliding)
    plans = [planner.plan(on_line(0.5, faster)) for faster in (0.0, 0.45, 0.7)]
    assert [plan and plan.source for plan in plans] == ["line", "line", source]


def test_a_car_that_keeps_straying_rests_twice_as_long_each_time_until_it_holds_a_lap():
    planner = follower()

    def rest_after(steps):
        for _ in range(steps):
            assert planner.plan(on_line(0.5)).source == "line"
        planner.plan(on_line(0.5, faster=1.0))
        return PERIOD * next(
            step for step in itertools.count() if planner.plan(on_line(0.5)).source == "line"
        )

    assert [rest_after(steps) for steps in (1, 1, 1, 150)] == pytest.approx([0.5, 1, 2, 0.5], abs=0.03)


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


def test_before_an_obstacle_it_waits_for_a_plan_that_begins_as_the_car_moves_but_not_for_ever():
    planner, (x, y, *_) = follower(), on_line(2.0)
    planner.plan(on_line(0.1))
    planner.see(course().adding((Obstacle(x=x, y=y, radius=0.03),)), answering("kernel", sliding=0.29))
    assert [planner.plan(on_line(time)).source for time in (0.15, 1.5)] == ["line", "kernel"]


def test_an_obstacle_closes_the_line_only_while_it_stands_on_it():
    planner, viability, (x, y, *_) = follower(), answering("kernel"), on_line(1.5)
    planner.plan(on_line(0.5))
    planner.see(course().adding((Obstacle(x=0.0, y=0.0, radius=0.03),)), viability)
    assert planner.plan(on_line(0.5)).source == "line"
    planner.see(course().adding((Obstacle(x=x, y=y, radius=0.03),)), viability)
    assert {planner.plan(on_line(time)).source for time in np.arange(0.5, 4, PERIOD)} == {"kernel"}
    planner.see(course(), viability)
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
    [{"kind": "blackout", "duration": 0.6}, {"kind": "carried", "duration": 1.5, "to": {"place": 0.5}}],
    ids=["stop", "carried"],
)
def test_the_viability_planner_is_the_way_home(fault):
    measures, records = drive("planner.kind=line", faults=[{"time": 3.0, **fault}], seconds=10)
    order = [source for source, _ in stints(sources_in(records))]
    assert order.count("line") == 2 and order[-2:] == ["kernel", "line"]
    assert measures.wall_contacts == 0
