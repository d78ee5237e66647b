from types import SimpleNamespace

import numpy as np
import pytest

from tests import oval
from viarace.measuring.plants.f1tenth_driver import Driver

RULES = SimpleNamespace(n_sim_steps=4, timestep=0.01, a_max=9.51, s_max=0.4189, v_max=20.0, v_min=-5.0)


def action_for(commands, speed):
    """The last action, when the controller's steps give these pairs of duty and steering bytes."""
    state, steps = np.array([0, oval.LANE, 0, speed, 0, 0, 0]), iter(commands)
    driver = Driver(oval.lab(), oval.tables(), RULES, state)
    driver.host.step = lambda *_, **__: next(steps)
    return [driver.action(state) for _ in commands[::2]][-1]


@pytest.mark.parametrize(("duty", "gain"), [(60, 4.755), (-60, 19.02)])
def test_a_duty_becomes_the_speed_that_gives_its_acceleration(duty, gain):
    speed, (_, wanted) = 3.0, action_for([(duty, 0)] * 4, 3.0)
    for _ in range(4):
        speed += 0.01 * gain * (wanted - speed)
    assert (speed - 3.0) / 0.04 == pytest.approx(9.51 * duty / 127)


def test_the_duty_waits_for_the_steering_and_both_keep_to_the_rules():
    assert action_for([(0, 0), (127, 127)], 3.0) == pytest.approx([0.4189 / 2, 3.0])
    assert action_for([(127, -127)] * 4, 7.5) == pytest.approx([-0.4, 8.0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "name a checkout of"),
        (("--map", "spa"), "the maps are aut, esp"),
        (("--laps", 0), "at least one lap"),
        (("--set", "sim.grip=2"), "its own tracks and simulator"),
    ],
)
def test_bad_input_is_explained(viarace, arguments, cause):
    result = viarace("f1tenth", ".", *arguments)
    assert (result.status, cause in result.err) == (2, True)
