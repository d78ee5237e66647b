import base64
import csv
import dataclasses
from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from tests.runtime.watched import KEPT, race, record
from viarace.runtime.recording import read_recording
from viarace.runtime.recording.run import read_run
from viarace.tools.report import figures

_HOSTILE = '=1+1 <script>alert("$x^$")</script> [red]{{7}}, ü'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []

    def row(self, name, cells):
        return self.texts[self.texts.index(name) + 1 :][:cells]


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(figures, "draw_all", lambda runs: defaultdict(str))


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_runs_stand_side_by_side_in_a_page_that_loads_nothing(viarace):
    result = viarace("report", record(Path("race.mcap")), KEPT, "--json")
    assert result.json.pop("runs")[1]["violations"] == 5
    assert result.json == race().summary
    page = Page("race-compared.html")
    assert page.row("Mean flying lap (s)", 2) == [f"{race().summary['mean_lap']:.3f}", "\N{EN DASH}"]
    assert page.row("Violations", 2) == [str(race().summary["violations"]), "5"]
    assert page.row("Grip", 2) == [f"{race().summary['condition']['grip']:.1%}", "93.0%"]
    assert page.row("sim.grip", 2) == ["0.9", "0.92"] and "car.mass" not in page.texts
    assert "violation at (-0.95, 0.98)" in page.texts
    assert len(page.links) == 6 and not page.tags & {"script", "link"}
    for link in page.links:
        assert b"<svg" in base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"), validate=True)


def test_violations_are_marked_where_they_happened():
    recording = read_recording(KEPT)
    places = [(step["x"], step["y"]) for step in recording.messages("step") if step["clearance"] < 0.03]
    axes = figures.laps_on_track(read_run(recording), 2.0).axes[0]
    (marks,) = (each for each in axes.collections if each.get_label() == "violation")
    np.testing.assert_array_equal(
        marks.get_offsets(), places[3:]
    )  # for three steps the car was not yet racing


def test_the_best_lap_is_drawn_against_distance(tmp_path):
    run = read_run(read_recording(record(tmp_path / "race.mcap")))
    best = min(run.laps, key=lambda lap: lap.seconds)
    (line,) = (each for each in figures.against_distance([run]).axes[0].lines if "best" in each.get_label())
    steps = [each for each in race().records if 0 <= each.inputs.time - best.start < best.seconds]
    drawn = line.get_xydata()
    np.testing.assert_allclose(
        drawn[np.isfinite(drawn[:, 0])], [(each.station, each.state.speed) for each in steps]
    )


@pytest.mark.filterwarnings("error")
def test_a_run_in_which_the_car_was_never_seen_has_a_report_too(viarace, monkeypatch):
    unseen = race().records[0]._replace(state=None, clearance=np.nan, station=np.nan)
    monkeypatch.setattr(race(), "records", [unseen])
    result = viarace("report", record(Path("race.mcap")), "--json")
    assert (result.status, result.json["steps"], result.json["condition"]) == (0, 1, None)
    assert Page("race.html").row("Top speed (m/s)", 1) == ["\N{EN DASH}"]


def test_names_stay_text(viarace, monkeypatch, undrawn):
    first, course = race().records[0], race().course
    first = first._replace(
        events=(first.events[0]._replace(text=_HOSTILE, kind='"><script>'),),
        decision=first.decision._replace(reason=_HOSTILE),
    )
    track = dataclasses.replace(course.track, name=_HOSTILE)
    monkeypatch.setattr(race(), "records", [first])
    monkeypatch.setattr(race(), "course", dataclasses.replace(course, track=track))
    monkeypatch.setattr(race(), "lab", race().lab.changed({"camera.body": "<i>"}, "test"))
    result = viarace(
        "report", record(Path("@<u>.mcap"), pilot="<i>"), "-o", "page.html", "--csv", "steps.csv"
    )
    page, (row,) = Page("page.html"), rows_of("steps.csv")
    assert not page.tags & {"script", "i", "u"}
    assert {f"Run on {_HOSTILE}", _HOSTILE, "@<u>.mcap", '"<i>"'} <= set(page.texts)
    assert (row["reason"], row["file"]) == (f"'{_HOSTILE}", "'@<u>.mcap")
    assert "[red]" in result.out


def test_the_sheet_has_every_step_of_every_run(viarace, undrawn):
    for folder, steps in (("a", 30), ("b", 20)):
        Path(folder).mkdir()
        record(Path(folder, "race.mcap"), steps)
    assert viarace("report", "a/race.mcap", "b/race.mcap", "--csv", "steps.csv").status == 0
    rows, last = rows_of("steps.csv"), race().records[29]
    first_released = (
        "t,x,y,heading,vx,vy,yaw_rate,duty,steer,clearance,station,phase,reason,command_duty,command_steer,"
        "command_drive,measured_x,measured_y,measured_heading,estimate_x,estimate_y,estimate_heading,estimate_vx,"
        "estimate_vy,estimate_yaw_rate,condition_grip,condition_motor,condition_steer_offset,plan_source,link_up,"
        "link_battery,ms_estimator,ms_planner,ms_mpc,ms_step,file,"
    )
    assert ",".join(rows[0]).startswith(first_released + "condition_balance")
    assert [row["file"] for row in rows] == ["a/race.mcap"] * 30 + ["b/race.mcap"] * 20
    numbers = [float(rows[29][name]) for name in ("t", "x", "command_steer", "condition_grip")]
    assert numbers == pytest.approx(
        [0.58, last.state.x, last.decision.command.steer, last.decision.belief.condition.grip]
    )
    assert rows[0]["estimate_x"] == ""


def test_the_default_page_replaces_only_a_report(viarace, undrawn):
    path = record(Path("race.mcap"), 3)
    assert [viarace("report", path).status for _ in range(2)] == [0, 0]
    Path("race.html").write_text("my notes")
    assert viarace("report", path).status == 2 and Path("race.html").read_text() == "my notes"


@pytest.mark.parametrize(
    "output", [("-o", "race.mcap"), ("--csv", "race.mcap"), ("--csv", "absent/steps.csv")]
)
def test_a_bad_output_is_refused_before_anything_is_written(viarace, output):
    before = record(Path("race.mcap"), 3).read_bytes()
    assert viarace("report", "race.mcap", *output).status == 2
    assert [path.read_bytes() for path in Path().iterdir()] == [before]
