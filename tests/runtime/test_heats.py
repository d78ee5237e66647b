"""A heat between people's own drivers: its start, its result, and what one driver's fault does to the others."""

import math
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from examples.own_driver import Follower
from examples.own_planner import CentreLine
from tests import oval
from viarace.model.support.errors import RunError
from viarace.runtime import race as race_module
from viarace.runtime.control.pilot import PLUGIN
from viarace.runtime.io.time_limit import DEADLINE, TimeLimit
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.laps import grid_distances


class Raising(Follower):
    def command(self, state):
        return super().command(state) if state.vx < 0.7 else self.fail(state)

    def fail(self, state):
        return 1 / 0


class Spinning(Raising):
    def fail(self, state):
        while True:
            pass


class Slow(Raising):
    def fail(self, state):
        time.sleep(1.2 * DEADLINE)
        return Follower.command(self, state)


class Seeing:
    def see(self, others):
        (other,) = others
        self.seen.append((other.name, other.x, other.y, other.heading, other.speed, other.forecast([0, 0.4])))


class SeeingDriver(Seeing, Follower):
    pass


class SeeingPlanner(Seeing, CentreLine):
    pass


def cars(**drivers):
    entries = (
        f'{{name="{name}", planner.driver="{kind and f"{__name__}:" + kind}"}}'
        for name, kind in drivers.items()
    )
    return f"cars=[{','.join(entries)}]"


def heat(*assignments, prepare=id, **limits):
    lab, records = oval.lab(*assignments), []
    prepare(rig := open_rig(lab, oval.course()))
    fleet = [oval.tables()] * len(lab.by_car())
    race = Race(lab, oval.tables(), rig, observers=[records.append], fleet=fleet, **limits)
    return race.run(), records, race.failure


@pytest.mark.parametrize(
    ("stations", "distances"),
    [
        ([0.0, 9.7, 9.4, 9.1], [0.0, -0.3, -0.6, -0.9]),
        ([9.8, 0.1], [-0.2, 0.1]),
        ([0.5, 0.2, 9.9], [-9.5, -9.8, -10.1]),
        ([math.nan, 5.1, 4.9], [math.nan, -4.9, -5.1]),
    ],
)
def test_all_cars_count_their_laps_from_the_same_crossing_of_the_line(stations, distances):
    assert grid_distances(stations, 10.0) == pytest.approx(distances, nan_ok=True)


def test_every_first_lap_runs_from_the_start_and_each_driver_keeps_its_own_pace():
    summary, records, failure = heat(cars(a="", b="Follower", c="Follower"), laps=1)
    firsts = [
        event.lap for record in records for event in record.events if event.lap and event.lap.number == 1
    ]
    assert len(firsts) == 3 and {(lap.start, lap.flying) for lap in firsts} == {(firsts[0].start, False)}
    results = summary["results"]
    assert [(each["name"], each["laps"], each["retired"]) for each in results] == [
        (n, 1, None) for n in "abc"
    ]
    assert [each["time"] for each in results] == pytest.approx([lap.seconds for lap in firsts])
    assert len(summary["cars"]["a"]["laps"]) > 1 and not failure
    assert max(record.state.speed for record in records if record.car != "a") < 1.0


def test_a_driver_that_raises_retires_and_the_heat_has_a_result(viarace):
    settings = [
        f"--set={each}" for each in (cars(bug="Raising", ace=""), "track.file=oval", "telemetry.url=")
    ]
    raced = viarace("race", "--laps=1", "--record=a.mcap", "--json", *settings)
    ace, bug = raced.json["results"]
    assert raced.status == 1 and "error: bug: " in raced.err and "bug: retires: " in raced.err
    assert (ace["name"], ace["laps"], ace["retired"], ace["contacts"]) == ("ace", 1, None, 0)
    assert (bug["laps"], bug["time"], bug["best_lap"]) == (0, None, None)
    assert "Raising raised ZeroDivisionError" in bug["retired"]
    assert viarace("report", "a.mcap", "--json").json == raced.json
    assert f"<td>1</td><td>ace</td><td>1</td><td>{ace['time']:.3f}</td>" in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize(("kind", "reason"), [("Spinning", "not answered"), ("Slow", "missed its deadline")])
def test_a_driver_that_hangs_or_is_slow_retires(kind, reason, monkeypatch):
    monkeypatch.setattr(race_module, "HUNG", 0.5)
    summary, records, failure = heat(cars(ace="", bug=kind), seconds=2)
    ace, bug = records[-2:]
    assert reason in summary["results"][1]["retired"] and failure.startswith("bug: ")
    assert ace.state.speed > 0.8 and bug.state.speed < 0.05 and not bug.decision.command.drive
    for thread in (each for each in threading.enumerate() if each.name == PLUGIN):
        thread.join(5)
        assert not thread.is_alive()


def test_in_real_time_the_last_answer_stands_while_a_call_is_late():
    limit, release = TimeLimit(60.0, realtime=True), threading.Event()
    call = limit.wrap(PLUGIN, lambda answer: answer or release.wait())
    while call("first") is None:  # on a busy machine even this one can be late
        time.sleep(0.05)
    answers = []
    with pytest.raises(RunError, match="missed its deadline"):
        for _ in range(26):
            answers.append(call(""))
    release.set()
    assert set(answers) == {"first"}


def test_in_real_time_a_hung_call_is_ended_though_no_other_follows():
    ended = threading.Event()

    def spin():
        try:
            Spinning.fail(None, None)
        finally:
            ended.set()

    call = TimeLimit(0.5, realtime=True).wrap(PLUGIN, spin)
    assert call() is None and ended.wait(10)
    with pytest.raises(RunError, match="has not answered"):
        call()


def test_nobody_moves_before_every_car_has_been_seen_but_an_absent_rival_holds_nobody_up():
    def hide(rig):
        poll = rig.camera.poll
        rig.camera.poll = lambda now: [
            each for each in poll(now) if each.body == "a" or (each.body == "b" and now > 1)
        ]

    _, records, _ = heat(cars(a="", b=""), 'camera.rivals=["absent"]', seconds=1.5, prepare=hide)
    assert records[40].decision.reason == "the start waits until the camera has seen b"
    assert 1 < min(each.inputs.time for each in records if each.decision.command.drive) < 1.1


@pytest.mark.parametrize("setting", ["driver={}:SeeingDriver", "kind={}:SeeingPlanner"])
def test_drivers_and_planners_see_the_others(setting, monkeypatch):
    monkeypatch.setattr(Seeing, "seen", seen := [], raising=False)
    rival = 'camera.rivals=["far"]', 'sim.rivals=[{body="far", start=0.5, lap_time=6, steady=true}]'
    _, records, _ = heat("planner." + setting.format(__name__), *rival, seconds=1.5)
    truth = [next(car.pose for car in each.standings if not car.own) for each in records[-22:]]
    name, x, y, heading, speed, forecast = seen[-22]
    assert name == "far" and speed == pytest.approx(oval.course().track.length / 6, abs=0.1)
    assert np.allclose([x, y, math.cos(heading - truth[0].heading)], [*truth[0][:2], 1], atol=0.01)
    assert forecast.shape == (2, 3) and math.dist(forecast[1, :2], truth[20][:2]) < 0.06


def test_a_car_with_another_preset_takes_none_of_the_files_values():
    entries = 'cars=[{name="a"}, {name="b", car.preset="dnano"}, {name="c", car.preset="chronos"}]'
    a, b, c = oval.lab('car={preset="chronos", mass=0.19}', "sim.car.mass=0.2", entries).by_car().values()
    assert (a.car.mass, c.car.mass, b.car, b.sim.car) == (0.19, 0.19, oval.lab().car, {})


def test_a_car_that_is_blocked_stops_once():
    stop = 'incidents=[{kind="stop", start=1.6}]'
    scripts = (
        f'{{body="{y}", start=0.14, lap_time=4.5, steady=true, offset={y}, {stop}}}'
        for y in (-0.11, 0.0, 0.11)
    )
    summary, records, _ = heat(
        'camera.rivals=["-0.11", "0.0", "0.11"]',
        f"sim.rivals=[{','.join(scripts)}]",
        "sim.noise=1",
        seconds=4.5,
    )
    assert (summary["emergency_stops"], summary["car_contacts"]) == (1, 0)
    assert records[-1].decision.reason == "another car is in the way"
