"""`viarace study paper`: what it asks for and how it reports, with made-up races; and its obstacle layouts."""

import json
import re
from pathlib import Path

import pytest

from viarace.kernels.settings import Recipe
from viarace.kernels.store import load_kernel
from viarace.measuring.paper import published, tasks
from viarace.measuring.paper.plan import make_plan
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import load_lab
from viarace.tools.studies.jobs import perform


def test_each_published_figure_stands_beside_the_race_that_repeats_it(viarace, cluster):
    race = cluster.pretend()

    def pretend(job):
        kernel, obstacles = job.settings["kernel"], json.loads(job.track)["obstacles"]
        if job.task is tasks.time_plain_kernel:
            return {"seconds": 40.0, "machine": "a test"}
        if job.task is tasks.time_kernel:
            size = {"states": round(500 / kernel["radius"] ** 3), "bytes": 1e7, "slice": [[0.0, 1.46]]}
            return size | {"viable_fraction": 0.4, "seconds": 0.5, "machine": "a test"}
        if kernel["kind"] == "discriminating" and len(obstacles) == 8:
            return {"error": "no lap", "blocked": "at the gate", "machine": "a test"}
        result = race(job) | {"lap": [[0.0, -0.8, 1.1, 1.0], [0.1, -0.7, 1.0, 1.1]]}
        result["race"]["mean_lap"] = kernel["modes"] / 10 + job.settings["planner"]["segment_time"]
        return result

    cluster.perform = pretend
    run = viarace("study", "paper", "--json")
    assert (run.status, run.json["failed"], len(run.json["rows"]), len(run.json["kernels"])) == (0, 0, 20, 12)
    report = Path("results/paper/report.md").read_text("utf-8")
    for expected in (
        "| none | 13.06 (8.77) | +4.29 | 2 (10) | 0 | 1.00 (43.71) | 1.00 | 1.00 (334.23) |",
        "| 89 | 9.06 (9.69) | -0.63 | 2 (0) |",
        "| 0.24 | 13.14 (9.25) |",
        "| 4, without | 13.06 (8.56) |",
        "| open, discriminating | 13.06 (9.27) |",
        "| viability, 0.02 | 62,500,000 (65,528,130) | 0.50 (17,957) | 35,914 | 80.0 | 10 (1,834) |",
        "blocks the discriminating kernel: at the gate",
    ):
        assert expected in report
    pictures = re.findall(r"\]\((\w+\.png)\)", report)
    assert len(pictures) == 5 and all(
        Path("results/paper", name).stat().st_size > 10_000 for name in pictures
    )
    timed_in_full = [row for row in run.json["rows"] if row["timed_seconds"] == published.SECONDS]
    assert len(timed_in_full) == 13 and {row["race"]["planner_ms"]["max"] for row in timed_in_full} == {1.0}


def test_what_the_paper_varies_cannot_be_set(viarace, cluster):
    run = viarace("study", "paper", "--set", "kernel.radius=0.03")
    assert run.status == 2 and "kernel.radius" in run.err and not cluster.take()


def test_the_workers_measure_a_kernel_and_a_lap():
    base = make_plan(load_lab(), {}).races[published.BASE]
    kernel, raced = (
        perform(base.job(tasks.time_kernel)),
        perform(base.job(tasks.race_keeping_the_best_lap, 0.5)),
    )
    assert kernel["states"] == pytest.approx(published.BUILDS[published.BASE].states, rel=0.01)
    assert any(abs(y - 1.46) < 0.05 and abs(x - 0.5) < 0.05 for x, y in kernel["slice"])  # the top straight
    station, _, _, speed = raced["lap"][-1]
    assert 0.2 < station < 1 and 1 < speed < 3 and raced["error"] is None


@pytest.mark.parametrize(("layout", "kind"), [("open", "leadership"), ("tight", "viability")])
def test_the_layouts_can_be_lapped(layout, kind):
    """A lap inside the leadership kernel is inside the other two as well."""
    course = load_course(load_lab(None, [f"track.obstacles={layout}"]))
    assert len(course.track.obstacles) >= 7
    assert load_kernel(course, Recipe(kind, 0.02, 129, 0.16)).kernel.viable_fraction > 0.2
