"""Other cars: in the environment, in its observation, and round a trained policy."""

import numpy as np
import pytest

import viarace
from tests.oval import course, lab
from tests.policies import careful, column, drive
from viarace.learning import PolicyDriver
from viarace.learning.observation import SIZE

PAIR = "cars=[{name='learner'}, {name='blue'}]"
START = "sim.start=[-0.4, 0.5, 0]"  # on the straight, which runs towards +X


def rivals(**scripts):
    """Each stands on its script's `start`, given here in metres ahead of START."""
    here, length = course().station(-0.4, 0.5), course().track.length
    tables = (
        f"{{body='{name}', start={(here + ahead) / length % 1}, {keys}}}"
        for name, (ahead, keys) in scripts.items()
    )
    return f"camera.rivals={list(scripts)}", f"sim.rivals=[{', '.join(tables)}]"


class Careful(PolicyDriver):
    def __init__(self, course):
        super().__init__(course, careful)


class Broken:
    def __init__(self, course):
        pass

    def command(self, state):
        return 1 / 0


def test_the_nearest_come_first_in_the_cars_own_frame_and_zeros_follow(make):
    scene = rivals(far=(0.7, "offset=-0.1"), behind=(-0.2, "offset=0"), near=(0.3, "offset=0.1"))
    env = make(START, *scene, random_start=False, nearest_cars=4, render_mode="rgb_array")
    seen, _ = env.reset(seed=0)
    behind, near, far, absent = seen[SIZE:].reshape(4, 9)
    assert seen in env.observation_space and not absent.any() and behind[1] < 0 > behind[2]
    for row, place in [(near, 0.3 + 0.1j), (far, 0.7 - 0.1j)]:
        shown = place / (0.2 + 0.7 * abs(place))
        assert row[:7] == pytest.approx([1, place.real / 1.9, shown.real, shown.imag, 1, 0, -1], abs=0.03)
    grey = (env.render() == (0x80, 0x88, 0xA0)).all(axis=2).sum()
    assert grey == pytest.approx(3 * (env.render() == (0x2A, 0x9D, 0x8F)).all(axis=2).sum(), rel=0.1)


def test_a_driver_sees_a_rival_as_the_environment_shows_it(make):
    scene, seen = (START, *rivals(green=(0.6, "steady=true, lap_time=6"))), []
    shown = np.array([each[0] for each in drive(make(*scene, random_start=False), careful, 30)])
    driver = PolicyDriver(course(), lambda each: careful(seen.append(each) or each), nearest_cars=1)
    viarace.race(lab(*scene), seconds=0.7, driver=driver)
    moving = np.array([each for each in seen if each[0] > -0.9999])
    assert moving[20:25, SIZE:] == pytest.approx(shown[21:26, SIZE:], abs=0.05)
    assert shown[-1, SIZE + 6] == pytest.approx(course().track.length / 6 / 2 - 1, abs=0.03)
    assert shown[-1, SIZE + 7 :] != pytest.approx(shown[-1, SIZE + 2 : SIZE + 4], abs=0.05)


def test_a_contact_with_a_car_is_charged_and_the_guard_prevents_it(make):
    scene = START, *rivals(green=(0.5, "incidents=[{kind='stop'}]"))
    bare, guarded = (
        drive(make(*scene, guard=each, random_start=False), careful, 45) for each in (False, True)
    )
    contacts = column(bare, "car_contact")
    assert len(bare) == 46 and contacts.any() and (contacts == [each[1] < -5 for each in bare]).all()
    assert column(guarded, "overruled").any() and not column(guarded, "car_contact").any()


def test_random_starts_leave_room_round_a_rival(make):
    env = make(*rivals(green=(0.5, "offset=0")), guard=False).unwrapped
    assert min(np.hypot(x - 0.1, y - 0.5) for x, y, _ in env._episodes._starts) > 0.3


def test_viarace_drives_the_other_cars(make):
    from gymnasium.utils.env_checker import check_env

    check_env(make(PAIR).unwrapped, skip_render_check=True)
    results = drive(make(PAIR, START, random_start=False), careful, 40)
    assert results[0][0][SIZE + 1] < 0 and results[-1][0][SIZE + 6] > -0.7  # from behind, at over 0.6 m/s


def test_a_rivals_failing_driver_is_named(make):
    with pytest.raises(viarace.RunError, match=r"blue: .*Broken raised ZeroDivisionError"):
        drive(make(PAIR, f"cars.blue.planner.driver={__name__}:Broken"), careful, 5)


def test_a_policy_that_was_trained_alone_races_in_a_heat():
    drivers = (f"cars.{name}.planner.driver={__name__}:Careful" for name in ("learner", "blue"))
    results = viarace.race(lab(PAIR, *drivers), laps=1).summary["results"]
    assert [(each["laps"], each["contacts"], each["retired"]) for each in results] == [(1, 0, None)] * 2
