"""Studies on real Dask clusters, with real crashes and interruptions."""

import json
import pickle
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

from tests.tools.chores import chore
from viarace.tools.cluster import isolation, runner
from viarace.tools.cluster.runner import run_cases

# A planner whose first use announces its process and never returns.
STALLING = """
import os, pathlib, threading

class Planner:
    def __init__(self, course):
        if not pathlib.Path("stalled").exists():
            pathlib.Path("draft").write_text(str(os.getpid()))
            os.rename("draft", "stalled")
            threading.Event().wait()

    def plan(self, state):
        return None
"""
SMALL = "seconds = 0.2\n[settings]\ntrack.file = 'oval'\nkernel.radius = 0.04\n"


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def scheduler():
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, memory_limit=0, **loopback) as own:
        yield own


@pytest.mark.parametrize("own", [False, True])
def test_a_case_that_fails_in_any_way_costs_only_itself(request, own):
    address = request.getfixturevalue("scheduler").scheduler_address if own else None
    cases = ["first", "crash", "refuse", "bug", "last"]
    outcomes = {each.case: each for each in run_cases(chore, cases, scheduler=address, workers=2)}
    assert [outcomes[case].index for case in cases] == [0, 1, 2, 3, 4]
    assert "died" in outcomes["crash"].error and "ZeroDivisionError" in outcomes["bug"].error
    assert (outcomes["refuse"].error, outcomes["refuse"].refused) == ("no such track", True)
    for case in ("first", "last"):
        assert (outcomes[case].result[0], outcomes[case].warnings) == (case, (f"mind {case}",))
        assert has_ended(outcomes[case].result[1])


def test_a_case_that_hangs_is_ended():
    (outcome,) = run_cases(chore, ["hang"], timeout=0.1)
    assert "had not finished" in outcome.error


def test_a_child_that_nobody_dismisses_ends_by_itself(monkeypatch):
    monkeypatch.setattr(isolation, "_IDLE_SECONDS", 0.0)
    for _ in range(2):
        reply = isolation.call("forgotten", pickle.dumps((chore, "once")), 600)
        wait_until(lambda pid=reply.result[1]: has_ended(pid))


def test_a_study_runs_on_a_labs_own_scheduler(study, scheduler):
    before = scheduler.scheduler.n_tasks
    run = study(SMALL + "[vary]\nsim.grip = [0.9, 1.0]", "--scheduler", scheduler.scheduler_address)
    assert run.status == 0 and [row["race"]["steps"] for row in run.json["rows"]] == [10, 10]
    assert scheduler.scheduler.n_tasks == before + 2 and "2 of 2" in run.err


def test_a_scheduler_that_is_not_there_is_bad_input(study, monkeypatch):
    monkeypatch.setattr(runner, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        run = study(
            SMALL + "[vary]\nsim.grip = [1.0]", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        )
    assert run.status == 2 and "cannot connect" in run.err


@pytest.mark.parametrize(("interruption", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_study_leaves_no_process_and_resumes(study, cluster, interruption, status):
    Path("stalling.py").write_text(STALLING)
    Path("sweep.toml").write_text(text := SMALL + "[vary]\nplanner.kind = ['viability', 'stalling:Planner']")
    command = [sys.executable, "-m", "viarace.tools.main", "study", "sweep.toml", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: Path("stalled").exists() or process.poll() is not None)
            process.send_signal(interruption)
            out, err = process.communicate(timeout=600)
        finally:
            process.kill()
    assert (process.returncode, out) == (status, "") and "Traceback" not in err
    wait_until(lambda: has_ended(int(Path("stalled").read_text())))
    (kept,) = Path("results/sweep/runs").iterdir()

    cluster.pretend()
    run = study(text)
    assert run.status == 0 and run.json["rows"][0]["race"] == json.loads(kept.read_text())["race"]
    assert [job.settings["planner"]["kind"] for job in cluster.take()] == ["stalling:Planner"]
    del sys.modules["stalling"]
