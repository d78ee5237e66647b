from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.rehearsal import Process, Rehearsal
from viarace.model.car import Car
from viarace.model.state import STOP, Command, State
from viarace.runtime import rig
from viarace.runtime.io.clocks import VirtualClock
from viarace.runtime.io.keyboard import Keyboard
from viarace.runtime.recording import read_positions
from viarace.tools.driving.keys import HOLD, KeyPilot

UP, DOWN, RIGHT, LEFT = (f"\x1b[{letter}" for letter in "ABCD")


def after(keys, seconds=0.0, speed=0.0, last=Command(0, 0)):  # noqa: B008
    clock = VirtualClock()
    pilot = KeyPilot(Car(), 1.0, clock.now)
    pilot.hear(keys)
    clock.stall(seconds)
    return pilot.propose(SimpleNamespace(ahead=State(0, 0, 0, speed)), last).target


def test_arrows_and_letters_mean_the_same():
    assert after(UP + LEFT) == after("wa") == after("WA") == after("\x1bOA\x1bOD")
    assert after("wa").steer == -after(UP + RIGHT).steer > 0
    assert after("ww").duty > after("w").duty > 0
    assert after("\x1b[15~\x1b[1;5Hq") == (0, 0)


def test_the_car_slows_when_it_is_let_go_braked_or_has_been_stopped():
    assert after("wwww", HOLD - 0.01, speed=1).duty > 0
    assert after("wwww", HOLD + 0.01, speed=1).duty < 0
    assert after("wwww" + DOWN, speed=1).duty < 0
    assert after("wwww", last=STOP).duty == 0
    assert after("aa", 2).steer < 0.01


@pytest.fixture
def holding(viarace, monkeypatch):
    """Drives the simulated car in virtual time, with a key held down."""

    def drive(key, *options):
        monkeypatch.setattr(rig, "WallClock", VirtualClock)
        monkeypatch.setattr(Keyboard, "read", lambda _: key)
        return viarace("drive", "--json", "--set", "telemetry.url=", "--set", "sim.noise=1", *options)

    return drive


def test_straight_ahead_ends_at_a_wall_unless_the_kernel_assists(holding):
    assert holding(UP, "--seconds", 4).json["wall_contacts"] > 0
    assisted = holding(UP, "--seconds", 20, "--assist").json
    assert (assisted["wall_contacts"], len(assisted["laps"])) == (0, 1)
    assert 0 < assisted["overruled"] < assisted["steps"]


def test_the_assistant_does_not_drive_off_by_itself(holding):
    holding("", "--seconds", 2, "--assist", "--record", "idle.mcap")
    assert read_positions(Path("idle.mcap")).std(axis=0).max() < 0.002


def test_without_a_track_it_drives_where_the_settings_have_none(holding):
    assert holding(UP, "--seconds", 1, "--no-track", "--record", "free.mcap").status == 0
    assert read_positions(Path("free.mcap")).std(axis=0).max() > 0.1
    assert holding(UP, "--no-track", "--assist").status == 2


def test_a_straight_run_on_the_open_floor_says_nothing_of_the_tyres(holding, viarace):
    holding(UP, "--seconds", 8, "--no-track", "--record", "straight.mcap")
    undetermined = viarace("identify", "straight.mcap", "--json").json["undetermined"]
    assert {"front.stiffness", "rear.stiffness", "inertia", "cm2"} <= set(undetermined)
    assert "steer_offset" not in undetermined


def test_keys_on_a_terminal_reach_a_real_link_only_once_it_is_armed(tmp_path, never_too_busy):
    with Rehearsal("vicon", "serial") as car, Process(tmp_path, "drive", *car.options) as drive:
        drive.until(lambda: "Enter arms the car" in drive.screen)
        heard = len(car.frames)
        drive.until(lambda: drive.type(UP) or len(car.frames) > heard + 15)
        assert set(car.frames) == {STOP}
        drive.until(lambda: drive.type("\n" + UP + LEFT) or car.state.yaw_rate > 0.5)
        drive.type("\x03")
        assert drive.status() == 130
        assert drive.terminal_restored
    assert car.frames[-1] == STOP
