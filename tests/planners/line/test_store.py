"""Solving, failing and caching, as the user of the command line meets them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import casadi
import pytest

from tests.oval import lab, tables
from viarace.planners.line import optimiser
from viarace.runtime.assembly import load_course, load_tables

RING = f"track.file={Path(__file__).with_name('ring.track')}"  # short, so that its line is quick to solve
RACE = ("race", "--seconds", "2", "--json", "--set", RING, "--set", "telemetry.url=")
ON_THE_LINE = (*RACE, "--set", "planner.kind=line")
SOLVING, FAILED = "Solving the racing line", "racing on the viability planner instead"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Holds the kernels of the ring and the oval, and no line."""
    tables()
    load_tables(ring := lab(RING), load_course(ring))
    (folder := tmp_path / "cache").mkdir()
    for file in Path(os.environ["VIARACE_CACHE"]).glob("[kv]*.npz"):
        (folder / file.name).symlink_to(file)
    monkeypatch.setenv("VIARACE_CACHE", str(folder))
    return folder


def in_a_process(folder, script, *arguments):
    program = f"import sys\nfrom tools.main import main\n{script}\nmain()"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    return subprocess.run(
        [sys.executable, "-c", program, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )


def test_a_line_is_solved_once_for_each_grip_and_again_if_its_file_is_damaged(viarace, cache):
    first, second = viarace(*ON_THE_LINE), viarace(*ON_THE_LINE)
    assert first.err.count(SOLVING) == 1 and SOLVING not in second.err
    assert first.json["laps"] and first.json["laps"] == second.json["laps"] != viarace(*RACE).json["laps"]

    (file,) = cache.glob("line-*")
    file.write_bytes(file.read_bytes()[:-200])
    again = viarace(*ON_THE_LINE)
    assert "damaged" in again.err and again.json["laps"] == first.json["laps"]
    assert SOLVING in viarace(*ON_THE_LINE, "--set", "line.grip=0.9").err


def test_a_replay_that_solves_the_line_afresh_differs_in_no_command(viarace, cache):
    viarace(*ON_THE_LINE, "--set", "sim.noise=1", "--record", "race.mcap")
    next(cache.glob("line-*")).unlink()
    replay = viarace("replay", "race.mcap", "--json")
    assert SOLVING in replay.err and (replay.json["steps"], replay.json["differing_commands"]) == (100, 0)
    assert viarace("replay", "race.mcap", "--json", "--set", "planner.kind=viability").json[
        "differing_commands"
    ]


def test_a_failed_solve_is_named_in_each_race_and_the_viability_planner_drives(viarace, monkeypatch):
    monkeypatch.setitem(optimiser._OPTIONS, "ipopt.max_iter", 2)
    first, second = viarace(*ON_THE_LINE), viarace(*ON_THE_LINE)
    for race in (first, second):
        assert race.status == 0 and race.err.count(FAILED) == 1 and "Maximum_Iterations_Exceeded" in race.err
    assert SOLVING not in second.err and first.json["laps"] == viarace(*RACE).json["laps"]


def test_a_broken_installation_is_named_and_not_remembered(viarace, cache, monkeypatch):
    sound = casadi.nlpsol
    monkeypatch.setattr(casadi, "nlpsol", lambda name, _, *rest: sound(name, "absent", *rest))
    race = viarace(*ON_THE_LINE)
    assert race.status == 0 and FAILED in race.err and "absent" in race.err
    assert not list(cache.glob("line-*"))


def test_ipopt_prints_nothing_and_casadi_is_imported_only_to_solve(tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\n")
    telling = "import atexit; atexit.register(lambda: print('casadi' in sys.modules))"
    for imported in ("True", "False"):
        race = in_a_process(tmp_path, telling, *ON_THE_LINE)
        summary, last = race.stdout.splitlines()
        assert summary.startswith("{") and last == imported and FAILED not in race.stderr


# The signal is sent once IPOPT has begun to iterate, when it is CasADi that receives it.
INTERRUPTING = f"""
import os, threading, time
from viarace.runtime.io import interrupts
interrupts.install()
from viarace.planners.line import optimiser

def interrupt():
    while not os.path.exists("ipopt.log") or "iter " not in open("ipopt.log").read():
        time.sleep(0.002)
    os.kill(os.getpid(), {signal.SIGINT:d})

threading.Thread(target=interrupt, daemon=True).start()
optimiser._OPTIONS |= {{"ipopt.output_file": "ipopt.log", "ipopt.file_print_level": 5}}
"""


def test_ctrl_c_during_the_solve_exits_130_and_is_not_taken_for_a_failure(tmp_path, cache):
    race = in_a_process(tmp_path, INTERRUPTING, *ON_THE_LINE, "--set", "track.file=oval")  # a longer solve
    assert (race.returncode, race.stdout) == (130, "")
    assert SOLVING in race.stderr and FAILED not in race.stderr and "Traceback" not in race.stderr
    assert not list(cache.glob("line-*"))
