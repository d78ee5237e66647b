import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from model.car import Car
from model.vehicle.dynamics import advance, rates, wrap_angle
from model.vehicle.jacobians import advance_linearised, rate_jacobian
from tests import cars, oval

CAR = Car()
REST = (0.0,) * 6


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


def states(slowest, fastest):
    pose = between(-2, 2), between(-2, 2), between(-7, 7)
    return st.tuples(*pose, between(slowest, fastest), between(-1, 1), between(-8, 8))


INPUTS = st.tuples(between(-0.1, 1), between(-0.35, 0.35), between(0.6, 1.2))


def differences(function, state, inputs):
    point, nudges = np.array([*state, *inputs]), 1e-6 * np.eye(9)

    def at(values):
        return np.array(function(tuple(values[:6]), tuple(values[6:])))

    return np.column_stack([(at(point + nudge) - at(point - nudge)) / 2e-6 for nudge in nudges])


@given(states(-1, 4), INPUTS)
def test_the_rates_jacobian_matches_finite_differences(state, inputs):
    assume(abs(abs(state[3]) - CAR.physics.blend_speed) > 1e-3 and abs(state[3]) > 0.05)  # the model's kinks
    jacobian = np.empty((6, 9))
    rate_jacobian(CAR.physics, state, inputs, jacobian)
    expected = differences(lambda *point: rates(CAR.physics, *point), state, inputs)
    np.testing.assert_allclose(jacobian, expected, rtol=1e-4, atol=1e-4)


@given(states(1.2, 4), INPUTS)
def test_a_steps_jacobian_matches_finite_differences(state, inputs):
    jacobian = np.empty((6, 9))
    after = advance_linearised(CAR.physics, state, inputs, 0.02, jacobian)
    assert after == pytest.approx(advance(CAR.physics, state, inputs, 0.02), abs=1e-12)
    expected = differences(lambda *point: advance(CAR.physics, *point, 0.02), state, inputs)
    np.testing.assert_allclose(jacobian, expected, rtol=1e-4, atol=1e-5)


@given(states(0.4, 4), INPUTS)
def test_a_step_agrees_with_a_fine_integrator(state, inputs):
    fine = solve_ivp(
        lambda _, now: rates(CAR.physics, tuple(now), inputs), (0, 0.02), state, rtol=1e-8, atol=1e-10
    )
    errors = np.abs(np.array(advance(CAR.physics, state, inputs, 0.02)) - fine.y[:, -1])
    assert np.all(errors < (1e-4, 1e-4, 1e-3, 2e-3, 2e-3, 0.1))


@pytest.mark.parametrize("steer", [-0.35, 0.0, 0.35])
def test_friction_holds_a_standing_car_until_the_motor_overcomes_it(steer):
    breakaway = CAR.cr0 / CAR.cm1
    for duty in (CAR.duty_min, 0.0, 0.95 * breakaway):
        assert advance(CAR.physics, REST, (duty, steer, 1.0), 1.0) == pytest.approx(REST, abs=1e-9)
    _, _, heading, vx, _, _ = advance(CAR.physics, REST, (0.5, steer, 1.0), 0.3)
    assert vx > 0.3
    assert np.sign(heading) == np.sign(steer)


@given(states(-1, 4), between(-0.35, 0.35))
def test_a_coasting_car_comes_to_rest_from_any_slide(state, steer):
    for _ in range(60):
        state = advance(CAR.physics, state, (0.0, steer, 1.0), 0.1)
    assert state[3:] == pytest.approx((0, 0, 0), abs=1e-6)


def test_the_cars_derived_figures_are_those_of_its_motion():
    assert advance(CAR.physics, REST, (1.0, 0.0, 1.0), 15.0)[3] == pytest.approx(CAR.top_speed, rel=1e-4)
    assert advance(CAR.physics, REST, (CAR.cruising_duty(2), 0.0, 1.0), 30.0)[3] == pytest.approx(2, rel=1e-3)
    _, _, _, vx, vy, yaw_rate = advance(CAR.physics, (0.0, 0.0, 0.0, 0.4, 0.0, 0.0), (0.2, 0.35, 1.0), 0.3)
    assert math.hypot(vx, vy) / yaw_rate == pytest.approx(CAR.turning_radius, rel=0.1)


def test_a_similar_car_has_its_scale_and_moves_alike():
    big = oval.lab(*cars.similar(4.3)).car
    assert big.scale == pytest.approx((4.3, math.sqrt(4.3)))
    small = advance(CAR.physics, REST, (0.8, 0.3, 1.0), 1.0)
    large = advance(big.physics, REST, (0.8, 0.3, 1.0), math.sqrt(4.3))
    assert large[:3] == pytest.approx((4.3 * small[0], 4.3 * small[1], small[2]), rel=1e-6)


@given(between(-200, 200))
def test_a_wrapped_angle_points_the_same_way(angle):
    wrapped = wrap_angle(angle)
    assert abs(wrapped) <= math.pi + 1e-12
    assert (math.cos(wrapped), math.sin(wrapped)) == pytest.approx(
        (math.cos(angle), math.sin(angle)), abs=1e-9
    )
