"""`viarace study FILE`, with its cases run in this process."""

import csv
from pathlib import Path

import pytest

from viarace.tools.studies import report
from viarace.tools.studies.jobs import perform
from viarace.tools.studies.tables import escaped

SWEEP = """# Grip, with noise (µ)
seconds = 60
seeds = [1, 2]

[settings]
track.file = "oval"
sim.noise = 1

[vary]
sim.grip = [0.9, 1.0]
"""
RESULTS = Path("results/sweep")


@pytest.fixture
def quick(cluster, monkeypatch):
    """Neither races nor draws."""
    cluster.pretend()
    monkeypatch.setattr(report, "_figure", lambda rows: None)
    monkeypatch.setattr(report, "save_figure", lambda path, figure: None)
    return cluster


def csv_rows():
    with (RESULTS / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_row_is_the_race_that_the_same_settings_give(study, viarace, cluster):
    settings = "track.file='oval'", "sim.noise=1", "sim.seed=3", "kernel.modes=89"
    text = "\n".join(["seconds=3.5", "[settings]", *settings, "[vary]", "kernel.kind=['none', 'leadership']"])
    run = study(text)
    assert run.status == 0 and (RESULTS / "plots.png").read_bytes().startswith(b"\x89PNG")
    for row in run.json["rows"]:
        assert row["race"]["laps"] and row["race"]["violations"] == 0 and row["race"]["step_ms"]["median"] > 0
    options = [
        part for each in (*settings, "kernel.kind=none", "telemetry.url=''") for part in ("--set", each)
    ]
    race, row = viarace("race", "--seconds", 3.5, "--json", *options).json, run.json["rows"][0]
    assert row["settings"] == {"kernel.kind": "none"} and row["race"].keys() == race.keys()
    assert (row["race"]["steps"], row["race"]["laps"]) == (race["steps"], race["laps"])


def test_every_combination_is_raced_and_seeds_are_taken_together(study, quick):
    rows = study(SWEEP).json["rows"]
    assert [(*row["settings"].values(), row["race"]["mean_lap"]) for row in rows] == [
        *((0.9, 1, 10), (0.9, 2, 11), (1.0, 1, 11), (1.0, 2, 12))
    ]
    assert [(row["sim.grip"], row["sim.seed"], row["mean_lap"]) for row in csv_rows()][1] == (
        "0.9",
        "2",
        "11.0",
    )
    assert "| 0.9 | 10.500 ± 0.707 | 4 | 0 | 0 | 1.00 | 1.00 | 0 of 2 |" in (RESULTS / "report.md").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(("seconds", "side_by_side", "timed"), [(60, 4, 20), (10, 2, 10)])
def test_timings_come_only_from_races_that_ran_alone(study, quick, seconds, side_by_side, timed):
    rows = study(SWEEP, "--seconds", seconds, "--workers", 4).json["rows"]
    assert [(workers, len(jobs)) for workers, jobs in quick.batches] == [(4, side_by_side), (1, 2)]
    for row in rows:
        assert (row["race"]["steps"], row["race"]["step_ms"]["max"]) == (50 * seconds, 1.0)
        assert row["timed_seconds"] == timed


def test_only_what_is_new_or_damaged_runs_again(study, quick):
    first = study(SWEEP).json
    quick.take()
    again = study(SWEEP, "--workers", 1)
    assert again.json == first and not quick.take() and "Resuming: 6 of 6" in again.err
    study(SWEEP.replace("1.0]", "1.0, 1.1]"))
    assert [job.settings["sim"]["grip"] for job in quick.take()] == [1.1] * 3
    for path, damage in zip((RESULTS / "runs").iterdir(), (b"", b'{"race": {"ste', b"[]"), strict=False):
        path.write_bytes(damage)
    study(SWEEP.replace("1.0]", "1.0, 1.1]"))
    assert len(quick.take()) == 3
    assert (
        study(SWEEP, "--fresh").json == first and len(quick.take()) == len(list(RESULTS.glob("runs/*"))) == 6
    )


def test_a_changed_track_or_lab_is_not_taken_for_the_old_one(study, quick):
    text = "[settings]\ntrack.file = 'my.track'\n[vary]\nsim.grip = [1.0]"
    for width, lab in ((0.37, ""), (0.38, ""), (0.38, "car.mass = 0.042")):
        Path("my.track").write_text(f"width {width}\nleft 360 0.6")
        Path("lab.toml").write_text(lab)
        assert study(text, "--seconds", 1).status == 0 and len(quick.take()) == 1


def test_paths_are_relative_to_the_study_and_the_bench_is_always_simulated(viarace, quick):
    Path("studies").mkdir()
    Path("studies/ring.track").write_text("width 0.37\nleft 360 0.6")
    Path("studies/tracks.toml").write_text("seconds = 1\nvary.track.file = ['ring.track', 'oval']")
    Path("lab.toml").write_text("link.url = 'serial://no-such-port'\nsim.motor = 0.9\nsim.grip = 0.9")
    run = viarace("study", "studies/tracks.toml", "--set", "sim.grip=0.8")
    assert run.status == 0 and "ring.track" in run.out
    for job, name in zip(quick.take(), ("ring", "oval"), strict=True):
        assert f'"{name}"' in job.track and job.settings["link"]["url"] == "sim://"
        assert (job.settings["sim"]["motor"], job.settings["sim"]["grip"]) == (0.9, 0.8)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_from_a_windows_editor_is_the_same_study(study, quick, encoding):
    assert study(SWEEP.replace("\n", "\r\n").encode(encoding)).json["rows"] == study(SWEEP).json["rows"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "varies nothing"),
        ("[vary]\nsim.gripp = [1]", "did you mean sim.grip"),
        ("[vari]\nsim.grip = [1]", "vary"),
        ("[vary]\nsim.grip = 0.9", "should be a list"),
        ("[vary]\nsim.grip = []", "should be a list"),
        ("[vary]\nsim.grip = [1, 1]", "twice"),
        ("[vary]\nsim.grip = [1]\n'sim.grip' = [2]", "twice"),
        ("[vary]\nsim.grip = [1, -1]", "sim.grip = -1"),
        ("[vary]\nsim.grip = [1]\nseeds = [1]", "top of the file"),
        ("[sim]\ngrip = [1]", "under [settings] or [vary]"),
        ("seeds = [1]\nvary.sim.seed = [2]", "not both"),
        ("seeds = 3", "should be a list"),
        ("seeds = [1]\nseconds = 0", "seconds"),
        ("vary.track.file = ['oval', 'lost.csv']", "lost.csv"),
        ("vary.track.obstacles = ['loose']", "open or tight"),
        ("vary.planner.kind = ['nowhere:Planner']", "no module nowhere"),
        ("vary.sim.grip = [1", "line 1"),
        (f"seeds = {list(range(101))}\nvary.sim.noise = {list(range(100))}", "10,100 cases"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_study_is_refused_before_anything_runs(study, quick, text, cause):
    run = study(text)
    assert (run.status, run.out) == (2, "") and "sweep.toml" in run.err and cause in run.err
    assert not quick.take() and not RESULTS.exists()


def test_wrong_options_are_refused_before_anything_runs(study, quick):
    Path("taken/results.csv").mkdir(parents=True)
    for options in (
        ("--out", "sweep.toml"),
        ("--out", "taken"),
        ("--seconds", "nan"),
        ("--set", "sim.grip=1"),
    ):
        assert study(SWEEP, *options).status == 2 and not quick.take()


def test_a_case_without_a_kernel_fails_alone_and_says_why(study, quick):
    pretended = quick.perform
    quick.perform = lambda job: pretended(job) if job.settings["kernel"]["radius"] == 0.02 else perform(job)
    run = study("seconds = 1\nsettings.track.file = 'oval'\nvary.kernel.radius = [0.5, 0.02, 0.0001]")
    assert (run.status, run.json["failed"]) == (1, 2) and run.json["rows"][1]["race"]["mean_lap"] == 10
    for text in (run.err, (RESULTS / "report.md").read_text("utf-8"), str(csv_rows())):
        assert "too coarse" in text and "would fit" in text


def test_a_study_in_which_nothing_runs_loses_nothing(study, quick):
    study(SWEEP)
    before = {path: path.read_bytes() for path in RESULTS.rglob("*.*")}
    quick.perform = lambda job: perform(job._replace(code="another version"))
    run = study(SWEEP, "--fresh")
    assert run.status == 1 and "install the same version" in run.err
    assert {path: path.read_bytes() for path in RESULTS.rglob("*.*")} == before


def test_a_users_text_stays_text(viarace, cluster):
    cluster.pretend()
    names = ["=1+1", "[red]$_{$<b>"]
    Path("names.toml").write_text(f"seconds = 1\nvary.camera.body = {names}\nvary.sim.grip = [1, 0.9]")
    assert "[red]" in viarace("study", "names.toml", "--out", RESULTS).out
    assert [row["camera.body"] for row in csv_rows()[::2]] == ["'=1+1", names[1]]
    assert r"\[red\]\$\_{\$\<b\>" in (RESULTS / "report.md").read_text("utf-8")
    assert escaped("a|b\nmean_lap") == r"a\|b mean_lap"
