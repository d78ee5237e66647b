"""The library's names other than `race`."""

import doctest
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import viarace
from tests import oval
from tests.oval import course, lab
from viarace import guard, library


@pytest.mark.parametrize("module", [library, guard])
def test_the_docstrings_are_true(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_importing_it_loads_nothing_heavy():
    script = "import sys, viarace; viarace.InputError; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "viarace" in loaded and not {"numpy", "numba", "casadi", "matplotlib", "pydantic"} & set(loaded)


def test_every_public_name_exists_and_is_in_the_manual():
    manual = Path(__file__).parents[2].joinpath("docs/library.md").read_text()
    assert all(getattr(viarace, name) and f"`{name}" in manual for name in viarace.__all__)
    assert not hasattr(viarace, "Session")


def test_settings_may_be_paths_and_numpy_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"track.file": Path("my.csv"), "sim": {"seed": np.int64(3)}, "sim.noise": np.float32(0.5)}
    loaded = viarace.load_lab(settings=settings)
    assert (loaded.track.file, loaded.sim.seed, loaded.sim.noise) == (tmp_path / "my.csv", 3, 0.5)
    for wrong in (["sim.noise=1"], {"sim.noise": object()}):
        with pytest.raises(viarace.InputError, match=r"sim\.noise"):
            viarace.load_lab(settings=wrong)


def test_the_kernel_answers_for_arrays_as_it_does_for_one_state():
    kernel, random = oval.tables().kernel, np.random.default_rng(0)
    velocities = random.choice(kernel.automaton.velocities, 600)
    states = np.hstack([random.uniform([-1, -0.7, -7], [1, 0.7, 7], (600, 3)), velocities])
    inside = course().kernel.contains(states.reshape(20, 30, 6))
    assert inside.shape == (20, 30) and 10 < inside.sum() < 590
    assert inside.ravel().tolist() == [kernel.contains(viarace.State(*state)) for state in states]


@pytest.mark.parametrize("kind", ["viability", "none"])
def test_the_kernel_holds_no_velocity_that_is_far_from_every_mode(kind):
    own = viarace.load_course(lab(f"kernel.kind={kind}"))
    contains, pose = own.kernel.contains, own.track.pose_at(0.0)
    assert contains(viarace.State(*pose, 1)) and not contains([9, 9, 0, 1, 0, 0])
    far = [(100, 0, 0), (-1, 0, 0), (1, 3, 0), (1, 0, 50), (np.nan, 0, 0), (1, np.inf, 0)]
    assert not contains([(*pose, *each) for each in far]).any()
    assert contains(np.empty((0, 6))).shape == (0,)


def test_a_faster_car_has_a_smaller_slice():
    slow, fast = (len(course().kernel.plot(0, speed).axes[0].collections[0].get_paths()) for speed in (1, 2))
    assert slow > fast > 0


def test_the_line_is_a_closed_lap_of_states():
    line = course().line
    assert line.states.shape == (len(line.times), 6) and line.inputs.shape == (len(line.times), 2)
    assert line.states[-1, :2] == pytest.approx(line.states[0, :2]) and 1.5 < line.times[-1] < 2.3


def test_a_rollout_is_what_the_simulated_car_does():
    settings = lab("car.steer_lag=0.03", "car.motor_lag=0.04", "car.dead_band=0.05")
    trace = viarace.race(settings, seconds=1).trace
    states = np.column_stack([trace[name] for name in viarace.State._fields])
    commands = np.column_stack([trace["duty"], trace["steer"]])
    assert viarace.rollout(settings, states[0], commands[:-1]) == pytest.approx(states, abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: viarace.rollout(lab(), (0, 0, 0), [(0, 0)]), r"state must have the shape \(6,\)"),
        (lambda: viarace.rollout(lab(), [0] * 6, (0, 0)), r"commands must have the shape \(n, 2\)"),
        (lambda: viarace.rollout(lab(), [0] * 6, [(np.nan, 0)]), "NaN"),
        (lambda: course().kernel.contains(np.zeros((6, 5))), r"\(\.\.\., 6\), not \(6, 5\)"),
        (lambda: course().kernel.contains("here"), "must be numbers"),
        (lambda: viarace.read_recording("absent.mcap"), "absent.mcap"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(viarace.InputError, match=message):
        call()


@pytest.mark.parametrize("command", [(1.0, 0.0), (9, -9), (np.nan, np.nan)])
def test_the_guard_keeps_a_car_in_another_loop_off_the_walls(command):
    settings = lab("car.steer_lag=0.03", "car.motor_lag=0.04")
    safe, start, sent = viarace.Guard(settings), viarace.State(*course().track.pose_at(0.0), 1.0), []
    for _ in range(100):
        sent.append(safe.filter(viarace.rollout(settings, start, np.reshape(sent, (-1, 2)))[-1], command))
    assert min(course().gap(*state[:3]) for state in viarace.rollout(settings, start, sent)) > 0
    unguarded = viarace.rollout(settings, start, [np.nan_to_num(command)] * 100)
    assert min(course().gap(*state[:3]) for state in unguarded) < 0 or np.isnan(command).any()
