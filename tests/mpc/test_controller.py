"""The MPC in closed loop with the exact model."""

import math

import numpy as np
import osqp
import pytest

from tests.motion import moved
from tests.oval import LANE, course
from viarace.model.obstacles import Obstacle
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Condition, FullState, Target
from viarace.mpc.controller import Mpc

SOUND = Condition()
START = FullState(-0.5, LANE, 0.0, 1.0)


def straight_on(state, y=LANE, source="custom"):
    times = np.array([0.0, 0.5])
    return Plan(
        times,
        np.array([[state.x + time, y, 0.0, 1.0, 0.0, 0.0] for time in times]),
        source,
        of_modes=source == "kernel",
    )


def drive(mpc, plan_for, state=START, steps=35, condition=SOUND):
    states, car = [state], course().car
    for _ in range(steps):
        (duty, steer), _, solved = mpc.track(state, plan_for(state), condition)
        assert solved and car.duty_min <= duty <= car.duty_max and abs(steer) <= car.steer_max
        state = moved(car, state, duty, steer, PERIOD, condition)
        states.append(state)
    return states


@pytest.mark.parametrize("condition", [SOUND, Condition(0.8, 0.7, 0.05)])
@pytest.mark.parametrize("heading", [0.0, 0.3, 40 * np.pi])
def test_it_settles_on_the_plan(heading, condition):
    start = START._replace(y=LANE - 0.06, heading=heading)
    end = drive(Mpc(course()), straight_on, start, condition=condition)[-1]
    assert end.y == pytest.approx(LANE, abs=0.01) and end.vx == pytest.approx(1.0, abs=0.05)


def test_it_moves_off_from_rest():
    assert drive(Mpc(course()), straight_on, START._replace(vx=0.0))[-1].vx > 0.9


def test_progress_is_rewarded_only_along_modes_and_only_below_the_speed_limit():
    def lead(source, limit):
        """Of where it means to be at the end of its horizon, over the plan."""
        mpc, plan = Mpc(course(), limit), straight_on(START, source=source)
        prediction = [mpc.track(START, plan, SOUND) for _ in range(10)][-1].prediction
        return prediction[-1, 0] - (START.x + 0.48)

    assert lead("kernel", math.inf) == lead("kernel", 3.0) > 0.005
    assert [lead("kernel", 1.0), lead("custom", math.inf)] == pytest.approx([0, 0], abs=0.002)


@pytest.mark.parametrize("obstacles", [(), (Obstacle(x=0.0, y=LANE + 0.16, radius=0.03),)])
def test_it_keeps_its_distance_where_the_plan_does_not(obstacles):
    place, y = course().adding(obstacles), LANE + (0.11 if obstacles else 0.17)
    states = drive(Mpc(place), lambda state: straight_on(state, y))
    least = min(place.clearance(*state[:2]) for state in states)
    assert least == pytest.approx(place.tracking_clearance, abs=0.004)


def test_osqp_is_set_up_once_and_then_updated_in_place(monkeypatch):
    calls = []
    for name, sound in (("setup", osqp.OSQP.setup), ("update", osqp.OSQP.update)):

        def spy(self, *arguments, name=name, sound=sound, **options):
            calls.append((name, np.size(options.get("Px")), np.size(options.get("Ax"))))
            return sound(self, *arguments, **options)

        monkeypatch.setattr(osqp.OSQP, name, spy)
    mpc = Mpc(course())
    drive(mpc, straight_on, steps=5)
    mpc.restart(Target(0.0, 0.3))
    drive(mpc, straight_on, START._replace(heading=0.4, yaw_rate=-3.0), steps=5)
    assert [name for name, *_ in calls] == ["setup", *["update"] * 10] and len(set(calls[1:])) == 1


def spoil_the_state(state, plan, _monkeypatch):
    return state._replace(vy=np.nan), plan


def spoil_the_plan(state, plan, _monkeypatch):
    return state, plan._replace(states=plan.states * np.nan)


def spoil_its_inputs(state, plan, _monkeypatch):
    return state, plan._replace(inputs=np.full((2, 2), np.nan))


def spoil_the_solve(state, plan, monkeypatch):
    monkeypatch.setattr("viarace.mpc.solver.Solver.solve", lambda *_: None)
    return state, plan


@pytest.mark.parametrize("spoil", [spoil_the_state, spoil_the_plan, spoil_its_inputs, spoil_the_solve])
def test_a_failed_solve_says_so_and_spoils_no_later_one(spoil, monkeypatch):
    mpc = Mpc(course())
    state = drive(mpc, straight_on, START._replace(y=LANE - 0.1), steps=3)[-1]
    with monkeypatch.context() as patch:
        answers = [mpc.track(*spoil(state, straight_on(state), patch), SOUND) for _ in range(10)]

    assert not any(answer.solved for answer in answers)
    assert drive(mpc, straight_on, state, steps=25)[-1].y == pytest.approx(LANE, abs=0.02)


def test_a_pose_beyond_the_wall_gives_nothing_wild_and_is_forgotten():
    mpc, car = Mpc(course()), course().car
    command = mpc.track(START._replace(y=LANE + 0.5), straight_on(START), SOUND).target
    assert command is None or (car.duty_min <= command.duty <= 1 and abs(command.steer) <= car.steer_max)
    states = drive(mpc, straight_on)
    assert min(course().clearance(*state[:2]) for state in states) > course().violation_clearance
    assert states[-1].y == pytest.approx(LANE, abs=0.02)
