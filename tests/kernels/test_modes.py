"""Modes, and which may follow which."""

import itertools

import numpy as np
import pytest

from tests.kernels.courses import drive
from tests.motion import moved
from viarace.kernels.automaton import TRANSITION_TIME, build_automaton, mode_distances
from viarace.kernels.modes import arcs, build_modes
from viarace.model.car import Car
from viarace.model.vehicle.dynamics import NOMINAL
from viarace.model.vehicle.generated import rates

CAR = Car()
# From the paper's appendix: slowest and fastest speed, spacing, and steering angles at each.
PAPER = {89: (0.5, 3.5, 0.25, 5), 99: (0.6, 3.4, 0.2, 5), 115: (0.5, 3.5, 0.25, 7), 129: (0.6, 3.4, 0.2, 7)}


def drifting(velocities):
    slip = np.abs(np.arctan2(velocities[:, 1], velocities[:, 0]))
    return np.isclose(slip, 0.3) | np.isclose(slip, 0.5)


def accelerations(car, modes):
    pairs = zip(*modes, strict=True)
    return np.array(
        [
            rates(car.physics, (0.0, 0.0, 0.0, *each, *held), tuple(held), NOMINAL, 1.0)[3:6]
            for each, held in pairs
        ]
    )


@pytest.mark.parametrize("count", PAPER)
def test_the_grids_are_the_papers(count):
    slowest, fastest, spacing, angles = PAPER[count]
    velocities, inputs = build_modes(CAR, count)
    speeds, at_each = np.unique(velocities[~drifting(velocities), 0].round(9), return_counts=True)
    assert len(np.unique(velocities, axis=0)) == count and drifting(velocities).sum() == 24
    assert speeds == pytest.approx(np.arange(slowest, fastest + 0.01, spacing))
    assert set(at_each) == {angles} and np.all(np.diff(velocities[:, 0]) >= 0)
    assert np.all((inputs >= [CAR.duty_min, -CAR.steer_max]) & (inputs <= [CAR.duty_max, CAR.steer_max]))


@pytest.mark.parametrize("count", PAPER)
def test_modes_are_steady_and_drifts_nearly_so(count):
    modes = build_modes(CAR, count)
    change, drifts = np.abs(accelerations(CAR, modes)), drifting(modes.velocities)
    assert np.all(change[~drifts] < [1e-3, 1e-3, 0.02])
    assert np.all(change[drifts, :2] < 0.15 * CAR.grip)


@pytest.mark.parametrize("count", PAPER)
def test_modes_and_transitions_are_mirrored(count):
    automaton = build_automaton(CAR, count, 0.16, np.inf)
    mirror = [mode_distances(automaton, vx, -vy, -rate).argmin() for vx, vy, rate in automaton.velocities]
    assert np.array_equal(automaton.velocities[mirror], automaton.velocities * [1, -1, -1])
    assert np.array_equal(automaton.inputs[mirror], automaton.inputs * [1, -1])
    assert np.array_equal(automaton.allowed[mirror][:, mirror], automaton.allowed)


@pytest.mark.parametrize(
    "change",
    [{"mass": 0.06}, {"cm1": 0.15}, {"steer_max": 0.2}, {"rear": CAR.rear.model_dump() | {"d": 0.14}}],
)
def test_other_cars_have_steady_modes_too(change):
    car = Car(**change)
    modes = build_modes(car, 129)
    assert len(np.unique(modes.velocities, axis=0)) == len(modes.velocities) > 60
    assert modes.velocities[-1, 0] < car.top_speed
    cornering = ~drifting(modes.velocities) & (modes.velocities[:, 0] > 0.5)  # slower, the model is blended
    assert np.abs(accelerations(car, modes))[cornering, :2].max() < 0.01


@pytest.mark.parametrize("limit", [0.7, 1.5])
def test_no_mode_exceeds_the_speed_limit(limit):
    assert build_modes(CAR, 129, limit).velocities[:, 0].max() == pytest.approx(limit)


def test_arcs_are_circles_and_lines():
    velocities = build_modes(CAR, 129).velocities
    assert arcs(velocities, 0.16) == pytest.approx(drive(np.zeros(3), velocities, 0.16))


@pytest.mark.parametrize(("count", "segment_time"), list(itertools.product(PAPER, (0.12, 0.16))))
def test_every_mode_can_last_and_can_lead_to_every_other(count, segment_time):
    automaton = build_automaton(CAR, count, segment_time, np.inf)
    allowed = automaton.allowed
    assert allowed.diagonal().all() and allowed.mean() < 0.5
    assert np.all(np.linalg.matrix_power(allowed.astype(float), 32)[:, ~drifting(automaton.velocities)] > 0)
    for row, used in zip(automaton.successors, automaton.counts, strict=True):
        assert np.all(np.diff(row[:used]) < 0)


@pytest.mark.parametrize("mode", [3, 20, 64, 100, 128])
def test_a_transition_is_allowed_when_the_car_can_make_it(mode):
    """Against a finer search of the same inputs, with some slack on the tolerance either way."""
    automaton, half = build_automaton(CAR, 129, 0.16, np.inf), TRANSITION_TIME / 2
    start, angles = (0.0, 0.0, 0.0, *automaton.velocities[mode]), np.linspace(-1, 1, 33) * CAR.steer_max
    reached = []
    for duty, first in itertools.product(np.linspace(CAR.duty_min, CAR.duty_max, 12), angles[::2]):
        halfway = moved(CAR, start, duty, first, half)
        reached += [moved(CAR, halfway, duty, second, half)[3:6] for second in angles]
    misses = np.abs(np.array(reached)[:, None] - automaton.velocities) / automaton.tolerance
    least, allowed = misses.max(axis=2).min(axis=0), automaton.allowed[mode]
    assert least[allowed].max() < 1.25 and least[~allowed].min() > 0.6
