"""Whole races in virtual time."""

import math

import pytest

from tests import cars, oval
from viarace.runtime.lab import make_lab, parse_assignments
from viarace.runtime.race import simulate


def race(seconds, *assignments):
    """On the built-in ORCA track, unless the assignments name another."""
    return simulate(make_lab(parse_assignments(assignments), "the tests"), seconds)


def faults(summary):
    return {
        kind: summary[kind] for kind in ("violations", "wall_contacts", "emergency_stops") if summary[kind]
    }


def commands(*assignments):
    records = []
    simulate(oval.lab(*oval.ROUGH, *assignments), 1.5, [records.append])
    return [record.decision.command for record in records]


def test_the_default_car_laps_orca_faster_than_the_paper(public_data):
    summary = race(26, f"track.file={public_data / 'tracks' / 'orca.json'}")
    assert (summary["steps"], len(summary["laps"]), faults(summary)) == (1300, 3, {})
    assert summary["mean_lap"] < 8.45


@pytest.mark.parametrize(
    ("assignments", "slowest"),
    [
        (("track.reverse=true",), 8.45),
        (oval.ROUGH, 8.86),
        (cars.OVERSTEERING, 9.5),
        (cars.STRONG_BRAKES, 8.57),
    ],
    ids=["reversed", "rough", "oversteering", "strong brakes"],
)
def test_the_same_defaults_lap_cleanly(assignments, slowest):
    summary = race(20, *assignments)
    assert faults(summary) == {}
    assert summary["mean_lap"] < slowest


def test_a_similar_car_laps_in_the_scaled_time():
    small, large = simulate(oval.lab(), 6), simulate(oval.lab(*cars.similar(4.3)), 6 * math.sqrt(4.3))
    assert faults(small) == faults(large) == {}
    assert large["mean_lap"] == pytest.approx(small["mean_lap"] * math.sqrt(4.3), rel=0.05)


@pytest.mark.parametrize("limit", [0.5, 1.5])
def test_a_speed_limit_holds_and_leaves_the_planner_few_modes(limit):
    records = []
    summary = simulate(oval.lab(f"safety.speed_limit={limit}"), 3 + 4 / limit, [records.append])
    assert summary["laps"]
    assert faults(summary) == {}
    assert 0.9 * limit < max(record.state.vx for record in records) < 1.03 * limit
    assert records[0].tables.kernel.automaton.counts.max() < 1.2 * oval.tables().kernel.automaton.counts.max()


def test_the_car_moves_off_under_a_speed_limit_below_its_blending_speed():
    records = []
    assert faults(simulate(oval.lab("safety.speed_limit=0.25"), 3, [records.append])) == {}
    assert max(each.state.vx for each in records) == pytest.approx(0.25, rel=0.1)


def test_one_seed_gives_one_sequence_of_commands():
    assert commands("sim.seed=1") == commands("sim.seed=1") != commands("sim.seed=2")


def test_a_delay_that_differs_from_the_settings_is_reported():
    records = []
    lab = oval.lab("sim.noise=1", "camera.latency=0.02", "sim.camera_latency=0.06", "safety.margin=0.015")
    simulate(lab, 10, [records.append])
    (event,) = [event for record in records for event in record.events if event.kind == "delay"]
    assert event.value == pytest.approx(0.06, abs=0.01)
