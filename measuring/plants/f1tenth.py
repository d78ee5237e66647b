"""F1TENTH's benchmark (BDEvan5/f1tenth_benchmarks), run from a checkout by its own rules."""

import contextlib
import importlib
import io
import statistics
import sys
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from viarace.measuring.plants.f1tenth_driver import Driver
from viarace.model.support.errors import InputError
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import Progress, load_course, load_tables, quietly, read_track
from viarace.runtime.lab import Lab

# Mean lap times in s, from its benchmark_result_plots.ipynb.
PUBLISHED = {
    "aut": {"pure_pursuit": 16.79, "mpcc": 16.87, "follow_the_gap": 19.10, "end_to_end": 19.94},
    "esp": {"pure_pursuit": 35.92, "mpcc": 39.13, "follow_the_gap": 45.78, "end_to_end": 46.37},
    "gbr": {"pure_pursuit": 31.24, "mpcc": 35.40, "follow_the_gap": 39.34, "end_to_end": 40.22},
    "mco": {"pure_pursuit": 28.08, "mpcc": 31.53, "follow_the_gap": 34.99, "end_to_end": 34.93},
}
LAPS = 10

_MODULE = "f1tenth_benchmarks.simulator.f1tenth_sim"
_UNUSED = ("pandas", "trajectory_planning_helpers")  # it imports them for its logs and its own planners
_FINISH = 0.995  # of the centre line. It also reports a lap as complete when its time runs out
_SHORTEST_LAP = 5.0  # s, as in its own test


def open_simulator(checkout: Path, name: str) -> Any:
    """Its simulator on the map `name`, without the lidar, the profiler and the log files."""
    needed = (_MODULE.replace(".", "/") + ".py", f"maps/{name}.yaml", f"maps/{name}_centerline.csv")
    if missing := [file for file in needed if not (checkout / file).is_file()]:
        raise InputError(
            f"{checkout} has no {missing[0]}; name a checkout of https://github.com/BDEvan5/f1tenth_benchmarks"
        )
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(sys, "path", [str(checkout.resolve()), *sys.path]))
        for unused in set(_UNUSED) - set(sys.modules):
            sys.modules[unused] = mock.Mock()
            stack.callback(sys.modules.pop, unused)
        base = importlib.import_module(_MODULE).F1TenthSimBase
    omitted = dict.fromkeys(("build_observation", "save_data_frame", "__del__"), lambda *_: None)
    centre_line = sys.modules[_MODULE].CentreLine
    with contextlib.chdir(checkout), mock.patch.object(centre_line, "init_track"):  # curvature, for planners
        simulator = type("Simulator", (base,), omitted)(name, "viarace", "viarace", save_detail_history=False)
    simulator.pr.disable()
    return simulator


def on_map(lab: Lab, checkout: Path, name: str) -> Lab:
    """A map says nothing of the direction. The benchmark's first lap starts at the origin, facing +X."""
    lab = lab.changed({"track.file": str(checkout.resolve() / "maps" / f"{name}.yaml")}, "the benchmark")
    track = read_track(lab)
    backwards = track.tangents[np.hypot(*track.centre.T).argmin(), 0] < 0
    return lab.changed({"track.reverse": lab.track.reverse != bool(backwards)}, "the benchmark")


def race_map(lab: Lab, checkout: Path, name: str, laps: int, progress: Progress = quietly) -> dict[str, Any]:
    simulator = open_simulator(checkout, name)
    lab = on_map(lab, checkout, name)
    tables = load_tables(lab, load_course(lab), progress)
    attempts = []
    for lap in range(laps):
        with progress(f"{name.upper()}: lap {lap + 1} of {laps}"), contextlib.redirect_stdout(io.StringIO()):
            attempts.append(_attempt(lab, tables, simulator))
    times = [each["seconds"] for each in attempts if each["finished"]]
    return {
        "finished": len(times),
        "mean_lap": statistics.fmean(times) if times else None,
        "published": PUBLISHED[name],
        "attempts": attempts,
    }


def _attempt(lab: Lab, tables: PlanningTables, simulator: Any) -> dict[str, Any]:
    """One lap from rest, by a new controller that has learnt nothing from the laps before."""
    _, done, _ = simulator.reset()
    states = [simulator.current_state.copy()]
    driver = Driver(lab, tables, simulator.params, states[0])
    skipped = False
    while not (done or skipped):
        before = simulator.lap_progress
        _, done = simulator.step(driver.action(states[-1]))
        # It ends a lap only between 99.5% and 99.9%, and a fast car can pass all of that within one action.
        skipped = simulator.current_time > _SHORTEST_LAP and before > 0.98 and simulator.lap_progress < 0.02
        states.append(simulator.current_state.copy())
    x, y, _, speed, heading, _, slip = np.transpose(states)
    lateral = np.abs(speed[1:] * np.diff(np.unwrap(heading + slip))) / driver.interval
    return {
        "finished": bool((skipped or simulator.lap_progress > _FINISH) and not simulator.collision),
        "skipped_the_finish": bool(skipped),
        "crashed": bool(simulator.collision),
        "seconds": round(simulator.current_time, 6),
        "end": [float(x[-1]), float(y[-1])],
        "lateral_acceleration": {"p99": float(np.percentile(lateral, 99)), "max": float(lateral.max())},
        **driver.host.summary(),
    }
