import numpy as np
import pytest

from tests.motion import SOUND, believing, moved
from tests.oval import LANE, course, lab, rivals_at, tables
from tests.policies import LAGS
from viarace.model.state import PERIOD, FullState, Target
from viarace.model.traffic import NO_TRAFFIC, least_gap
from viarace.planners.retreat.check import Verdict, new_retreats, recover
from viarace.planners.retreat.problem import reserves
from viarace.planners.retreat.retreat import Retreat, stays_at_rest
from viarace.runtime.assembly import load_course, load_tables


def drive(start, wanted, steps, traffic=lambda time: None):
    """What the check returns in each step, and the last state."""
    retreat, state, answers = Retreat(tables()), FullState(*start), []
    for time in PERIOD * np.arange(steps):
        belief = believing(state)._replace(time=time, traffic=traffic(time))
        answers.append(retreat.check(belief, Target(*wanted), None))
        state = moved(course().car, state, *answers[-1][:2])
        assert course().gap(*state[:3]) > 0
        assert not belief.traffic or least_gap(belief.traffic, PERIOD, *state[:3]) > 0
    return answers, state


def rival(x, speed):
    return lambda time: rivals_at((x + speed * time, 0.0, speed))


def test_a_command_passes_unchanged_until_it_has_no_retreat():
    answers, _ = drive((-0.45, LANE, 0.0, 1.0), (1.0, 0.0), 60)
    assert [each[:3] for each in answers[:10]] == [(1.0, 0.0, Verdict.PASSED)] * 10
    assert {each.verdict for each in answers} >= {Verdict.PASSED, Verdict.CORRECTED}
    assert Verdict.NO_RETREAT not in {each.verdict for each in answers}


def test_a_car_that_cannot_miss_the_wall_has_no_retreat():
    checked = Retreat(tables()).check(believing(FullState(0.3, LANE, 1.0, 3.5)), Target(0.0, 0.0), None)
    assert checked.verdict == Verdict.NO_RETREAT and checked.retreat.gap < 0


def test_a_car_that_faces_the_wrong_way_has_no_retreat_even_with_room_to_turn_round():
    problem = Retreat(tables()).problem
    nimble = problem._replace(car=problem.car._replace(steer_max=0.8))
    for heading, leads_on in ((1.2, True), (2.8, False)):
        start, whole = FullState(0.0, LANE - 0.05, heading, 0.6)[:], reserves(nimble, SOUND, 0.0)[1]
        found = recover(nimble, whole, NO_TRAFFIC, start, np.empty((0, 8)), new_retreats(), 8)
        assert found.gap > 0 and found.onward == leads_on


@pytest.mark.parametrize("steer", [-0.35, 0.0, 0.35])
@pytest.mark.parametrize("traffic", [None, rival(-0.6, 1.5)(0.0)], ids=["alone", "chased"])
def test_a_driver_who_brakes_is_steered_but_gets_no_throttle(steer, traffic):
    answers, state = drive((-0.3, LANE, 0.0, 1.5), (-0.1, steer), 45, lambda time: traffic)
    assert max(each.duty for each in answers) == -0.1 and state.speed < 0.05


def test_only_a_car_that_does_not_even_creep_goes_unchecked():
    car, standing = course().physics, FullState(0.0, LANE, 0.0)
    assert stays_at_rest(car, standing, 0.1)
    assert not stays_at_rest(car, standing, 0.3)
    assert not stays_at_rest(car, standing._replace(vx=0.03), 0.1)
    assert not stays_at_rest(car, standing._replace(duty=0.5), 0.1)


def test_a_model_that_no_bend_has_tested_is_trusted_less():
    def overruled_after(unproven):
        retreat, state = Retreat(tables()), FullState(-0.5, LANE, 0.0, 1.5)
        for step in range(60):
            belief = believing(state)._replace(time=step * PERIOD, unproven=unproven)
            if retreat.check(belief, Target(1.0, 0.0), None).verdict != Verdict.PASSED:
                return step
            state = moved(course().car, state, 1.0, 0.0)
        return None

    assert overruled_after(0.006) < overruled_after(0.0)


def test_a_standing_car_ahead_is_kept_clear_of():
    answers, _ = drive((-0.5, LANE, 0.0, 1.0), (1.0, 0.0), 35, rival(0.3, 0.0))
    assert any(each.verdict != Verdict.PASSED for each in answers)


def test_a_car_that_misses_by_more_than_reserves_cover_is_slowed():
    belief = believing(FullState(-0.5, LANE, 0.0, 1.5))
    usual, doubted = (
        Retreat(tables()).check(belief._replace(miss=miss), Target(1.0, 0.0), None) for miss in (0.003, 0.018)
    )
    assert (usual.duty, usual.verdict) == (1.0, Verdict.PASSED)
    assert doubted.duty <= 0 and doubted.verdict != Verdict.PASSED


def test_the_reserves_grow_with_the_miss_up_to_a_limit():
    problem = Retreat(tables()).problem
    small, large, huge, absurd = (reserves(problem, SOUND, miss)[0] for miss in (0.001, 0.006, 0.012, 1.0))
    assert small.gap < large.gap and small.condition[0] > large.condition[0]
    assert problem.car.steer_max > small.car.steer_max > large.car.steer_max
    assert huge == absurd


def test_a_sliding_car_gets_the_throttle_that_keeps_it_off_the_wall():
    settings = lab("track.file=orca", *LAGS)
    orca = load_tables(settings, load_course(settings))
    retreat, gaps = Retreat(orca), []
    state = FullState(1.2425, 1.3014, 2.6142, 2.2369, -1.1162, 6.405, 0.2776, 0.3449)
    for time in PERIOD * np.arange(14):
        checked = retreat.check(believing(state)._replace(time=time), Target(0.2, 0.15), None)
        state = moved(settings.car, state, *checked[:2])
        gaps.append(orca.course.gap(*state[:3]))
    assert 0 < min(gaps) < 0.005


def test_a_driver_cannot_lead_the_car_into_a_hairpin_that_it_could_only_halt_in():
    settings = lab("track.file=orca", *LAGS)
    orca = load_tables(settings, load_course(settings))
    retreat, verdicts = Retreat(orca), set()
    state = FullState(-0.4993, -1.3148, 4.0205, 0.6744, -0.0657, -3.502, -0.0992, -0.3424)
    # What a learner asked for.
    duties = [58, 81, 100, 78, 80, -5, -5, -7, -9, 60, 100, 100, 100, 68, 68, 75, 74, 100, 62, 84, 81] + [
        100
    ] * 12
    steers = [25, 17, 18, 16, 18, 33, 35, 35, 35, 35, 33, 35, 25, 35, 31, 31, 35, -35, -35, -35, -28] + [
        35
    ] * 12
    for step, wanted in enumerate((np.array([duties, steers]).T / 100).tolist()):
        checked = retreat.check(believing(state)._replace(time=step * PERIOD), Target(*wanted), None)
        state, verdicts = moved(settings.car, state, *checked[:2]), verdicts | {checked.verdict}
    assert Verdict.NO_RETREAT not in verdicts and state.speed > 0.3
