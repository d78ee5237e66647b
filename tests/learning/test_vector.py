"""The vector environment, against the single one and against the race's own parts."""

import numpy as np
import pytest

from tests import oval
from tests.oval import SERVO, lab
from tests.policies import column, drive
from viarace.learning import sb3_vec_env
from viarace.learning.pilot import Wish
from viarace.model.belief import Belief
from viarace.model.state import STOP, Condition, FullState, Pose, Target
from viarace.runtime.control.guard import Guarded


@pytest.mark.parametrize(
    ("settings", "guard", "count", "steps"),
    [((), True, 3, 70), (("sim.steer_play=0.02",), False, 4, 150), (SERVO, True, 2, 45)],
    ids=["guarded", "unguarded", "estimated"],
)
def test_it_agrees_with_single_environments(make, settings, guard, count, steps):
    arguments = {"count": count, "guard": guard, "grip": (0.9, 1), "max_episode_steps": 2 * steps // 3}
    native, singles = make(*settings, **arguments), make(*settings, vectorization_mode="sync", **arguments)
    assert (native.reset(seed=5)[0] == singles.reset(seed=5)[0]).all()
    ends = np.zeros(2)
    for actions in np.random.default_rng(0).uniform((0, -1), 1, (steps, count, 2)):
        (*ours, info), (*theirs, their_info) = native.step(actions), singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(
            info | {"laps": list(map(list, info["laps"]))}, their_info | {"laps": list(their_info["laps"])}
        )
        ends += np.sum(ours[2:], axis=1)
    assert ends.tolist() == [0, count] if guard else ends[0] > count


def test_threads_share_out_every_car(make):
    many, few = make(count=300, guard=False), make(count=3, guard=False)
    many.reset(seed=0), few.reset(seed=[0, 128, 299])
    for _ in range(40):
        assert (many.step(np.ones((300, 2)))[0][[0, 128, 299]] == few.step(np.ones((3, 2)))[0]).all()


def test_the_compiled_guard_sends_what_the_races_guard_does(make):
    env, wish = make().unwrapped, Wish()
    env.reset(seed=1)
    cars, guarded, overruled = env._episodes.cars, Guarded(wish, oval.tables()), 0
    actions = np.repeat(np.random.default_rng(0).uniform((-0.5, -1), 1, (15, 2)), 8, axis=0)
    for step, (duty, steer) in enumerate([(-1, 0.5)] * 8 + actions.tolist()):
        state, wish.target = FullState(*cars.states[0].tolist()), Target(0.45 + 0.55 * duty, 0.35 * steer)
        belief = Belief(state.body, state, Condition(), 0.0, 0.0, Pose(*state[:3]), 0, time=0.02 * step)
        proposal, info = guarded.propose(belief, STOP), env.step((duty, steer))[4]
        assert (
            cars.sent[0] == pytest.approx(proposal.target, abs=1e-6)
            and info["overruled"] == proposal.overruled
        )
        overruled += proposal.overruled
    assert 10 < overruled < 110


def test_a_car_without_a_retreat_crawls_until_it_has_one(make):
    results = drive(make("sim.start=[0, 0.61, 1.5]", "car.duty_min=-0.5", random_start=False), (1, 0), 200)
    speeds = column(results, "state")[:, 3]
    assert len(results) == 201 and speeds[-50:].min() > 0.5 and speeds.min() < -0.05


def test_the_batch_moves_as_a_races_simulator_does(make):
    start = {"guard": False, "random_start": False}
    batch, race = (drive(make(*each, **start), (1, 10 / 127), 200) for each in ((), ("sim.noise=1e-9",)))
    assert batch[-1][2] and race[-1][2] and len(race) == len(batch) + 1  # a race reports a state a step later
    assert column(race, "state")[1:-1] == pytest.approx(column(batch, "state")[:-1], abs=2e-3)


def test_stable_baselines_accepts_both(make):
    checker = pytest.importorskip(
        "stable_baselines3.common.env_checker", reason="pip install stable-baselines3"
    )
    from stable_baselines3.common.vec_env import DummyVecEnv

    checker.check_env(make(render_mode="rgb_array"), skip_render_check=False)
    arguments = {"guard": False, "max_episode_steps": 30}
    ours, theirs = sb3_vec_env(3, lab=lab(), **arguments), DummyVecEnv([lambda: make(**arguments)] * 3)
    ours.seed(2), theirs.seed(2)
    assert (ours.reset() == theirs.reset()).all()
    cut_off = []
    for actions in np.random.default_rng(0).uniform((0, -1), 1, (200, 3, 2)):
        (*numbers, infos), (*their_numbers, their_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal([*numbers, infos], [*their_numbers, their_infos])
        cut_off += [info["TimeLimit.truncated"] for info in infos if "terminal_observation" in info]
    assert any(cut_off) and not all(cut_off)


def test_the_benchmark_counts_steps_and_contacts(gymnasium, viarace):
    rows = viarace("bench", "--only", "gym", "--seconds", 4, "--set", "track.file=oval", "--json").json["gym"]
    assert [(row["steps"], row["wall_contacts"] > 0) for row in rows[:2]] == [(200, False), (200, True)]
    assert rows[2]["steps"] == 256 * 21
