"""A user's own planner: the example, and every way in which one can be wrong."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from examples.own_planner import CentreLine
from tests.motion import believing
from tests.oval import LANE, course, lab, tables
from viarace.model.obstacles import Obstacle
from viarace.model.plan import Plan
from viarace.model.state import State
from viarace.model.support.errors import RunError
from viarace.planners.own import OwnPlanner
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig

START = State(-0.5, LANE, 0.0)
TIMES = np.linspace(0, 0.5, 6)
STATES = np.array([[-0.5 + time, LANE, 0, 1, 0, 0] for time in TIMES])
RACE = ("race", "--json", "--set", "track.file=oval", "--set", "telemetry.url=", "--set")


def answering(monkeypatch, plan, name="plan"):
    """The example, with one method replaced."""
    monkeypatch.setattr(CentreLine, name, plan, raising=False)
    return OwnPlanner("examples.own_planner:CentreLine", course())


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path / "mine.py"
    sys.modules.pop("mine", None)


def test_a_copy_of_the_example_laps_cleanly(viarace, mine):
    mine.write_text((Path(__file__).parents[2] / "examples" / "own_planner.py").read_text())
    race = viarace(*RACE, "planner.kind=mine:CentreLine", "--laps", 2)
    assert (race.status, race.json["violations"], race.json["emergency_stops"]) == (0, 0, 0)
    assert 2.3 < race.json["mean_lap"] < 3.3


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("class Other: ...", "has no class Mine"),
        ("def Mine(course): ...", "has no class Mine"),
        ("class Mine(:", "SyntaxError"),
        ("class Mine:\n  def __init__(self, course): ...", "no method plan(state)"),
        ("class Mine:\n  def plan(self, state): ...", "mine:Mine(course) raised TypeError"),
        (
            "class Mine:\n  plan = print\n  def __init__(self, course):\n    1 / 0",
            "by zero (mine.py, line 4)",
        ),
    ],
)
def test_a_wrong_class_is_bad_input(viarace, mine, source, complaint):
    mine.write_text(source)
    race = viarace(*RACE, "planner.kind=mine:Mine")
    assert (race.status, race.out) == (2, "") and "planner.kind" in race.err and complaint in race.err


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (42, "must be .times, states. or None, not 42"),
        (STATES, "must be .times, states."),
        ((TIMES, STATES, STATES), "must be .times, states."),
        ((STATES, TIMES), "times must be a row"),
        (([], []), "at least two"),
        ((TIMES, "fast"), "states is not an array of numbers"),
        ((TIMES, [[0] * 6, [0] * 5]), "states is not an array of numbers"),
        ((TIMES, STATES[:, :4]), r"shape \(6, 4\)"),
        ((TIMES, STATES[1:]), "each of the 6 times"),
        ((TIMES, STATES * [1, 1, np.nan, 1, 1, 1]), "NaN"),
        ((TIMES, None), "None"),
        ((TIMES + 1, STATES), "start at 0"),
        ((TIMES * [1, 1, 0.5, 1, 1, 1], STATES), "rise"),
        ((TIMES / 100, STATES), "at least 0.1 s"),
        ((TIMES, STATES * [1, 1, 1, 1000, 1, 1]), "the units are m/s"),
    ],
)
def test_a_malformed_plan_is_named(monkeypatch, answer, complaint):
    with pytest.raises(RunError, match=f"CentreLine returned a malformed plan: .*{complaint}"):
        answering(monkeypatch, lambda *_: answer).propose(believing(START))


@pytest.mark.parametrize(
    "answer",
    [
        [TIMES.tolist(), [State(*row) for row in STATES]],
        (TIMES.astype(np.float32), np.asfortranarray(STATES)),
        (TIMES, STATES + np.outer([0, 0, 1, 1, -1, 0], [0, 0, 2 * np.pi, 0, 0, 0])),
        Plan(TIMES, STATES, "crawl", np.ones((6, 2))),
    ],
    ids=["lists", "other arrays", "wrapped headings", "posing as ours"],
)
def test_any_form_of_a_plan_reaches_the_mpc_in_one_form(monkeypatch, answer):
    times, states, source, inputs, _ = answering(monkeypatch, lambda *_: answer).propose(believing(START))
    assert times == pytest.approx(TIMES) and states == pytest.approx(STATES)
    assert (source, inputs, times.dtype, states.flags.c_contiguous) == ("custom", None, float, True)


def test_it_hears_of_moved_obstacles_once(monkeypatch):
    heard = []
    planner = answering(monkeypatch, lambda _, course: heard.append(course), "adopt")
    planner.adopt(tables())
    planner.propose(believing(START))
    blocked = course().adding((Obstacle(x=0.0, y=LANE, radius=0.02),))
    planner.adopt(replace(tables(), course=blocked))
    for _ in range(2):
        planner.propose(believing(START))
    assert heard == [blocked]


def test_a_plan_through_a_wall_is_overruled(monkeypatch):
    sound = CentreLine.plan

    def sideways(self, state):
        times, states = sound(self, state)
        return times, states + np.outer(times, [3, 3, 0, 0, 0, 0])

    monkeypatch.setattr(CentreLine, "plan", sideways)
    own = lab("planner.kind=examples.own_planner:CentreLine")
    summary = Race(own, tables(), open_rig(own, course()), seconds=3.5).run()
    assert summary["wall_contacts"] == 0 and summary["overruled"] > 20


@pytest.mark.parametrize(
    ("spoil", "complaint", "ends"),
    [
        (lambda *_: {}["gear"], "raised KeyError: 'gear' (test_own.py, line", True),
        (lambda *_: sys.exit(0), "raised SystemExit", True),
        (lambda times, states: (times, states * np.nan), "NaN", True),
        (lambda *_: None, "has no plan", False),
        (lambda times, states: (times, states + np.eye(6)[0] * 9), "does not start near the car", False),
    ],
)
def test_a_planner_that_fails_at_speed_ends_in_a_safe_stop(monkeypatch, spoil, complaint, ends):
    sound, records = CentreLine.plan, []

    def plan(self, state):
        return spoil(*sound(self, state)) if len(records) > 60 else sound(self, state)

    monkeypatch.setattr(CentreLine, "plan", plan)
    own = lab("planner.kind=examples.own_planner:CentreLine")
    race = Race(own, tables(), open_rig(own, course()), seconds=3.5, observers=[records.append])
    if ends:
        with pytest.raises(RunError):
            race.run()
    else:
        race.run()
    assert complaint in records[61].decision.reason and records[61].state.speed > 1.5
    assert all(record.decision.command.duty <= 0 for record in records[61:])
    assert records[-1].state.speed < 0.1 and not records[-1].decision.command.drive
    assert records[-1].counts["violations"] == 0
