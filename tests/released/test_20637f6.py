"""What users stored with this release, or wrote against its manual, keeps working. Its folder is never edited."""

import json
import runpy
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import viarace as library
from viarace.runtime.lab import Lab, differences, load_lab
from viarace.runtime.recording import read_recording
from viarace.runtime.recording.schemas import format_for

OVAL = ("--json", "--set", "telemetry.url=", "--set", "track.file=oval")


@pytest.fixture(autouse=True)
def stored(viarace, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("20637f6"), tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def within(then, now):
    """Whether `now` has all of `then`. It may have gained keys."""
    if isinstance(then, dict):
        return all(key in now and within(value, now[key]) for key, value in then.items())
    return len(then) == len(now) and all(map(within, then, now)) if isinstance(then, list) else then == now


def test_settings_keep_every_value():
    assert differences(load_lab().table(), Lab().table()) == {}
    for name in ("every-key.toml", "servo-bench.toml", "three-cars.toml"):
        assert within(tomllib.loads(Path(name).read_text()), load_lab(Path(name)).table())


def test_a_track_is_read_and_a_drill_passes(viarace):
    assert viarace("track", "--json", "--set", "track.file=ell.track").json["length"] == pytest.approx(
        6.827, abs=1e-3
    )
    assert viarace("drill", "drill.toml", "--json").json["passed"] == 1


@pytest.mark.parametrize("name", ["race", "cars"])
def test_a_recording_gives_the_summary_of_its_race_and_its_replay_names_the_release(viarace, name):
    then = json.loads(Path(f"{name}.json").read_text())
    assert within(then, library.read_recording(f"{name}.mcap").summary)
    assert within(then, viarace("report", f"{name}.mcap", "--json").json)
    replay = viarace("replay", f"{name}.mcap", "--json")
    assert (replay.json["steps"], replay.json["recorded_by"]) == (then["steps"], "0.1.0")
    assert f"recorded by viarace 0.1.0, and this is {library.__version__}" in replay.err


@pytest.mark.parametrize(("name", "number"), [("race", 1), ("cars", 2)])
def test_a_format_from_before_the_car_s_own_sensors_reads_as_a_car_without_them(name, number):
    recording = read_recording(Path(f"{name}.mcap"))
    assert next(recording.messages("setup"))["format"] == number == format_for(recording.lab)
    assert {each.link.readings for each in recording.inputs()} == {()}


def test_a_recording_gives_the_trace_of_its_race():
    then, now = (
        np.genfromtxt("race.csv", delimiter=",", names=True),
        library.read_recording("race.mcap").trace,
    )
    assert all(now[name] == pytest.approx(then[name]) for name in then.dtype.names)


@pytest.mark.parametrize("setting", ["kind=own_planner:CentreLine", "driver=own_driver:Follower"])
def test_the_examples_of_a_planner_and_a_driver_lap(viarace, setting):
    race = viarace("race", "--laps", 1, "--set", f"planner.{setting}", *OVAL)
    assert (race.status, len(race.json["laps"]), race.json["wall_contacts"]) == (0, 1, 0)
    assert race.json.keys() >= json.loads(Path("race.json").read_text()).keys()


def test_the_example_that_imports_the_runtime_draws_its_film():
    Path("cars.toml").write_text('track.file = "oval"\n' + Path("three-cars.toml").read_text())
    runpy.run_path("animate.py")["main"]("cars.toml", "0.2", "cars.gif")
    assert Path("cars.gif").read_bytes().startswith(b"GIF")
