"""How fast maps are read, and how many roughened ones are lapped."""

import logging
import math
import os
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from viarace.measuring.benchmark.scans import Scan, make_scan
from viarace.model import loops
from viarace.model.car import Car
from viarace.model.loops import Points
from viarace.model.readers import TrackSettings
from viarace.model.support.errors import UserError
from viarace.runtime.assembly import load_course, load_tables, read_track
from viarace.runtime.lab import Lab
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record

SCANS = 200
_SIDES = (1000, 2000, 4000)  # cells
_LONGEST_LAP = 30.0  # s


def measure_map_reading(lab: Lab, _seconds: float) -> dict[str, Any]:
    """A winding lane that fills the map, with ragged walls and a speck in every 500 cells."""
    rows = []
    with _scratch() as folder:
        read_track(_on_map(lab, make_scan(0), folder))  # imports
        for side in _SIDES:
            mapped, started = _on_map(lab, _large_scan(side), folder), time.process_time()
            length, seconds = read_track(mapped).length, time.process_time() - started
            tracemalloc.start()
            read_track(mapped)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                {"side": side, "lap": length, "cpu_seconds": seconds, "bytes_per_cell": peak / side**2}
            )
    return {"map_reading": rows}


def measure_scans(lab: Lab, _seconds: float) -> dict[str, Any]:
    outcomes = {seed: lap_scan(lab, seed) for seed in range(SCANS)}
    others = [f"seed {seed}: {outcome}" for seed, outcome in outcomes.items() if outcome != "clean"]
    return {"scans": {"maps": SCANS, "clean": SCANS - len(others)}, "scans_not_clean": others}


def lap_scan(lab: Lab, seed: int) -> str:
    """What went wrong, or "clean". The lap is judged on the generator's own cells, and not on our reading."""
    scan = make_scan(seed)
    poses: list[tuple[float, ...]] = []

    def note(record: Record) -> None:
        poses.extend([record.state[:3]] if record.state else [])

    with _scratch() as folder:
        lab = _on_map(lab, scan, folder)
        try:
            course = load_course(lab)
            if not goes_round(scan, loops.as_points(course.track.centre)):
                return "misread"
            tables = load_tables(lab, course)
        except UserError as error:
            return f"refused: {str(error).replace(f'{folder}{os.sep}', '')}"
        summary = Race(lab, tables, open_rig(lab, course), 1, _LONGEST_LAP, observers=[note]).run()
    x, y, heading = np.array(poses).T
    faults = {
        "no lap": not summary["laps"],
        "a short cut": summary["laps"] and not _encloses(x + 1j * y, scan.spine),
        "touched": scan.at(
            scan.solid, (x + 1j * y)[:, None] + np.outer(np.exp(1j * heading), _body(lab.car))
        ).any(),
        **{key: summary[key] for key in ("wall_contacts", "violations", "emergency_stops", "crawl_seconds")},
    }
    return ", ".join(fault.replace("_", " ") for fault, found in faults.items() if found) or "clean"


def goes_round(scan: Scan, centre: Points) -> bool:
    """Whether a centre line stays in the true lane, and has all the inner wall inside it."""
    return bool(scan.at(scan.lane, centre).all()) and _encloses(centre, scan.spine)


def _encloses(loop: Points, points: Points) -> bool:
    offsets = loop - points[::10, None]
    return bool((np.abs(np.angle(np.roll(offsets, -1, axis=1) / offsets).sum(axis=1)) > math.pi).all())


def _body(car: Car) -> Points:
    return loops.evenly(
        np.array([1, -1, -1, 1]) * car.length / 2 + np.array([1j, 1j, -1j, -1j]) * car.width / 2, 0.01
    )


def _on_map(lab: Lab, scan: Scan, folder: Path) -> Lab:
    """The lab's car and settings; but the default car is too small, so F1TENTH's stands in for it."""
    track = TrackSettings(file=scan.save(folder / "scan.yaml"))
    lab = lab.changed({"car.preset": "f1tenth"}, "bench") if lab.car == Car() else lab
    return lab.model_copy(update={"track": track}).in_simulation()


@contextmanager
def _scratch() -> Iterator[Path]:
    """A folder that is also the cache, so that the user's kernels are not pushed out. Notes are not shown."""
    usual = os.environ.get("VIARACE_CACHE", "")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["VIARACE_CACHE"] = folder
        logging.disable(logging.WARNING)
        try:
            yield Path(folder)
        finally:
            os.environ["VIARACE_CACHE"] = usual
            logging.disable(logging.NOTSET)


def _large_scan(side: int) -> Scan:
    random, cell = np.random.default_rng(side), 0.05
    angles = np.linspace(0, math.tau, 20 * side)
    centre = side * (0.5 + 0.5j + (0.39 + 0.07 * np.cos(8 * angles)) * np.exp(1j * angles))
    away = np.ones((side, side), dtype=bool)
    away[centre.imag.astype(int), centre.real.astype(int)] = False
    near = ndimage.distance_transform_edt(away) + random.normal(0, 0.5, away.shape)
    shades = np.where(near < 20, 254, np.where(near < 23, 0, 205)).astype(np.uint8)
    shades[random.random(away.shape) < 0.002] = 0
    return Scan(shades, cell, 0j, 0.25, cell * centre, near < 20, near >= 20)
