import csv
import json
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from tests.runtime.watched import options, race, record, rewrite
from viarace import model
from viarace.runtime.recording import read_recording
from viarace.tools.monitor.sources import Playback

_OWN_CODE = """
open("imported", "w").close()

class Own:
    def __init__(self, course): pass
    def plan(self, state): return None
    def command(self, state): return 0.0, 0.0
"""


def test_no_command_differs_though_obstacles_come_move_and_go(viarace):
    assert [len(each.inputs.rebuild.obstacles) for each in race().records if each.inputs.rebuild] == [1, 1, 0]
    result = viarace("replay", record(Path("race.mcap")), "--json")
    assert (result.status, result.json["steps"], result.json["differing_commands"]) == (0, 400, 0)


def test_a_replay_needs_neither_the_track_s_file_nor_the_lab_s(viarace):
    shutil.copy(Path(model.__file__).parent / "tracks" / "oval.track", "mine.track")
    Path("lab.toml").write_text('track.file = "mine.track"\ntelemetry.url = ""\nplanner.segments = 2\n')
    assert viarace("race", "--seconds", 1, "--record", "race.mcap").status == 0
    Path("mine.track").unlink()
    Path("lab.toml").write_text("planner.segments = 1\n")
    result = viarace("replay", "race.mcap", "--json")
    assert (result.status, result.json["steps"], result.json["differing_commands"]) == (0, 50, 0)


def test_one_changed_command_is_found_and_fails_the_replay(viarace):
    def change(topic, data):
        step = json.loads(data)
        if topic == "step" and step["number"] == 29:
            step["command"]["steer"] += 0.35 / 127
        return json.dumps(step).encode()

    result = viarace("replay", rewrite(record(Path("race.mcap"), 30), Path("other.mcap"), change), "--json")
    assert (result.status, result.json["differing_commands"]) == (1, 1)
    assert result.json["first_difference"] == pytest.approx(0.58)


def test_another_setting_shows_what_it_would_have_commanded(viarace):
    path = record(Path("race.mcap"), 30)
    result = viarace("replay", path, "--json", "--csv", "both.csv", *options("safety.speed_limit=1"))
    rows = list(csv.DictReader(Path("both.csv").read_text().splitlines()))
    names = ("duty", "steer", "drive")
    differing = [row for row in rows if any(row[f"recorded_{n}"] != row[f"replayed_{n}"] for n in names)]
    assert (result.status, len(rows), result.json["differing_commands"]) == (0, 30, len(differing))
    assert race().records[29].state.vx > 1.2
    assert float(rows[-1]["replayed_duty"]) < 0
    assert float(rows[-1]["recorded_duty"]) == pytest.approx(race().records[29].decision.command.duty)


def test_a_setting_of_the_bench_changes_nothing_and_says_so(viarace):
    result = viarace("replay", record(Path("race.mcap"), 10), "--json", *options("sim.noise=5"))
    assert result.json["differing_commands"] == 0 and "sim.noise acts outside the controller" in result.err


@pytest.mark.parametrize(
    ("setting", "cause"), [("planner.segmnets=2", "planner.segments"), ("track.scale=2", "set track.file")]
)
def test_a_setting_that_cannot_apply_is_bad_input(viarace, setting, cause):
    result = viarace("replay", record(Path("race.mcap"), 5), "--set", setting)
    assert result.status == 2 and cause in result.err


def test_a_run_by_hand_has_nothing_to_replay(viarace):
    result = viarace("replay", record(Path("race.mcap"), 5, pilot="drive"))
    assert result.status == 2 and "nothing to replay" in result.err


@pytest.mark.parametrize("key", ["planner.kind", "planner.driver", "link.format"])
def test_code_that_a_recording_names_runs_only_if_the_user_names_it_too(viarace, monkeypatch, key):
    module = key.replace(".", "_")
    Path(f"{module}.py").write_text(_OWN_CODE)
    monkeypatch.setattr(sys, "path", [*sys.path, str(Path.cwd())])
    monkeypatch.setattr(race(), "lab", race().lab.changed({key: f"{module}:Own"}, "test"))
    path = record(Path("theirs.mcap"), 5)

    assert f"{module}:Own" in read_recording(path).lab.model_dump_json()
    Playback(path).seek(1.0)
    monkeypatch.setattr("viarace.tools.report.figures.draw_all", lambda runs: defaultdict(str))  # it is slow
    assert viarace("report", path, "--csv", "steps.csv").status == 0
    results = [viarace("replay", path, *extra) for extra in ([], options("planner.segments=3"))]
    assert not Path("imported").exists()

    if key == "link.format":  # a replay opens no link
        assert [result.status for result in results] == [0, 0]
    else:
        assert all(result.status == 2 and f"--set {key}={module}:Own" in result.err for result in results)
        assert viarace("replay", path, "--set", f"{key}={module}:Own").status == 0
        assert Path("imported").exists()
