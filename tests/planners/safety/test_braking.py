import math

import pytest

from tests.motion import moved
from tests.oval import LANE, course
from viarace.model.obstacles import Obstacle
from viarace.model.state import PERIOD, Condition, FullState, State
from viarace.planners.safety.braking import STANDSTILL, Brake


def stop(state, condition, brake=None):
    """The states of a stop, in a world without walls."""
    brake, states = brake or Brake(course()), [FullState(*state)]
    while states[-1].body.speed > STANDSTILL:
        duty, steer = brake.target(states[-1], condition)
        assert duty <= 0 and abs(steer) <= course().car.steer_max and len(states) < 150
        states.append(moved(course().car, states[-1], duty, steer, PERIOD, condition))
    return states


def room(states, seen=None):
    return min((seen or course()).clearance(*state[:2]) for state in states)


@pytest.mark.parametrize("condition", [Condition(), Condition(0.8, 0.9, 0.05)])
@pytest.mark.parametrize("forward", [1, -1])
@pytest.mark.parametrize(("offset", "angle"), [(0.0, 0.0), (0.08, 0.15), (-0.08, -0.15)])
def test_a_stop_is_steered_through_the_bend(offset, angle, forward, condition):
    heading = forward * angle + (0.0 if forward > 0 else math.pi)
    states = stop(State(0.0, LANE + offset, heading, 2.0), condition)
    assert room(states) > course().violation_clearance
    assert forward * states[-1].x > 0.6


def test_a_stop_goes_round_an_obstacle():
    blocked, start = course().adding((Obstacle(x=0.15, y=LANE, radius=0.03),)), State(-0.4, LANE, 0.0, 1.7)
    assert room(stop(start, Condition()), blocked) < 0
    assert room(stop(start, Condition(), Brake(blocked)), blocked) > blocked.violation_clearance


def test_it_tells_a_hopeless_stop_from_a_safe_one():
    brake = Brake(course())
    assert brake.evaluate(FullState(0.0, LANE, 0.0, 1.0), Condition())[1] > 0.1
    assert brake.evaluate(FullState(0.0, LANE, 1.5, 3.0), Condition())[1] < 0


@pytest.mark.parametrize(
    "state",
    [State(0.0, LANE, 0.0), State(0.0, LANE, 41 * math.pi, -0.5, 1.5, 15.0), State(1e5, -1e5, 0.0, 2.0)],
)
def test_any_state_gets_a_command_without_throttle(state):
    duty, steer = Brake(course()).target(FullState(*state), Condition())
    assert course().car.duty_min <= duty <= 0 and abs(steer) <= course().car.steer_max
    assert (duty < 0) == (state.vx > 0)
