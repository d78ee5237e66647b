"""The whole controller on the simulated bench, when things go wrong."""

import math

import pytest

from tests.oval import ROUGH, drive
from viarace.runtime.control.gate import Phase
from viarace.runtime.control.guard import NO_WAY
from viarace.runtime.control.supervisor import OFF_TRACK, STUCK


def fault(kind, time, duration=0.0, **more):
    return {"kind": kind, "time": time, "duration": duration, **more}


@pytest.mark.parametrize(
    ("place", "side", "angle"), [(0.05, 0.95, 0.0), (0.3, 0.0, 1.05), (0.35, 0.0, -1.05), (0.55, -0.8, 1.5)]
)
def test_a_standing_start_from_anywhere(place, side, angle):
    measures, _ = drive(*ROUGH, start={"place": place, "side": side, "angle": angle})
    assert measures.racing_again < 2 and not measures.wall_contacts


@pytest.mark.parametrize(
    ("settings", "drill", "reason"),
    [
        ((), {"start": {"place": 0.1, "angle": math.pi}}, NO_WAY),
        ((), {"start": {"place": 0.1}, "faults": [fault("carried", 0.1, 0.3, to={"side": 2})]}, OFF_TRACK),
        ((), {"start": {"place": 0.03, "side": 1, "angle": 1.3}}, STUCK),
        (("sim.motor=0.1",), {}, STUCK),
    ],
)
def test_a_car_that_cannot_drive_stays_stopped_and_says_why(settings, drill, reason):
    measures, records = drive(*ROUGH, *settings, **drill)
    assert measures.trapped and measures.standing_reason == reason
    assert not any(record.decision.command.drive for record in records[-50:-1])


def test_a_stop_in_mid_lap_and_a_restart_with_a_camera_without_noise():
    measures, _ = drive(faults=[fault("outliers", 0.3, 0.6), fault("blackout", 1.0, 2.0)])
    assert measures.stopped and measures.racing_again < 0.5 and not measures.wall_contacts
    assert 90 <= measures.throttle_off_ms <= 120


def test_a_blind_car_brakes_and_steers():
    _, records = drive(*ROUGH, faults=[fault("blackout", 1.0, 0.5)])
    blind = [record.decision for record in records if 1.11 < record.inputs.time < 1.49]
    assert all(each.phase is Phase.BRAKING and each.command.duty < 0 for each in blind)
    assert min(each.command.steer for each in blind) < -0.1  # the oval turns right


def test_one_nan_and_a_pose_beyond_the_wall_send_nothing_wild():
    faults = [fault("nan_pose", 0.8), fault("outliers", 0.81, strength=4), fault("nan_solve", 0.82)]
    measures, _ = drive(*ROUGH, faults=faults)
    assert (measures.bad_commands, measures.wall_contacts, measures.emergency_stops) == (0, 0, 0)


def test_an_unmodelled_delay_is_learnt_and_reported():
    measures, records = drive("sim.noise=1", "link.latency=0.02", "sim.link_latency=0.06", seconds=11)
    assert records[-1].decision.belief.extra_delay == pytest.approx(0.04, abs=0.005)
    assert any("link.latency is 0.020 s" in text for text in measures.said) and not measures.wall_contacts


def test_worn_tyres_and_a_fading_battery_are_followed_in_a_race():
    measures, records = drive(
        *ROUGH, "sim.grip=0.8", faults=[fault("fading_battery", 0.5, 2, strength=0.7)], seconds=7
    )
    assert records[-1].decision.belief.condition[:2] == pytest.approx((0.8, 0.95 * 0.7), abs=0.05)
    assert not measures.wall_contacts


def test_a_failed_solve_just_after_a_restart_brakes_for_a_step_and_the_race_goes_on():
    measures, records = drive(*ROUGH, faults=[fault("blackout", 0.8, 0.2), fault("failed_solve", 0.9, 0.15)])
    failed = [record.decision for record in records if not record.decision.proposal.solved]
    assert failed and all(each.phase is Phase.RACING and each.command.duty < 0 for each in failed)
    assert measures.emergency_stops == 1  # for the blackout


def test_a_car_that_stands_steeply_against_its_wall_scrapes_free():
    measures, _ = drive(*ROUGH, start={"place": 0.03, "side": 1, "angle": 1.05})
    assert measures.racing_again < 2.3


@pytest.mark.parametrize("place", [0.0, 0.45, 0.6, 0.8])
def test_a_camera_without_noise_finds_a_car_that_a_hand_brings_to_rest(place):
    measures, _ = drive(faults=[fault("carried", 0.8, 0.7, to={"place": place})])
    assert measures.racing_again < 2


@pytest.mark.parametrize(("blind", "lengths"), [(0.15, 2), (0.5, 3), (0.9, 4)])
def test_a_parked_body_that_appears_within_reach_during_a_blackout_gets_no_throttle(blind, lengths):
    faults = [fault("blackout", 1.0, blind), fault("other_body", 0.98 + blind, 1.0, strength=lengths)]
    measures, _ = drive(*ROUGH, faults=faults)
    assert measures.throttle_off_ms <= 120 and measures.racing_again < 2
