"""The report's tables: rows of a name and one cell for each run."""

import json
import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from viarace.runtime.lab import Lab, Table
from viarace.runtime.recording.run import Run

_NONE = "\N{EN DASH}"
_FAULTS = ("violations", "wall_contacts", "emergency_stops", "overruns", "car_contacts")


class Row(NamedTuple):
    name: str
    cells: list[str]
    alarming: bool = False  # highlight every cell that is not 0


def summary_tables(runs: Sequence[Run]) -> dict[str, list[Row]]:
    def row(name: str, value: Callable[[Run], Any], form: str = "{}", alarming: bool = False) -> Row:
        return Row(
            name, [_NONE if (each := value(run)) is None else form.format(each) for run in runs], alarming
        )

    def count(key: str) -> Row:
        return row(
            key.replace("_", " ").capitalize(), lambda run: run.summary.get(key), alarming=key in _FAULTS
        )

    def learnt(name: str, key: str, form: str) -> Row:
        return row(name, lambda run: (run.summary["condition"] or {}).get(key), form)

    def stage(name: str, key: str) -> list[Row]:
        return [
            row(f"{name}, median", lambda run: run.summary[key]["median"], "{:.2f}"),
            row(f"{name}, p99", lambda run: run.summary[key]["p99"], "{:.2f}"),
            *([row(f"{name}, worst", lambda run: run.summary[key]["max"], "{:.2f}")] * (key == "step_ms")),
        ]

    in_traffic = any("overtakes" in run.summary for run in runs)
    return {
        "Laps": [
            row("Completed", lambda run: len(run.laps)),
            row("Mean flying lap (s)", lambda run: run.summary["mean_lap"], "{:.3f}"),
            row("Standard deviation (s)", _deviation, "{:.3f}"),
            row("Best lap (s)", lambda run: min(run.summary["laps"], default=None), "{:.3f}"),
            row("Slowest flying lap (s)", lambda run: max(_flying(run), default=None), "{:.3f}"),
            row("Top speed (m/s)", lambda run: _extreme(max, run.columns["speed"]), "{:.2f}"),
            *[count("overtakes")] * in_traffic,
            count("steps"),
        ],
        "Safety": [
            *[count("car_contacts")] * in_traffic,
            *map(count, (*_FAULTS[:-1], "fallbacks", "failed_solves")),
            *[count("overruled")] * any(run.summary["overruled"] for run in runs),
            row("Least clearance (mm)", lambda run: _extreme(min, 1e3 * run.columns["clearance"]), "{:.1f}"),
        ],
        "Time (ms)": [*stage("Planner", "planner_ms"), *stage("MPC", "mpc_ms"), *stage("Step", "step_ms")],
        "Last estimate": [
            learnt("Grip", "grip", "{:.1%}"),
            learnt("Motor strength", "motor", "{:.1%}"),
            learnt("Steering offset (rad)", "steer_offset", "{:z.3f}"),
            row("Delay (s)", lambda run: run.summary["delay"], "{:z.3f}"),
        ],
    }


def lap_rows(runs: Sequence[Run]) -> list[Row]:
    return [
        Row(
            str(index + 1),
            [f"{run.laps[index].seconds:.3f}" if index < len(run.laps) else _NONE for run in runs],
        )
        for index in range(max(len(run.laps) for run in runs))
    ]


def setting_rows(runs: Sequence[Run]) -> list[Row]:
    """Those that differ from the default in any run."""
    default, tables = _dotted(Lab().table()), [_dotted(run.recording.lab.table()) for run in runs]
    changed = {key: None for table in tables for key, value in table.items() if value != default.get(key)}
    return [Row(key, [table.get(key, _NONE) for table in tables]) for key in changed]


def _dotted(table: Table, prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = json.dumps(value, ensure_ascii=False)
    return flat


def _flying(run: Run) -> list[float]:
    return [lap.seconds for lap in run.laps if lap.flying]


def _deviation(run: Run) -> float | None:
    return statistics.stdev(laps) if len(laps := _flying(run)) > 1 else None


def _extreme(choose: Callable[..., Any], values: Any) -> Any:
    return choose(values[np.isfinite(values)], default=None)
