import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from tests import cars, oval
from tests.motion import moved
from viarace.model.car import Car
from viarace.model.state import STATE_SIZE, Command, Condition, FullState, Target
from viarace.model.vehicle import equations
from viarace.model.vehicle.dynamics import (
    COLUMNS,
    NOMINAL,
    advance,
    advance_linearised,
    linearise_between,
    wrap_angle,
)
from viarace.model.vehicle.generated import rates

CAR = Car()
REAL = Car(
    steer_rate=5,
    steer_lag=0.03,
    motor_lag=0.04,
    cg_height=0.012,
    front_drive=0.4,
    front={"e": 0.4, "c": 2.3},
    rear={"e": -0.6},
)
REST = (0.0,) * 3


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


TARGET = between(-0.1, 1), between(-0.35, 0.35)
CONDITIONS = st.tuples(between(0.6, 1.2), between(0.6, 1.2), between(-0.05, 0.05), between(-0.2, 0.2))


def states(slowest, fastest):
    pose = between(-2, 2), between(-2, 2), between(-7, 7)
    return st.tuples(*pose, between(slowest, fastest), between(-1, 1), between(-8, 8), *TARGET)


def by_hand(car, state, target, condition):
    """The derivative of the whole state, from docs/method.md alone; for a car at speed whose actuators lag."""
    _, _, heading, vx, vy, yaw_rate, duty, servo = state
    grip, motor, offset, balance = condition
    steer, drive = servo + offset, (car.cm1 - car.cm2 * vx) * duty * motor - car.cr0 - car.cr2 * vx**2
    loads = car.mass * 9.81 * np.array([car.lr, car.lf]) / car.wheelbase
    loaded = 1 + np.array([-1, 1]) * drive * car.cg_height / car.wheelbase / loads
    slips = steer - math.atan2(car.lf * yaw_rate + vy, vx), math.atan2(car.lr * yaw_rate - vy, vx)
    front, rear = (loaded * grip * [1 + balance, 1 - balance]) * [
        d * math.sin(c * math.atan(b * slip - e * (b * slip - math.atan(b * slip))))
        for (b, c, d, e), slip in zip(
            (dict(tyre).values() for tyre in (car.front, car.rear)), slips, strict=True
        )
    ]
    at_front = complex(car.front_drive * drive, front) * np.exp(1j * steer)
    force = at_front + complex((1 - car.front_drive) * drive, rear)
    velocity, change = (
        complex(vx, vy) * np.exp(1j * heading),
        force / car.mass - 1j * yaw_rate * complex(vx, vy),
    )
    return (
        *(velocity.real, velocity.imag, yaw_rate, change.real, change.imag),
        (at_front.imag * car.lf - rear * car.lr) / car.inertia,
        (target[0] - duty) / car.motor_lag,
        np.clip((target[1] - servo) / car.steer_lag, -car.steer_rate, car.steer_rate),
    )


@given(states(0.6, 4), st.tuples(*TARGET), CONDITIONS)
def test_a_step_agrees_with_the_manuals_equations_under_a_fine_integrator(state, target, condition):
    fine = solve_ivp(
        lambda _, now: by_hand(REAL, now, target, condition), (0, 0.02), state, rtol=1e-8, atol=1e-10
    )
    errors = np.abs(np.array(advance(REAL.physics, state, target, condition, 0.02)) - fine.y[:, -1])
    assert np.all(errors < (1e-4, 1e-4, 1e-3, 3e-3, 3e-3, 0.15, 1e-5, 1e-5))


@pytest.mark.parametrize("car", [CAR, REAL], ids=["ideal", "real"])
def test_a_steps_jacobian_matches_finite_differences_at_rest_in_reverse_and_at_speed(car):
    random, jacobian = np.random.default_rng(0), np.empty((STATE_SIZE, COLUMNS))

    def at(values):
        values = values.tolist()
        return np.array(advance(car.physics, *map(tuple, (values[:8], values[8:10], values[10:])), 0.02))

    for speed in np.repeat([0.002, 0.2, -0.6, 1.5, 3.5], 8):
        targets = random.uniform([-0.1, -0.35] * 2, [1, 0.35] * 2)
        point = np.array(
            [
                *random.normal(0, 2, 3),
                speed,
                *random.normal(0, [0.3, 3]) * speed,
                *targets,
                0.9,
                0.8,
                0.02,
                0.1,
            ]
        )
        parts = [tuple(part.tolist()) for part in np.split(point, [8, 10])]
        assert advance_linearised(car.physics, *parts, 0.02, jacobian) == pytest.approx(at(point), abs=1e-12)
        expected = np.column_stack(
            [(at(point + by) - at(point - by)) / 2e-7 for by in 1e-7 * np.eye(COLUMNS)]
        )
        np.testing.assert_allclose(jacobian, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("speed", [0.4, 1.0, 2.5])
@pytest.mark.parametrize("car", [CAR, Car(steer_lag=0.03, motor_lag=0.04)])
def test_the_rough_derivative_of_a_step_is_near_the_exact_one(car, speed):
    start, target = (0.1, 0.2, 0.7, speed, -0.05 * speed, 2.0, 0.4, 0.15), (0.6, 0.2)
    exact, rough = np.empty((STATE_SIZE, 10)), np.zeros((2 * STATE_SIZE, COLUMNS))
    end = advance_linearised(car.physics, start, target, NOMINAL, 0.04, exact)
    linearise_between(car.physics, np.array(start), np.array(end), target, NOMINAL, 0.04, rough)
    errors = np.abs(rough[:STATE_SIZE, :10] - exact) / np.abs(exact).max(axis=1, keepdims=True)
    assert errors.max() < 0.25


@given(states(-1, 4), st.tuples(*TARGET), CONDITIONS)
def test_the_generated_code_is_the_equations(state, target, condition):
    arguments = FullState(*state), Target(*target), Condition(*condition)
    expected = [float(each) for each in equations.rates(REAL.physics, *arguments, 0.01)]
    assert rates(REAL.physics, state, target, condition, 0.01) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_ideal_actuators_are_there_at_once_and_a_servo_without_lag_at_its_top_speed():
    assert moved(CAR, REST, 0.7, -0.3, 1e-4)[6:] == pytest.approx((0.7, -0.3))
    angles = [moved(Car(steer_rate=5), REST, 0.0, -0.3, time).steer for time in (0.02, 0.05, 0.1)]
    assert angles == pytest.approx([-0.1, -0.25, -0.3], abs=1e-5)


def test_a_tyre_with_any_c_never_pushes_the_way_it_slides():
    car = Car(front={"c": 3.5}, rear={"c": 3.5}).physics
    for vy in np.linspace(0.01, 10, 50).tolist():
        assert rates(car, FullState(0.0, 0.0, 0.0, 1.0, vy)[:], (0.0, 0.0), NOMINAL, 1.0)[4] < 1e-9


def test_a_command_passes_the_dead_band_and_the_steering_curve():
    car = Car(dead_band=0.2, steer_curve=[[1, 0.3], [-1, -0.4], [0, 0.02]])
    assert car.target_of(Command(0.15, 0.0)) == (0, 0.02)
    assert car.target_of(Command(0.5, 0.175)) == pytest.approx((0.3, 0.16))
    assert car.target_of(Command(-0.1, -0.35)) == (-0.1, -0.4)
    for target in (Target(0.3, 0.16), Target(0.0, 0.0), Target(-0.1, -0.25)):
        assert car.target_of(car.command_for(target)) == pytest.approx(target)
    assert (car.physics.duty_max, car.physics.steer_max) == (0.8, 0.3)


@pytest.mark.parametrize("steer", [-0.35, 0.0, 0.35])
def test_friction_holds_a_standing_car_until_the_motor_overcomes_it(steer):
    breakaway = CAR.cr0 / CAR.cm1
    for duty in (CAR.duty_min, 0.0, 0.95 * breakaway):
        assert moved(CAR, REST, duty, steer, 1.0)[:6] == pytest.approx(2 * REST, abs=1e-9)
    _, _, heading, vx, *_ = moved(CAR, REST, 0.5, steer, 0.3)
    assert vx > 0.3
    assert np.sign(heading) == np.sign(steer)


@given(states(-1, 4), between(-0.35, 0.35))
def test_a_coasting_car_comes_to_rest_from_any_slide(state, steer):
    for _ in range(60):
        state = moved(CAR, state, 0.0, steer, 0.1)
    assert state[3:6] == pytest.approx((0, 0, 0), abs=1e-6)


def test_the_cars_derived_figures_are_those_of_its_motion():
    assert moved(CAR, REST, 1.0, 0.0, 15.0)[3] == pytest.approx(CAR.top_speed, rel=1e-4)
    assert moved(CAR, REST, CAR.cruising_duty(2), 0.0, 30.0)[3] == pytest.approx(2, rel=1e-3)
    _, _, _, vx, vy, yaw_rate, *_ = moved(CAR, (0.0, 0.0, 0.0, 0.4, 0.0, 0.0), 0.2, 0.35, 0.3)
    assert math.hypot(vx, vy) / yaw_rate == pytest.approx(CAR.turning_radius, rel=0.1)


def test_a_similar_car_has_its_scale_and_moves_alike():
    big = oval.lab(*cars.similar(4.3)).car
    assert big.scale == pytest.approx((4.3, math.sqrt(4.3)))
    small = moved(CAR, REST, 0.8, 0.3, 1.0)
    large = moved(big, REST, 0.8, 0.3, math.sqrt(4.3))
    assert large[:3] == pytest.approx((4.3 * small[0], 4.3 * small[1], small[2]), rel=1e-6)


@given(between(-200, 200))
def test_a_wrapped_angle_points_the_same_way(angle):
    wrapped = wrap_angle(angle)
    assert abs(wrapped) <= math.pi + 1e-12
    assert (math.cos(wrapped), math.sin(wrapped)) == pytest.approx(
        (math.cos(angle), math.sin(angle)), abs=1e-9
    )
