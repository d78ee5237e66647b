"""The envelope: does every car race cleanly on tracks that nobody has tuned to?"""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from viarace.measuring.benchmark.circuits import KINDS, write_circuit
from viarace.model.car import Car
from viarace.model.state import PERIOD
from viarace.model.vehicle.presets import PRESETS
from viarace.planners.retreat.rehearsal import require_lap
from viarace.runtime.assembly import load_course, load_tables, warm_up
from viarace.runtime.lab import Lab, make_lab
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.tools.cluster.runner import run_cases

_PLANNERS = ("viability", "line")
_LAPS = 3
_ACTUATOR_ERROR = 0.15
_MOSTLY = 0.5  # of the race, on the line


class Case(NamedTuple):
    seed: int
    car: Car
    planner: str
    kind: str

    @classmethod
    def numbered(cls, seed: int, car: Car | None) -> "Case":
        """Seeds in a row go through every preset, planner and kind of track."""
        car = car or Car.model_validate({"preset": list(PRESETS)[seed // 2 % len(PRESETS)]})
        return cls(seed, car, _PLANNERS[seed % 2], KINDS[seed % len(KINDS)])

    def lab(self, folder: Path) -> Lab:
        """The servo bench, scaled to the car, with the track written into `folder`."""
        random, (length, time) = np.random.default_rng(self.seed), self.car.scale
        usual = {"steer_rate": 5 / time, "steer_lag": 0.03, "motor_lag": 0.04}
        declared = {key: getattr(self.car, key) or value for key, value in usual.items()}
        true = {key: value * (1 + _ACTUATOR_ERROR * random.uniform(-1, 1)) for key, value in declared.items()}
        margin = 0.015 * length
        bench = {"grip": 0.92, "motor": 0.95, "noise": length, "heading_noise": 0.01, "steer_play": 0.01}
        table = {
            "car": self.car.model_dump(mode="json", exclude_none=True) | declared,
            "track": {"file": str(write_circuit(self.kind, self.car, margin, random, folder))},
            "planner": {"kind": self.planner},
            "line": {"grip": 0.9},
            "safety": {"margin": margin},
            "camera": {"latency": 0.02},
            "link": {"latency": 0.02},
            "telemetry": {"url": ""},
            "sim": bench | {"seed": self.seed, "car": true},
        }
        return make_lab(table, f"case {self.seed}")


def race_case(case: Case) -> str:
    """What was not clean about its laps; empty if nothing."""
    with tempfile.TemporaryDirectory() as folder:
        lab = case.lab(Path(folder))
        course = load_course(lab)
    tables = load_tables(lab, course)
    warm_up(lab, tables)
    require_lap(tables)
    race = Race(lab, tables, open_rig(lab, course), laps=_LAPS)
    summary = race.run()
    faults = [
        f"{key.replace('_', ' ')} {summary[key]:g}"
        for key in ("wall_contacts", "emergency_stops", "crawl_seconds")
        if summary[key]
    ]
    if case.planner == "line" and summary["line_seconds"] < _MOSTLY * summary["steps"] * PERIOD:
        faults.append(f"on the line for {summary['line_seconds']:g} s of {summary['steps'] * PERIOD:g}")
    return ", ".join(filter(None, [*faults, race.failure]))


def measure_envelope(lab: Lab, seeds: range, command: str, **cluster: Any) -> dict[str, Any]:
    """For the lab's car, or every preset if that is the default one. `command` repeats all but the seeds."""
    cases = [Case.numbered(seed, None if lab.car == Car() else lab.car) for seed in seeds]
    with closing(run_cases(race_case, cases, title="Envelope", **cluster)) as running:
        faults = sorted((each.index, each.error or each.result) for each in running)
    failures = [
        {
            "case": f"{cases[index].car.preset}, " * (lab.car == Car())
            + f"{cases[index].planner}, {cases[index].kind}",
            "fault": fault,
            "repeat": f"{command} --seed {cases[index].seed} --cases 1",
        }
        for index, fault in faults
        if fault
    ]
    return {
        "envelope_cases": len(cases),
        "envelope_clean": len(cases) - len(failures),
        "envelope_failures": failures,
    }
