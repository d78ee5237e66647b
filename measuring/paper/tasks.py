"""What a worker measures for the paper's study, beyond a race."""

import math

import numpy as np

from viarace.kernels.build import build_kernel
from viarace.measuring.benchmark.plain import time_plain_loop
from viarace.model.course import Course
from viarace.model.state import State
from viarace.runtime.assembly import recipe_for
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import Record
from viarace.tools.studies.jobs import Result, summarise_race

SLICE = State(0.0, 0.0, math.pi, 2.0)  # the paper's: heading along -X, straight ahead at 2 m/s


def race_keeping_the_best_lap(lab: Lab, course: Course, seconds: float) -> Result:
    """The lap is rows of (station, x, y, speed). If none was finished, it is what the car did drive."""
    laps: list[list[tuple[float, ...]]] = [[]]

    def follow(record: Record) -> None:
        if any(event.kind == "lap" for event in record.events):
            laps.append([])
        if (state := record.state) and math.isfinite(record.station):
            laps[-1].append((record.station, state.x, state.y, math.hypot(state.vx, state.vy)))

    result = summarise_race(lab, course, seconds, follow)
    times = result["race"]["laps"]
    return result | {"lap": np.round(laps[np.argmin(times) if times else 0], 4).tolist()}


def time_kernel(lab: Lab, course: Course, _seconds: float) -> Result:
    kernel = build_kernel(course, recipe_for(lab, course))
    return {
        "states": kernel.states,
        "viable_fraction": kernel.viable_fraction,
        "seconds": kernel.seconds,
        "bytes": kernel.viable.nbytes,
        "slice": kernel.points(kernel.plane(SLICE)).round(4).tolist(),
    }


def time_plain_kernel(lab: Lab, course: Course, _seconds: float) -> Result:
    seconds, identical = time_plain_loop(course, build_kernel(course, recipe_for(lab, course)))
    return {"seconds": seconds} if identical else {"error": "the plain loop found another kernel"}
