"""A model of the user's own, and the data to fit one."""

import numpy as np
import pytest

import viarace
from tests.oval import course, lab
from tests.policies import LAGS, careful, column, drive
from viarace.learning import PolicyDriver, residuals
from viarace.runtime.result import Run


class Drag:
    def __init__(self, course=None):
        pass

    def residual(self, states, commands):
        return np.outer(states[:, 3], [-0.5, 0, 0])


class Rails:
    """Straight ahead, at 1 m/s for each unit of duty."""

    def advance(self, states, commands, seconds):
        states[:, 3] = commands[:, 0]
        states[:, :2] += (
            seconds * states[:, 3:4] * np.column_stack([np.cos(states[:, 2]), np.sin(states[:, 2])])
        )
        return states


def test_a_residual_in_the_simulator_is_found_again_in_its_recording(tmp_path):
    dragged = lab(*LAGS, f"sim.dynamics={__name__}:Drag")
    driver = PolicyDriver(course(), careful)
    viarace.race(dragged, seconds=3, driver=driver, record=tmp_path / "run.mcap")
    states, commands, missing = residuals(lab(*LAGS), viarace.read_recording(tmp_path / "run.mcap"))
    assert states.shape == (149, 6) and commands.shape == (149, 2)
    assert np.median(missing[:, 0] / np.maximum(states[:, 3], 0.1)) == pytest.approx(-0.5, abs=0.02)
    assert np.abs(missing[:, 1]).max() < 0.1


@pytest.mark.parametrize("settings", [(), ("sim.noise=1",)], ids=["exact", "estimated"])
def test_own_dynamics_replace_the_model_and_still_meet_walls(make, settings):
    env = make("sim.start=[0, 0.5, 0]", *settings, guard=False, random_start=False, dynamics=Rails())
    results = drive(env, (1, 1), 100)
    x, y, _, vx, _, _ = column(results, "state").T
    assert results[-1][2] and 0.85 < x[-1] < 1 and (y[:-1] == 0.5).all() and (vx[2:-1] == 1).all()


def test_a_batch_takes_a_residual_for_all_its_cars_at_once(make):
    speeds = []
    for envs in (make(count=5, guard=False, dynamics=each) for each in (None, Drag)):
        envs.reset(seed=0)
        speeds.append([envs.step([(1, 0)] * 5)[4]["state"][:, 3] for _ in range(8)])
    assert np.subtract(*speeds)[-1] == pytest.approx(0.5 * 0.02 * np.sum(speeds[1][:-1], axis=0), rel=0.1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: [0, 0, 0], r"shape \(1, 3\), not \(3,\)"),
        (lambda: [[np.nan] * 3], "NaN"),
        (lambda: 1 / 0, "ZeroDiv"),
    ],
)
def test_a_bad_residual_is_named(make, answer, message):
    broken = Drag()
    broken.residual = lambda *_: answer()
    with pytest.raises(viarace.RunError, match=f"Drag.*{message}"):
        drive(make(guard=False, dynamics=broken), (1, 0), 1)


def test_transitions_skip_gaps_unwrap_headings_and_allow_for_the_links_latency():
    times = np.array([0, 0.02, 0.04, 0.06, 0.12, 0.14])
    trace = dict.fromkeys(("y", "vx", "vy", "yaw_rate", "steer"), np.zeros(6)) | {"t": times, "duty": times}
    trace |= {"x": np.array([np.nan, 1, 2, 3, 4, 5]), "heading": np.array([0, 3.1, -3.1, 0, 0, 0])}
    states, commands, following = Run({}, trace, course().track, latency=0.02).transitions()
    assert states[:, 0].tolist() == [1, 2, 4] and following[:, 0].tolist() == [2, 3, 5]
    assert commands[:2, 0] == pytest.approx([0, 0.02]) and following[0, 2] == pytest.approx(2 * np.pi - 3.1)
