import itertools
import math
import statistics

import pytest

from tests.runtime.watched import race
from viarace.runtime.control.gate import Phase
from viarace.runtime.scoring.scoreboard import Scoreboard


def scored(records):
    board = Scoreboard(race().course, 0.02)
    events = [event for record in records for event in board.score(record).events]
    return board.summary(), events


def racing(**changes):
    """A step of plain racing, with other values in its decision."""
    record = race().records[20]._replace(clearance=0.1)
    plan = record.decision.proposal.plan._replace(source=changes.pop("source", "kernel"))
    proposal = record.decision.proposal._replace(plan=plan)
    return record._replace(decision=record.decision._replace(proposal=proposal, **changes))


def test_violations_count_steps_and_contacts_count_touches():
    # The car is 50 mm wide. Noise at the wall is one touch, and an unknown place is none.
    clearances = [0.1, 0.0301, 0.0299, 0.025, 0.0255, 0.025, 0.029, 0.1, math.nan, 0.02]
    summary, events = scored(racing()._replace(clearance=each, gap=each - 0.025) for each in clearances)
    assert (summary["violations"], summary["wall_contacts"]) == (6, 2)
    assert [each.kind for each in events] == ["phase", *["violation", "wall_contact"] * 2]


def test_a_car_that_has_not_yet_raced_violates_nothing():
    assert scored([racing(phase=Phase.DISARMED)._replace(clearance=0.0)])[0]["violations"] == 0


def test_only_a_stop_with_a_cause_is_an_emergency():
    phases = [(Phase.RACING, ""), (Phase.BRAKING, "blind"), (Phase.WAITING, "blind")]
    phases += [(Phase.RACING, ""), (Phase.HALTING, "")]
    summary, events = scored(racing(phase=phase, reason=reason) for phase, reason in phases)
    assert summary["emergency_stops"] == 1
    assert [each.text for each in events if each.kind == "emergency_stop"] == ["blind"]


def test_fallbacks_count_steps_but_are_told_once_a_spell():
    sources = ["kernel", "neighbour", "neighbour", "kernel", "neighbour"]
    summary, events = scored(racing(source=source) for source in sources)
    assert (summary["fallbacks"], sum(each.kind == "fallback" for each in events)) == (3, 2)


def test_the_mean_lap_leaves_out_the_standing_start():
    summary, records = race().summary, race().records
    crossings = [now for before, now in itertools.pairwise(records) if before.state.x < -0.5 <= now.state.x]
    assert len(summary["laps"]) == len(crossings) >= 2
    assert summary["mean_lap"] == pytest.approx(statistics.fmean(summary["laps"][1:]))
    flying = (crossings[-1].inputs.time - crossings[0].inputs.time) / (len(crossings) - 1)
    assert summary["mean_lap"] == pytest.approx(flying, abs=0.03)
