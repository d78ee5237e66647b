"""Each camera and link in real time against `viarace sim`: the laps, and what each driver costs the loop."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from viarace.model.support.errors import InputError
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import load_course, load_tables, warm_up
from viarace.runtime.lab import Lab, parse_assignments
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record
from viarace.runtime.scoring.scoreboard import spread

# The first is the yardstick.
PAIRS = (
    ("vicon", "serial"),
    ("qualisys", "chronos"),
    ("vrpn", "multiprotocol"),
    ("ros2", "ros2"),
    ("natnet", "ble"),
)
_SETTLING = 0.5  # s for the last commands to arrive and act
_LONGEST = 36.0  # s for each: three flying laps of the ORCA track


def measure_drivers(lab: Lab, seconds: float) -> dict[str, Any]:
    lab = lab.first.changed({"link": {"format": "viarace", "boot_time": 0}, "camera.rivals": []}, "bench")
    tables = load_tables(lab, load_course(lab))
    warm_up(lab, tables)
    rows: list[dict[str, Any]] = []
    for camera, link in PAIRS:
        try:
            row = _race(lab, tables, camera, link, min(seconds, _LONGEST))
        except InputError as error:  # an extra is missing
            row = {"skipped": str(error)}
        rows.append({"camera": camera, "link": link} | row)
        if row.get("mean_lap") and rows[0].get("mean_lap"):
            rows[-1]["lap_ratio"] = row["mean_lap"] / rows[0]["mean_lap"]
    return {"drivers": rows}


def _race(lab: Lab, tables: PlanningTables, camera: str, link: str, seconds: float) -> dict[str, Any]:
    """The costs are the loop's own processor time in a step."""
    spent, steps = {"camera": 0.0, "link": 0.0}, []

    def timed(name: str, call: Callable[..., Any]) -> Any:
        def method(*arguments: Any) -> Any:
            started = time.thread_time()
            result = call(*arguments)
            spent[name] += 1e3 * (time.thread_time() - started)
            return result

        return method

    def note(_record: Record) -> None:
        steps.append(dict(spent))
        spent.update(camera=0.0, link=0.0)

    with _rehearsal(lab, camera, link) as (served, truth):
        rig: Any = open_rig(served, tables.course)
        rig.camera.poll = timed("camera", rig.camera.poll)
        rig.link.poll, rig.link.send = timed("link", rig.link.poll), timed("link", rig.link.send)
        summary = Race(served, tables, rig, seconds=seconds, observers=[note]).run()
    facts = {key: truth[key] for key in ("mean_lap", "wall_contacts", "final_speed", "stop_frame_last")}
    costs = {f"{name}_ms": spread([step[name] for step in steps]) for name in spent}
    return facts | {"overruns": summary["overruns"]} | costs


@contextmanager
def _rehearsal(lab: Lab, camera: str, link: str) -> Iterator[tuple[Lab, dict[str, Any]]]:
    """The settings that reach a new `viarace sim`, and a table that holds its verdict afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "lab.toml")).write_text(tomli_w.dumps(lab.table()), encoding="utf-8")
        options = ["--lab", str(file), "--camera", camera, "--link", link, "--json"]
        command = [sys.executable, "-m", "viarace.tools.main", "sim", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sim:
            assert sim.stdout and sim.stderr
            truth: dict[str, Any] = {}
            try:
                lines = [""]
                while not lines[-1].startswith("In another terminal"):
                    if not (line := sim.stderr.readline()):
                        raise InputError(lines[-1].removeprefix("error: "))
                    lines.append(line.strip())
                urls = [line for line in lines if line.startswith(("camera.", "link."))]
                os.environ.update(line.partition("=")[::2] for line in lines if line.startswith("DBUS_"))
                yield lab.changed(parse_assignments(urls), "viarace sim"), truth
                time.sleep(_SETTLING)
            finally:
                sim.terminate()
            truth |= json.loads(sim.communicate()[0])
