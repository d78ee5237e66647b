"""The drills can fail: each is green, and goes red when its defence is switched off."""

import math

import pytest

from tests import oval
from viarace.drivers.links.link import FrameLink
from viarace.model.state import Command, Target
from viarace.planners.safety.braking import Brake
from viarace.planners.safety.crawl import CrawlPlanner
from viarace.runtime.control import battery, deadlines, gate, supervisor
from viarace.runtime.estimation import candidates, fix
from viarace.runtime.estimation.measurement_filter import MeasurementFilter
from viarace.tools.drills.drill import SHIPPED, read_drill
from viarace.tools.drills.run import run_drill


def failures(name):
    drill = read_drill(SHIPPED / f"{name}.toml")
    result = run_drill(drill, oval.lab().changed(drill.settings, name))
    return [check.what for check in result.failures]


DEFENCES = {
    "busy-computer": (deadlines, "_CALM", 0.0, "stopped"),
    "flat-battery": (battery, "_SAG", math.inf, "stopped"),
    "battery-sag": (battery, "_SAG", 0.0, "emergency stops"),
    "blackout": (supervisor, "BLIND_AFTER", math.inf, "throttle off"),
    "frozen-pose": (fix.Follower, "is_stale", lambda *_: False, "throttle off"),
    "frozen-at-rest": (MeasurementFilter, "_is_fresh", lambda *_: True, "throttle off"),
    "outliers": (fix, "GATE", math.inf, "emergency stops"),
    "other-body": (candidates.Candidates, "_is_in_reach", lambda *_: True, "throttle off"),
    "clock-jump": (MeasurementFilter, "_is_possible", lambda *_: True, "emergency stops"),
    "ctrl-c": (Brake, "target", lambda *_: Target(-0.1, 0.0), "wall contacts"),
    "against-the-wall": (CrawlPlanner, "plan", lambda *_: None, "racing again"),
}


@pytest.mark.parametrize("name", DEFENCES)
def test_a_drill_goes_red_without_its_defence(name, monkeypatch):
    *defence, check = DEFENCES[name]
    assert failures(name) == []
    monkeypatch.setattr(*defence)
    if name == "frozen-at-rest":  # the defence of a moving car stands behind it
        monkeypatch.setattr(*DEFENCES["frozen-pose"][:3])
    assert check in failures(name)


def test_every_drill_checks_the_commands_and_the_last_frame(monkeypatch):
    monkeypatch.setattr(gate, "quantise", lambda command, _: command._replace(steer=2 * command.steer))
    assert "wild commands" in failures("against-the-wall")
    monkeypatch.setattr(FrameLink, "_send_final_stops", lambda *_: None)
    monkeypatch.setattr(gate, "STOP", Command(0.0, 0.0))
    assert "stop frame last" in failures("against-the-wall")
