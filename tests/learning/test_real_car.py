"""The loop that goes on between steps: on the simulator's clock, and over sockets."""

import signal
import time

import numpy as np
import pytest

import viarace
from tests import oval
from tests.oval import course, lab
from tests.policies import LATE, careful, column, drive
from tests.rehearsal import Rehearsal, signal_at_speed, until
from viarace.learning.outing import Home, Outing
from viarace.model.state import Target
from viarace.runtime.assembly import load_course, load_tables
from viarace.runtime.control.gate import Signal

pytestmark = pytest.mark.usefixtures("never_too_busy")


def settings_for(bench):
    return bench.urls | {"track.file": "oval", "telemetry.url": "", "link.boot_time": 0}


def test_a_late_action_is_repeated_briefly_and_then_the_car_is_steered_to_rest():
    records, settings = [], lab(*LATE)
    tables = load_tables(settings, load_course(settings))
    outing = Outing(settings, observers=[records.append])
    with outing.opened(tables.course), outing.started([tables]):
        outing.ask(Home(None))
        for steps in (45, 70):
            assert [outing.ask(Target(1, 0)) for _ in range(steps)][-1].state.speed > 1
            assert not any(outing.tick() for _ in range(100))
            assert records[-1].state.speed < 0.05
            assert "plan" not in [each.decision.rung for each in records[-96:]]
        assert outing.ask(Target(1, 0)).duration == pytest.approx(2.02)
    assert records[-1].counts["wall_contacts"] == records[-1].counts["emergency_stops"] == 0


@pytest.mark.parametrize("random_start", [False, True])
def test_reset_drives_to_a_start_after_a_crash_and_all_of_it_is_recorded(make, tmp_path, random_start):
    env = make("car.duty_min=-0.5", guard=False, random_start=random_start, record=tmp_path / "run.mcap")
    crash = drive(env, (0, 0.3), 200)
    start = env.reset()[1]["state"]
    assert crash[-1][2] and np.hypot(*start[3:5]) < 0.05 and course().gap(*start[:3]) > 0.015
    assert random_start or np.hypot(*(start - crash[0][4]["state"])[:2]) < 0.2
    assert column(drive(env, careful, 60), "state")[-1, 3] > 0.8
    env.close()
    run = viarace.read_recording(tmp_path / "run.mcap")
    jumps = np.hypot(np.diff(run.trace["x"]), np.diff(run.trace["y"]))
    assert run.summary["wall_contacts"] == 1 and run.summary["steps"] > len(crash) + 60 and jumps.max() < 0.06


@pytest.mark.parametrize("arm", [True, False])
def test_the_space_bar_stops_the_car_and_enter_goes_on_only_if_it_was_armed(arm):
    signals = []
    outing = Outing(lab(), arm=arm, operator=lambda: [signals.pop() for _ in signals[:]])
    with outing.opened(course()), outing.started([oval.tables()]):
        for pressed, moves in [([], arm), ([Signal.HALT], False), ([Signal.ARM], arm)]:
            signals += pressed
            assert ([outing.ask(Target(0.5, 0)) for _ in range(40)][-1].state.speed > 0.05) == moves


def test_over_sockets_it_drives_stalls_goes_on_and_stops_on_close(make, tmp_path):
    with Rehearsal(**{"track.file": "oval"}) as bench:
        env = make(lab=None, settings=settings_for(bench), arm=True, record=tmp_path / "run.mcap")
        seen = drive(env, careful, 50)[-1][0]
        assert bench.state.speed > 0.5
        until(lambda: bench.state.speed < 0.05)
        time.sleep(0.1)
        for _ in range(40):
            seen = env.step(careful(seen))[0]
        assert bench.state.speed > 0.5
        env.close()
        with pytest.raises(viarace.RunError, match="stopped for good"):
            env.step((0, 0))
    assert bench.truth["wall_contacts"] == 0 and bench.state.speed < 0.1 and not bench.frames[-1].drive
    assert viarace.read_recording(tmp_path / "run.mcap").summary["steps"] > 100


def test_without_arm_it_gets_only_stop_frames(make):
    with Rehearsal(**{"track.file": "oval"}) as bench:
        env = make(lab=None, settings=settings_for(bench))
        assert len(drive(env, (1, 0), 10)) == 11
        env.close()
    assert bench.frames and not any(frame.drive for frame in bench.frames)


def test_a_device_that_cannot_be_opened_is_named(make, tmp_path):
    with Rehearsal(**{"track.file": "oval"}) as bench, pytest.raises(viarace.InputError, match="absent"):
        make(lab=None, settings=settings_for(bench) | {"link.url": f"serial://{tmp_path}/absent"})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_car_is_braked_to_rest_when_its_learner_ends(gymnasium, number, tmp_path):
    with Rehearsal(**{"track.file": "oval"}) as bench:
        script = (
            "import gymnasium, viarace\n"
            f"env = gymnasium.make('viarace/Race-v0', settings={settings_for(bench)}, arm=True)"
            "\nenv.reset()\nwhile True: env.step((1, 0))"
        )
        status, since = signal_at_speed(bench, script, number, tmp_path)
    assert status == -number
    assert sum(frame.drive and frame.duty < 0 for frame in bench.frames[since]) > 5
    assert bench.state.speed < 0.1 and not bench.frames[-1].drive
