"""One environment, in simulation."""

import subprocess
import sys

import numpy as np
import pytest

import viarace
from tests.oval import SERVO, course, lab
from tests.policies import LAGS, LATE, careful, column, drive
from viarace.learning import PolicyDriver
from viarace.model.obstacles import Obstacle


@pytest.mark.parametrize("settings", [(), SERVO], ids=["exact", "estimated"])
def test_it_passes_gymnasiums_checker(make, settings):
    from gymnasium.utils.env_checker import check_env

    check_env(make(*settings, grip=(0.9, 1.1)).unwrapped, skip_render_check=bool(settings))


@pytest.mark.parametrize("order", ["viarace, gymnasium", "gymnasium, viarace"])
def test_either_order_of_imports_registers_it(gymnasium, order):
    script = f"import {order}; print(gymnasium.spec('viarace/Race-v0').max_episode_steps)"
    assert subprocess.check_output([sys.executable, "-W", "error", "-c", script], text=True) == "3000\n"


@pytest.mark.parametrize("settings", [LAGS, LATE], ids=["exact", "estimated"])
def test_full_throttle_laps_behind_the_guard_and_crashes_without_it(make, settings):
    guarded, bare = (drive(make(*settings, guard=each), (1, 0), 220) for each in (True, False))
    assert len(guarded) == 221 and guarded[-1][4]["laps"] and column(guarded, "overruled").any()
    *_, (_, reward, terminated, _, info) = bare
    assert terminated and info["wall_contact"] and reward < -5 and not column(bare, "overruled").any()
    assert course().gap(*info["state"][:3]) < 0.01


def test_rewards_add_up_to_the_way_in_car_lengths_and_laps_to_its_time(make):
    results = drive(make(guard=False, max_episode_steps=450), careful, 1000)
    assert len(results) == 451 and results[-1][2:4] == (False, True)
    stations = np.unwrap(
        [course().station(*each[:2]) for each in column(results, "state")], period=course().track.length
    )
    assert sum(each[1] for each in results) == pytest.approx((stations[-1] - stations[0]) / 0.1)
    ends = np.interp(stations[0] + course().track.length * np.arange(3), stations, np.arange(451) * 0.02)
    assert results[-1][4]["laps"][:2] == pytest.approx(np.diff(ends), abs=1e-6)
    assert np.abs([each[0] for each in results]).max() < 1.6


def test_only_corrections_are_charged_for(make):
    free, dear = (drive(make(correction_price=price), (1, 0), 60) for price in (0, 1))
    charged = np.array([one[1] - other[1] for one, other in zip(free, dear, strict=True)])
    assert ((charged > 0) == column(dear, "overruled")).all() and 0 < charged.max() <= 4


def test_a_seed_fixes_the_start_and_the_car(make):
    env = make(guard=False, grip=(0.5, 1), motor=(0.7, 1.3))
    first, again, *others = (column(drive(env, (1, 0), 5, seed), "state") for seed in (0, *range(30)))
    assert (first == again).all() and np.ptp([each[0, :2] for each in others], axis=0).min() > 0.8
    motors = [(each[1, 3] / 0.02 * 0.041 + 0.0518) / 0.287 for each in others]
    assert 0.68 < min(motors) < 0.8 and 1.2 < max(motors) < 1.32
    fixed = make("sim.start=[0.1, 0.5, 0]", random_start=False)
    assert fixed.reset(seed=1)[1]["state"].tolist() == [0.1, 0.5, 0, 0, 0, 0]


def test_less_grip_turns_less(make):
    turned = [drive(make(guard=False, grip=(g, g)), (1, 1), 12)[-1][4]["state"][5] for g in (0.2, 1)]
    assert turned[0] < 0.8 * turned[1]


def test_with_noise_and_delay_the_policy_sees_an_estimate_for_when_its_action_acts(make):
    results = drive(make(*SERVO), careful, 150)
    seen, true = np.array([2 * (each[0][0] + 1) for each in results]), column(results, "state")[:, 3]
    errors = [np.abs(seen[:25] - true[ahead : ahead + 25]).mean() for ahead in range(5)]
    assert np.argmin(errors) == 2 and 1e-4 < errors[2] < 0.05  # a period, and the link's 20 ms


def test_a_driver_sees_what_the_environment_shows(make):
    settings, seen = (*LAGS, "sim.start=[-0.45, 0.52, 0]"), []  # on the straight, where the guard lets it be
    shown = drive(make(*settings, guard=False, random_start=False), careful, 25)
    driver = PolicyDriver(
        viarace.load_course(lab(*settings)), lambda each: careful(seen.append(each) or each)
    )
    assert viarace.race(lab(*settings), seconds=0.7, driver=driver).summary["overruled"] == 0
    moving = np.array([each for each in seen if each[0] > -0.9999][:25])
    assert moving == pytest.approx(np.array([each[0] for each in shown[1:26]]), abs=0.02)


def test_the_lane_ahead_goes_round_an_obstacle():
    blocked = course().adding((Obstacle(x=0.0, y=0.55, radius=0.05),))
    free, narrowed = (
        PolicyDriver(each, careful).observation(viarace.State(-0.2, 0.5, 0)) for each in (course(), blocked)
    )
    assert free[[18, 21]] == pytest.approx([0, 0], abs=0.02)
    assert narrowed[[18, 21]] == pytest.approx([-0.0925 / 0.2, -0.5], abs=0.04)


@pytest.mark.parametrize("guard", [False, True])
def test_nan_asks_for_nothing_and_too_much_for_the_most(make, guard):
    env = make(guard=guard)
    for odd, usual in [
        ((np.nan, 1), (0.2 / 1.1 - 1, 0)),
        ((1, np.inf), (0.2 / 1.1 - 1, 0)),
        ((9, -9), (1, -1)),
    ]:
        assert drive(env, odd, 5)[-1][0] == pytest.approx(drive(env, usual, 5)[-1][0], abs=1e-6)


def test_the_speed_limit_holds(make):
    assert (
        0.7
        < column(drive(make("safety.speed_limit=0.8", guard=False), (1, 0), 50), "state")[:, 3].max()
        < 0.81
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grip": (1.2, 0.8)}, r"grip must be \(least, most\)"),
        ({"grip": (0, 1)}, "sim.grip"),
        ({"motor": 1}, r"motor must have the shape \(2,\)"),
        ({"guard": "no"}, "guard must be True or False"),
        ({"contact_price": float("nan")}, "contact_price must be a number"),
        ({"settings": {"sim.nois": 1}}, "sim.nois"),
        ({"lab": "absent.toml"}, "absent.toml"),
        ({"nearest_cars": -1}, "nearest_cars must be a whole number"),
        ({"count": 0}, "num_envs must be"),
        ({"count": 2, "record": "two.mcap"}, "for one environment"),
        ({"dynamics": object()}, "must have one of the methods"),
    ],
)
def test_a_bad_argument_is_named(make, arguments, message):
    with pytest.raises(viarace.InputError, match=message):
        make(**arguments)


def test_an_action_of_the_wrong_shape_is_named(make):
    for env, wanted in [(make(guard=False).unwrapped, r"\(2,\)"), (make(guard=False, count=3), r"\(3, 2\)")]:
        with pytest.raises(viarace.InputError, match="reset"):
            env.step(env.action_space.sample())
        with pytest.raises(viarace.InputError, match="no option 'poses'"):
            env.reset(options={"poses": [0, 0.5, 0]})
        env.reset()
        with pytest.raises(viarace.InputError, match=rf"must have the shape {wanted}, not \(1, 2\)"):
            env.step([[0, 0]])


def test_a_driver_names_a_wrong_argument():
    with pytest.raises(viarace.InputError, match="not Lab and function"):
        PolicyDriver(lab(), careful)


def test_a_missing_extra_names_its_install(make, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(viarace.InputError, match=r"pip install '.\[gym\]'"):
        make(render_mode="human")
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(viarace.InputError, match="pip install stable-baselines3"):
        viarace.learning.sb3_vec_env(2)


def test_the_picture_shows_the_car_on_the_road_and_so_does_the_window(make):
    import pygame

    array, window = (
        make("sim.start=[0.4, 0.5, 0]", guard=False, random_start=False, render_mode=mode)
        for mode in ("rgb_array", "human")
    )
    array.reset(), window.reset()
    picture = array.render()
    rows, columns = np.nonzero((picture == (0x2A, 0x9D, 0x8F)).all(axis=2))
    height, width = picture.shape[:2]
    assert rows.max() < height / 4 and width / 2 < columns.min() and np.ptp(columns) > 1.7 * np.ptp(rows)
    assert (
        picture[rows.min(), width // 2].tolist() == [0xEE, 0xF0, 0xF3]
        and picture[height // 2, width // 2].min() == 255
    )
    assert (pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1) == picture).all()
