"""Whatever fails in mid-race, the car is braked to rest, and only then is the cause raised."""

import asyncio

import pytest

from tests.oval import ROUGH, course, drive, lab, tables
from viarace.drivers.links.formats import ViaraceFormat
from viarace.model.support.errors import RunError
from viarace.runtime import race as race_module
from viarace.runtime.control.pilot import Rung
from viarace.runtime.estimation.estimator import Estimator
from viarace.runtime.io.clocks import VirtualClock
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.referee import Referee
from viarace.runtime.scoring.scoreboard import Scoreboard

WAYS_OUT = [SystemExit(0), KeyboardInterrupt(), GeneratorExit(), asyncio.CancelledError(), MemoryError()]


class Leaving:
    error = None

    def __init__(self, course):
        pass

    def command(self, state):
        if state.vx > 1.5:
            raise self.error
        return 1.0, 0.0


def fails(cause, *assignments, observers=(), prepare=lambda rig: None):
    settings, records = lab(*assignments), []
    prepare(rig := open_rig(settings, course()))
    with pytest.raises(RunError, match=cause):
        Race(settings, tables(), rig, seconds=20, observers=[*observers, records.append]).run()
    assert max(record.state.speed for record in records) > 1
    assert records[-1].state.speed < 0.06 and not records[-1].decision.command.drive
    assert records[-2].decision.rung is Rung.BRAKE and records[-1].counts["wall_contacts"] == 0


def after(calls, function, error):
    count = iter(range(calls))

    def failing(*arguments):
        if next(count, None) is None:
            raise error
        return function(*arguments)

    return failing


@pytest.mark.parametrize("error", WAYS_OUT, ids=repr)
def test_any_way_out_of_a_driver(error, monkeypatch):
    monkeypatch.setattr(Leaving, "error", error)
    fails(f"Leaving raised {type(error).__name__}", f"planner.driver={__name__}:Leaving")


def test_a_link_format_that_exits(monkeypatch):
    monkeypatch.setattr(ViaraceFormat, "decode", after(40, ViaraceFormat.decode, SystemExit(0)))
    monkeypatch.setattr("viarace.drivers.links.send_window.SendWindow._full", lambda *_: False)
    fails("link.format viarace raised SystemExit")


@pytest.mark.parametrize("error", [ZeroDivisionError(), SystemExit(0)], ids=repr)
def test_a_fault_in_an_observer(error):
    fails(f"observer of the race raised {type(error).__name__}", observers=[after(40, id, error)])


def test_a_camera_that_raises():
    def spoil(rig):
        rig.camera.poll = after(40, rig.camera.poll, OSError("unplugged"))

    fails("the camera raised OSError: unplugged", prepare=spoil)


@pytest.mark.parametrize("error", [ZeroDivisionError(), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize(
    ("part", "method"),
    [
        (Scoreboard, "score"),
        (Referee, "judge"),
        (Race, "_take_signals"),
        (Race, "_finished"),
        (Estimator, "update"),
        (VirtualClock, "wait_until"),
    ],
)
def test_whatever_raises_in_a_tick_every_car_is_braked_to_rest(part, method, error, monkeypatch):
    """Each keeps failing, but for the clock, which is where a Ctrl-C between two ticks lands."""
    settings = lab('cars=[{name="red"}, {name="blue"}]')
    rig, sound, failed = open_rig(settings, course()), getattr(part, method), []
    cars = [simulator for _, simulator in rig.seats]

    def failing(*arguments):
        if (not failed and min(car.state.speed for car in cars) > 1) or (failed and part is not VirtualClock):
            failed.append(rig.clock.now())
            raise error
        return sound(*arguments)

    race = Race(settings, tables(), rig, seconds=20, fleet=[tables()] * 2)
    monkeypatch.setattr(part, method, failing)
    as_it_is = isinstance(error, KeyboardInterrupt) or part is VirtualClock
    with pytest.raises(type(error) if as_it_is else RunError):
        race.run()
    assert failed and rig.clock.now() < failed[0] + 1.5
    assert [(car.state.speed < 0.1, car.touches) for car in cars] == [(True, 0)] * 2


def test_a_script_that_ticks_gets_the_same_race_and_may_leave_at_speed():
    ticked, raced = [], []
    Race(lab(), tables(), open_rig(lab(), course()), seconds=1, observers=[raced.append]).run()
    with Race(lab(), tables(), rig := open_rig(lab(), course())).started() as loop:
        for _ in raced:
            ticked += loop.tick()
    assert [each.state for each in ticked] == [each.state for each in raced]
    assert ticked[-1].state.speed > 1 and loop.over and rig.simulator.state.speed < 0.06


def test_a_failed_rebuild(monkeypatch):
    monkeypatch.setattr(race_module, "rebuild", after(0, id, MemoryError("no room")))
    cone = ("camera.obstacles={cone=0.02}", 'sim.visits=[{body="cone", x=-0.9, y=-0.4}]')
    fails(r"rebuilding the kernel failed \(MemoryError: no room", *cone)


def test_a_car_with_weak_brakes_is_braked_for_as_long_as_it_takes():
    _, records = drive("car.cr0=0.006", "car.duty_min=-0.008", faults=[{"kind": "interrupt", "time": 2.0}])
    assert records[-1].inputs.time > 5.2 and records[-1].state.speed < 0.06


def test_each_step_records_its_rung():
    faults = [{"kind": "failed_solve", "time": 0.5}, {"kind": "blackout", "time": 1.0, "duration": 2.0}]
    _, records = drive(*ROUGH, faults=faults)
    rungs = list(dict.fromkeys(record.decision.rung for record in records if record.inputs.time > 0.3))
    assert rungs[:4] == [Rung.PLAN, Rung.OLD_SOLUTION, Rung.BRAKE, Rung.STOP]
    assert all((each.decision.rung is Rung.STOP) != each.decision.command.drive for each in records)
