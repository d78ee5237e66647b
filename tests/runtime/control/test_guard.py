import random
from pathlib import Path

import pytest

from tests import oval
from viarace.model.support.errors import InputError, RunError
from viarace.runtime.lab import make_lab, parse_assignments
from viarace.runtime.race import simulate

HERE = "tests.runtime.control.test_guard"


class FullThrottle:
    def __init__(self, course):
        self.random = random.Random(0)

    def command(self, state):
        return 1.0, 0.0


class Erratic(FullThrottle):
    """Holds each whim for a while, also beyond the car's range."""

    whim = (1.0, 0.0)

    def command(self, state):
        if self.random.random() < 0.1:
            self.whim = self.random.uniform(0, 1.5), self.random.uniform(-0.5, 0.5)
        return self.whim


class Muddled(FullThrottle):
    def command(self, state):
        return (1.0, 0.0) if state.vx < 1.5 else (float("nan"), float("inf"))


class Mute(FullThrottle):
    def command(self, state):
        return (1.0, 0.0) if state.vx < 1.5 else None


class Needy(FullThrottle):
    def __init__(self):
        pass


class Idle:
    pass


def race(seconds, *assignments):
    records = []
    return simulate(make_lab(parse_assignments(assignments), "the tests"), seconds, [records.append]), records


@pytest.mark.parametrize(
    ("driver", "bench"),
    [("FullThrottle", ()), ("FullThrottle", oval.ROUGH), ("Erratic", ()), ("Muddled", ())],
)
def test_a_reckless_driver_gets_round_and_touches_no_wall(driver, bench):
    summary, _ = race(32, f"planner.driver={HERE}:{driver}", *bench)
    assert (summary["wall_contacts"], summary["violations"]) == (0, 0)
    assert summary["laps"]
    assert summary["overruled"] > 0


def test_the_example_driver_is_left_alone(viarace, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[3])
    settings = ("--set", "planner.driver=examples.own_driver:Follower", "--set", "telemetry.url=")
    summary = viarace("race", "--laps", 1, "--json", *settings).json
    assert (len(summary["laps"]), summary["violations"]) == (1, 0)
    assert summary["overruled"] < 0.05 * summary["steps"]


def test_what_passes_is_unchanged_and_what_does_not_is_counted():
    summary, records = race(5, f"planner.driver={HERE}:FullThrottle")
    proposed = [record.decision.proposal.target for record in records if record.decision.proposal.target]
    assert proposed[:20] == [(1.0, 0.0)] * 20
    assert sum(command[:2] != (1.0, 0.0) for command in proposed) == pytest.approx(
        summary["overruled"], abs=5
    )


def test_a_driver_that_returns_nonsense_is_named_after_the_car_has_stopped():
    records = []
    with pytest.raises(RunError, match=r"Mute: command\(\) returned None"):
        simulate(oval.lab(f"planner.driver={HERE}:Mute"), 5, [records.append])
    assert records[-1].state.speed < 0.1
    assert not records[-1].decision.command.drive


@pytest.mark.parametrize(("name", "words"), [("Idle", "no method command"), ("Needy", "raised TypeError")])
def test_a_class_that_is_no_driver_is_refused(name, words):
    with pytest.raises(InputError, match=rf"planner\.driver: .*{name}.* {words}"):
        simulate(oval.lab(f"planner.driver={HERE}:{name}"), 1)
