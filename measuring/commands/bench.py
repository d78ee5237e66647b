"""viarace bench"""

import shlex
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from viarace.kernels.workers import core_count
from viarace.measuring.benchmark import (
    drivers,
    envelope,
    guard,
    kernels,
    learning,
    maps,
    plants,
    races,
    traffic,
)
from viarace.model.support.errors import InputError
from viarace.runtime.assembly import read_track
from viarace.runtime.lab import load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, LabFile, check_seconds
from viarace.tools.cluster.runner import SchedulerAddress, WorkerCount

# The race comes first, because a child process's peak memory is at least its parent's when it starts.
PARTS = {
    "race": races.measure_race,
    "library": races.measure_library,
    "kernel": kernels.measure_kernels,
    "segments": races.measure_four_segments,
    "telemetry": races.measure_telemetry,
    "deadlines": races.measure_deadlines,
    "obstacle": races.measure_live_obstacle,
    "commonroad": plants.measure_commonroad,
    "drivers": drivers.measure_drivers,
    "gym": learning.measure_environments,
    "scaling": kernels.measure_scaling,
    "maps": maps.measure_map_reading,
    "scans": maps.measure_scans,
    "guard": guard.measure_guard,
}
_ON_REQUEST = {"scans", "guard"}  # each takes minutes
# These take long, and run only if they are named.
ENCOUNTERS = {"passing": traffic.measure_passing, "stopping": traffic.measure_stopping}
IN_TRAFFIC = {
    "lapping": traffic.measure_lapping,
    "lapping-deadlines": traffic.measure_lapping_in_real_time,
    "four-cars": traffic.measure_four_cars,
    "four-deadlines": traffic.measure_four_cars_in_real_time,
}
_NAMES = (*PARTS, *ENCOUNTERS, *IN_TRAFFIC, "envelope")


def command(
    only: Annotated[
        list[str] | None, typer.Option(metavar="PART", help=f"Any of {', '.join(_NAMES)}; repeatable.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="Of racing; the other races are at most this long.")] = 200.0,
    encounters: Annotated[int, typer.Option(min=1, help="For the parts passing and stopping.")] = 200,
    cases: Annotated[int, typer.Option(min=1, help="For the part envelope.")] = 96,
    seed: Annotated[int, typer.Option(min=0, help="Of the envelope's first case.")] = 0,
    scheduler: SchedulerAddress = None,
    workers: WorkerCount = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure speed and memory on the simulated bench. It takes about six minutes; keep the machine idle."""
    lab = load_lab(lab_file, assignments or ()).in_simulation().alone(None)
    check_seconds(seconds)
    if unknown := set(only or ()) - set(_NAMES):
        raise InputError(f"--only {min(unknown)}: the parts are {', '.join(_NAMES)}")
    if "commonroad" in (only or ()):
        plants.check_installed()
    result: dict[str, Any] = {"track": read_track(lab).name, "cores": core_count()}
    for name in (name for name in _NAMES if name in (only or set(PARTS) - _ON_REQUEST)):
        if name == "envelope":  # it shows its own progress
            given = [
                *(["--lab", str(lab_file)] if lab_file else []),
                *(f"--set={each}" for each in assignments or ()),
            ]
            again = shlex.join(["viarace", "bench", "--only", name, *given])
            seeds = range(seed, seed + cases)
            result |= envelope.measure_envelope(lab, seeds, again, scheduler=scheduler, workers=workers)
            continue
        with terminal.progress(f"Measuring: {name}"):
            if name in ENCOUNTERS:
                result |= ENCOUNTERS[name](lab, encounters)
            else:
                result |= (PARTS | IN_TRAFFIC)[name](lab, seconds)
    if as_json:
        terminal.show_json(result)
    else:
        terminal.show_facts("Benchmark", _facts(result))


def _facts(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in result.items():
        for row, each in enumerate(value if isinstance(value, list) else [value]):
            yield "" if row else name.replace("_", " "), _shown(each)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {_shown(each)}" for key, each in value.items())
    return (
        f"{value:.3g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)
    )
