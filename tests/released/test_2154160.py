"""What users stored with a release, or wrote against its manual, keeps working. Its folder is never edited."""

import json
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from tests.oval import course
from viarace.drivers.links.formats import load_format
from viarace.model.state import Command
from viarace.runtime.lab import Lab, differences, load_lab
from viarace.runtime.recording import read_recording

STORED = Path(__file__).with_name("2154160")
QUIET = ("--json", "--set", "telemetry.url=")


@pytest.fixture(autouse=True)
def stored(viarace, tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def test_settings_and_calibrations_keep_every_value():
    assert load_lab() == Lab()
    for name in ("every-key.toml", "calibration.toml"):
        assert differences(tomllib.loads(Path(name).read_text()), load_lab(Path(name)).table()) == {}


def test_a_track_is_the_same(viarace):
    track = viarace("track", "--json", "--set", "track.file=oval.csv").json
    assert (track["length"], track["min_width"]) == pytest.approx((course().track.length, 0.37), abs=2e-3)


def test_a_drill_passes(viarace):
    assert viarace("drill", "drill.toml", "--json").json["passed"] == 1


def test_a_study_runs(viarace, without_dask):
    study = viarace("study", "study.toml", "--json", "--workers", 1).json
    assert (len(study["rows"]), study["failed"]) == (4, 0)


def test_a_recording_opens_whole_and_gives_the_summary_of_its_race(viarace):
    then, recording = json.loads(Path("race.json").read_text()), read_recording(Path("race.mcap"))
    assert len(recording.inputs()) == len(recording.commands()) == then["steps"] and not recording.truncated
    now = viarace("report", "race.mcap", "--json").json
    assert {key: now[key] for key in then} == then
    assert viarace("replay", "race.mcap", "--json").json["steps"] == then["steps"]


@pytest.mark.parametrize("setting", ["planner.kind=lab_code:Planner", "planner.driver=lab_code:Driver"])
def test_an_own_planner_and_an_own_driver_lap(viarace, setting):
    race = viarace("race", "--laps", 1, "--set", "track.file=oval", "--set", setting, *QUIET)
    assert (race.status, len(race.json["laps"]), race.json["violations"], race.json["overruled"]) == (
        0,
        1,
        0,
        0,
    )
    assert race.json.keys() >= json.loads(Path("race.json").read_text()).keys()


def test_own_link_formats_encode_and_decode():
    own, ppm = (load_format(f"lab_code:{name}", Lab().car) for name in ("TwoBytes", "Transmitter"))
    assert own.encode(Command(0.5, -0.175), 0) == b"\x32\xce\x01" and own.decode(b"\x07")[0].sequence == 7
    assert ppm.encode(Command(0.5, 0.175), 0) == b"1320,1720\n"
