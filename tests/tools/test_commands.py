"""race, kernel, track and bench, as scripts and people call them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.runtime.watched import OVAL, options
from viarace.tools.commands.app import COMMANDS

ON_THE_OVAL = options(*OVAL)


@pytest.mark.parametrize("name", [name for names in COMMANDS.values() for name in names])
def test_every_command_is_listed_and_explains_itself(viarace, name):
    assert f" {name} " in viarace("--help").out
    result = viarace(name, "--help")
    assert result.status == 0
    assert f"viarace {name}" in result.out


def test_a_race_tells_each_lap_and_draws_them(viarace):
    result = viarace("race", "--laps", 2, "--plot", "laps.png", *ON_THE_OVAL)
    assert result.status == 0
    assert "lap 2: 2." in result.err
    assert "mean flying lap" in result.out
    assert Image.open("laps.png").width > 500


def test_a_races_json_has_the_promised_keys(viarace):
    summary = viarace("race", "--seconds", 5, "--json", *ON_THE_OVAL).json
    counts = ("violations", "wall_contacts", "emergency_stops", "overruns")
    assert [summary[key] for key in ("steps", *counts)] == [250, 0, 0, 0, 0]
    assert summary["mean_lap"] == summary["laps"][1] < summary["laps"][0]
    for stage in ("planner_ms", "mpc_ms", "step_ms"):
        assert 0 < summary[stage]["median"] <= summary[stage]["p99"] <= summary[stage]["max"]


def test_a_car_that_cannot_move_fails_the_race_and_says_why(viarace):
    result = viarace("race", "--seconds", 8, "--set", "sim.motor=0", *ON_THE_OVAL)
    assert result.status == 1
    assert "the car has stopped" in result.err


def test_the_kernel_is_cached_unless_asked_not_to(viarace, monkeypatch, tmp_path):
    monkeypatch.setenv("VIARACE_CACHE", str(tmp_path / "cache"))
    extras = (["--no-cache"], [], ["--plot", "slice.png"])
    results = [viarace("kernel", "--json", *extra, *ON_THE_OVAL).json for extra in extras]
    assert [result["cached"] for result in results] == [False, False, True]
    assert len({(result["kind"], result["states"], result["viable_fraction"]) for result in results}) == 1
    assert results[2]["bytes"] == sum(path.stat().st_size for path in (tmp_path / "cache").iterdir())
    assert Image.open("slice.png").width > 500


def test_the_default_kernel_is_the_papers_size_and_small_on_disk(viarace):
    result = viarace("kernel", "--json").json
    assert result["states"] == pytest.approx(65e6, rel=0.03)
    assert result["bytes"] < 25e6


def test_the_built_in_track_is_described_and_drawn(viarace):
    result = viarace("track", "--json", "--plot", "track.png").json
    assert (result["length"], result["min_width"], result["max_width"]) == pytest.approx(
        (17.84, 0.37, 0.37), abs=0.01
    )
    assert (
        result["clockwise"] is not viarace("track", "--json", "--set", "track.reverse=true").json["clockwise"]
    )
    assert Image.open("track.png").width > 500


@pytest.mark.parametrize(
    "arguments",
    [
        ("race", "--seconds", "0"),
        ("race", "--seconds", "nan"),
        ("race", "--trace", "nowhere/trace.csv"),
        ("kernel", "--plot", "slice.docx"),
        ("track", "--lab", "missing.toml"),
        ("track", "--csv", "survey.mcap"),
        ("track", "--plot", f"{'x' * 300}.png"),
        ("track", "~copy.csv"),
        ("drill", "--junit", "first-of-a-glob.toml"),
        ("bench", "--only", "kernal"),
    ],
)
def test_a_wrong_option_exits_2_and_is_named(viarace, arguments):
    result = viarace(*arguments)
    assert result.status == 2
    assert arguments[-1] in result.err


@pytest.mark.parametrize("name", ["race", "kernel", "track"])
def test_a_plot_does_not_replace_the_image_of_the_map(viarace, name):
    keys = (
        "image: lab.png, resolution: 0.01, origin: [0, 0, 0], negate: 0, occupied_thresh: 1, free_thresh: 0"
    )
    Path("lab.yaml").write_text(f"{{{keys}}}")
    Path("lab.png").write_text("the map")
    result = viarace(name, "--set", "track.file=lab.yaml", "--plot", "lab.png")
    assert (result.status, Path("lab.png").read_text()) == (2, "the map")
    assert "also the map's image" in result.err


def test_the_benchmarks_plain_loop_finds_the_same_kernel(viarace):
    Path("ring.track").write_text("width 0.56\nleft 360 0.45")
    small = options("track.file=ring.track", "kernel.radius=0.04", "kernel.modes=89", "safety.speed_limit=2")
    result = viarace("bench", "--only", "kernel", "--only", "segments", "--seconds", 1, "--json", *small)
    assert result.status == 0, result.err
    assert result.json["kernel_speedup"] == result.json["plain_loop_seconds"] / result.json["kernel_seconds"]
    assert [each["kind"] for each in result.json["other_kernels"]].count("discriminating") == 2


def test_a_name_that_the_terminal_cannot_show_is_no_error(tmp_path):
    (tmp_path / "Köln.track").write_text("width 0.4\nleft 360 1\n")
    command = [sys.executable, "-m", "viarace.tools.main", "track", "--set", "track.file=Köln.track"]
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert (result.returncode, result.stdout.splitlines()[0]) == (0, b"K?ln")


@pytest.mark.parametrize("extra", [(), ("--json",)])
def test_a_reader_that_leaves_costs_no_file_and_no_status(tmp_path, extra):
    reading, writing = os.pipe()
    os.close(reading)
    race = ["race", "--seconds", "1", "--trace", "trace.csv", *extra, *ON_THE_OVAL]
    result = subprocess.run(
        [sys.executable, "-m", "viarace.tools.main", *race], cwd=tmp_path, stdout=writing, stderr=writing
    )
    os.close(writing)
    assert result.returncode == 0
    assert len((tmp_path / "trace.csv").read_text().splitlines()) == 51


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_result_that_cannot_be_written_is_a_failure(tmp_path):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "viarace.tools.main", "track", "--json"]
        result = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1
    assert result.stderr == "error: cannot write to standard output: No space left on device\n"


def test_a_campaign_leaves_out_the_real_cars_steering_sign(viarace, without_dask):
    real = options("camera.url=vicon://127.0.0.1:51001", "link.url=serial:///dev/null", "link.steer_sign=-1")
    campaign = ("drill", "--campaign", 1, "--workers", 1, "--json", *ON_THE_OVAL)
    assert viarace(*campaign, *real).json["drills"] == viarace(*campaign).json["drills"]


@pytest.mark.parametrize("command", [(), *((name,) for names in COMMANDS.values() for name in names)])
def test_help_shows_no_python_types(viarace, command):
    shown = viarace(*command, "--help")
    assert shown.status == 0 and "--help" in shown.out and "<bool>" not in shown.out
    assert not re.search(r"<(int|float|str|list|Path)", shown.out)


@pytest.mark.parametrize("command", ["sim", "init"])
def test_help_lists_the_cameras_and_the_links(viarace, command):
    shown = viarace(command, "--help").out
    assert all(name in shown for name in ("natnet", "qualisys", "multiprotocol", "chronos"))
