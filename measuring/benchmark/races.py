"""How fast the controller starts and steps, and whether it keeps its deadlines."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

import tomli_w

from viarace.library import race
from viarace.measuring.benchmark.telemetry import publishing_ms
from viarace.model.state import PERIOD
from viarace.model.support.errors import RunError
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab
from viarace.runtime.race import simulate
from viarace.runtime.scoring.record import Record

_VISIT = 3.0  # s for which the obstacle stays at each place


def measure_race(lab: Lab, seconds: float) -> dict[str, Any]:
    """As a user starts it, in a process of its own. The start-up time runs to the end of a one-step race."""
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder) / "lab.toml"
        settings.write_text(tomli_w.dumps(lab.table()), encoding="utf-8")
        starts = [_race_in_a_process(settings, PERIOD)[1] for _ in range(4)][1:]  # the first fills the caches
        summary, _, peak = _race_in_a_process(settings, seconds)
    kept = ("steps", "mean_lap", "violations", "emergency_stops", "planner_ms", "mpc_ms", "step_ms")
    return {key: summary[key] for key in kept} | {
        "startup_seconds": statistics.median(starts),
        "peak_memory_bytes": peak,
    }


def measure_library(lab: Lab, seconds: float) -> dict[str, Any]:
    """Medians of five: the import in a new process, and a one-step race after a first one."""
    script = "import time; start = time.perf_counter(); import viarace; print(time.perf_counter() - start)"
    imports = [float(subprocess.check_output([sys.executable, "-P", "-c", script])) for _ in range(5)]
    races = timeit.repeat(lambda: race(lab, seconds=PERIOD), "gc.enable()", repeat=6, number=1)[1:]
    return {"import_seconds": statistics.median(imports), "second_race_seconds": statistics.median(races)}


def measure_four_segments(lab: Lab, seconds: float) -> dict[str, Any]:
    summary = simulate(
        lab.changed({"planner.segments": 4, "planner.kind": "viability"}, "bench"), min(seconds, 60)
    )
    return {"four_segments_planner_ms": summary["planner_ms"]}


def measure_telemetry(lab: Lab, seconds: float) -> dict[str, Any]:
    return {"telemetry_ms": publishing_ms(lab, min(seconds, 10))}


def measure_deadlines(lab: Lab, seconds: float) -> dict[str, Any]:
    summary = simulate(lab, min(seconds, 60), realtime=True)
    deadlines = summary["steps"] + summary["overruns"]
    return {
        "real_time": {"deadlines": deadlines, "missed": summary["overruns"], "step_ms": summary["step_ms"]}
    }


def measure_live_obstacle(lab: Lab, seconds: float) -> dict[str, Any]:
    """A box is put down beside a wall, and then moved, in real time."""
    track, radius = load_course(lab).track, lab.car.width / 2
    places = [track.pose_at(share * track.length, float(track.left.min()) - radius) for share in (0.9, 0.05)]
    visits = [
        {"body": "box", "x": x, "y": y, "start": (i + 0.5) * _VISIT, "end": (i + 1.5) * _VISIT}
        for i, (x, y, _) in enumerate(places)
    ]
    swaps: list[float] = []

    def note(record: Record) -> None:
        swaps.extend([(record.inputs.time - _VISIT / 2) % _VISIT] if record.inputs.rebuild else [])

    lab = lab.changed({"camera.obstacles": {"box": radius}, "sim.visits": visits}, "bench")
    summary = simulate(lab, 2.4 * _VISIT, [note], realtime=True)
    slowest = max(swaps) if len(swaps) >= len(visits) else None
    return {
        "live_obstacle": {
            "swap_seconds": slowest,
            "missed": summary["overruns"],
            "violations": summary["violations"],
        }
    }


def _race_in_a_process(settings: Path, seconds: float) -> tuple[dict[str, Any], float, int]:
    """Its summary, the time that it took, and its peak memory in bytes."""
    options = "--lab", str(settings), "--seconds", str(seconds), "--json"
    arguments = [sys.executable, "-P", "-m", "viarace.tools.main", "race", *options]
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            process.kill()  # nothing, unless we were interrupted
        spent = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            raise RunError(
                f"the race that was to be timed failed: {errors.read().strip().rpartition(os.linesep)[2]}"
            )
        return json.load(output), spent, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
