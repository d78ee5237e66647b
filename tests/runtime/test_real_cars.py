"""Cars that are not the paper's: a servo, a wrong model, and published values."""

import numpy as np
import pytest

from tests.oval import SERVO, lab
from viarace.model.car import Car
from viarace.model.state import PERIOD
from viarace.planners.line.pace import SLOW_STEERING
from viarace.runtime.control.guard import CRAWLING
from viarace.runtime.lab import load_lab
from viarace.runtime.race import simulate

CLEAN = {"wall_contacts": 0, "violations": 0, "emergency_stops": 0, "crawl_seconds": 0}


def faults(summary):
    return {key: summary[key] for key in CLEAN}


def test_on_the_servo_bench_the_steering_is_calm_and_within_the_servos_speed():
    records = []
    summary = simulate(lab(*SERVO), 7, [records.append])
    moves = np.abs(np.diff([0, *(record.decision.command.steer for record in records)]))
    assert faults(summary) == CLEAN and summary["mean_lap"] < 2.4
    assert summary["steering_travel"] == pytest.approx(moves.sum() / 7) and moves.sum() / 7 < 1.5
    assert moves.max() < 5 * PERIOD * 1.05


@pytest.mark.parametrize(
    ("wrong", "suspicion"),
    [
        (("sim.car.steer_rate=5", "sim.car.steer_lag=0.02"), None),
        (("sim.car.steer_rate=3", "sim.car.steer_lag=0.04"), SLOW_STEERING),
        (("sim.car.rear.d=0.1529",), "rear tyres have less grip"),
    ],
    ids=["servo", "slow servo", "rear grip"],
)
def test_a_wrong_car_keeps_lapping_on_the_line_and_says_what_it_suspects(wrong, suspicion):
    summary = simulate(lab("planner.kind=line", *wrong), 10)
    assert faults(summary) == CLEAN and len(summary["laps"]) >= 3
    assert suspicion is None or any(suspicion in notice for notice in summary["notices"])


def test_a_dead_band_and_a_steering_curve_that_are_declared_cost_nothing():
    curved = (
        "car.dead_band=0.15",
        "car.cm1=0.3376",
        "car.cm2=0.0641",
        "car.steer_curve=[[-1,-0.4],[0,0.03],[1,0.35]]",
    )
    plain, summary = simulate(lab(), 5), simulate(lab(*curved), 5)
    assert faults(summary) == CLEAN and summary["mean_lap"] == pytest.approx(plain["mean_lap"], rel=0.03)
    assert list(summary["condition"].values()) == pytest.approx([1, 1, 0, 0], abs=0.01)


def test_a_formula_student_car_races_at_its_own_pace(public_data):
    cases = public_data.parent / "cases"
    if not cases.is_dir():
        pytest.skip(f"no published cars in {cases}")
    settings = load_lab(
        cases / "cars" / "gotthard.toml", [f"track.file={cases / 'tracks' / 'fs_oval.track'}"]
    )
    summary = simulate(settings, 11)
    assert summary["laps"][0] < 10.5 and summary["wall_contacts"] == 0 and summary["crawl_seconds"] < 0.5


def test_a_crawl_is_counted_and_explained(monkeypatch):
    monkeypatch.setattr("viarace.planners.primary.KernelPlanner.propose", lambda *_: None)
    summary = simulate(lab(), 3.5)
    assert summary["crawl_seconds"] > 3 and summary["notices"] == [CRAWLING]


def test_a_line_that_is_never_joined_is_explained(monkeypatch):
    monkeypatch.setattr("viarace.planners.line.planner._NEAR", 1e-9)
    summary = simulate(lab("planner.kind=line"), 6)
    assert summary["line_seconds"] == 0 and "has not been joined" in summary["notices"][0]


def test_a_preset_gives_way_to_other_keys_and_to_another_preset():
    chosen = lab("car.preset=f1tenth", "car.mass=4", "car.front.d=21")
    assert (chosen.car.mass, chosen.car.steer_rate, chosen.car.front.b, chosen.car.front.d) == (
        4,
        3.2,
        3.145,
        21,
    )
    assert lab("car.width=0.3").changed({"car.preset": "dart"}, "x").car == Car(preset="dart", width=0.3)
    assert lab("sim.car.preset=chronos").sim.true_car(Car()) == Car(preset="chronos")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("car.steer_curve=[[0,0],[1,0.3]]", "from -1 to 1"),
        ("car.steer_curve=[[-1,0.3],[1,-0.3]]", "link.steer_sign"),
        ("car.steer_curve=[[-1,-20],[1,20]]", "radians"),
        ("car.steer_lag=30", "car.steer_lag"),
        ("car.dead_band=0.9", "cannot overcome friction"),
        ("car.cg_height=74", "cg_height"),
        ("car.preset=miniz", "f1tenth"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(viarace, setting, cause):
    race = viarace("race", "--set", setting)
    assert race.status == 2 and cause in race.err


def test_a_car_with_load_transfer_keeps_its_front_tyres_short_of_their_peak():
    records = []
    summary = simulate(lab("car.preset=f1tenth", "track.scale=4", "kernel.modes=89"), 6, [records.append])
    slips = [
        record.acting.steer - np.arctan2(0.15875 * record.state.yaw_rate + record.state.vy, record.state.vx)
        for record in records
        if record.state.vx > 2.5
    ]
    assert faults(summary) == CLEAN and 0.15 < np.percentile(np.abs(slips), 95) < 0.28
