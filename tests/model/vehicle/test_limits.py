import math

import numpy as np
import pytest

from viarace.model.car import Car
from viarace.model.state import STATE_SIZE, FullState
from viarace.model.vehicle.dynamics import COLUMNS, NOMINAL
from viarace.model.vehicle.generated import rates_linearised
from viarace.model.vehicle.limits import hardest_braking, rear_grip_used, slip_for

TENTH = Car(preset="f1tenth")


def growth(car, speed, duty):
    """Of the fastest lateral mode, on a straight: positive if the car is unstable."""
    jacobian = np.zeros((STATE_SIZE, COLUMNS))
    rates_linearised(car.physics, FullState(0.0, 0.0, 0.0, speed)[:], (duty, 0.0), NOMINAL, 1e3, jacobian)
    return np.linalg.eigvals(jacobian[4:6, 4:6]).real.max()


@pytest.mark.parametrize("speed", [6.0, 8.0, 10.0])
def test_the_hardest_braking_is_where_the_full_model_turns_unstable(speed):
    duty = hardest_braking(TENTH.physics, speed)
    assert growth(TENTH, speed, 0.95 * duty) < 0 < growth(TENTH, speed, 1.05 * duty)


def test_weak_brakes_are_used_in_full_and_strong_ones_within_the_grip():
    assert hardest_braking(Car().physics, 3.0) == -0.1
    assert -hardest_braking(TENTH.physics, 1.0) * TENTH.cm1 / TENTH.mass == pytest.approx(0.7 * TENTH.grip)


def test_only_load_transfer_costs_the_rear_tyres_grip():
    assert rear_grip_used(Car()) == 1
    assert rear_grip_used(Car(preset="f1tenth", cg_height=0.1)) < rear_grip_used(TENTH) < 0.8


def test_the_slip_for_a_share_gives_that_share():
    tyre = TENTH.rear
    assert math.sin(tyre.c * math.atan(tyre.b * slip_for(tyre, 0.7))) == pytest.approx(0.7)
