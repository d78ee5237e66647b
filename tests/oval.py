"""The small oval, on which the controller's tests and drills are quick."""

import functools

import numpy as np

from viarace.model.traffic import COLUMNS, COS, OFFSET, SPEED, STATION, Traffic, X, Y
from viarace.runtime.assembly import load_course, load_tables
from viarace.runtime.lab import make_lab, parse_assignments
from viarace.tools.drills.drill import Drill
from viarace.tools.drills.run import run_drill

ROUGH = (
    *("sim.grip=0.92", "sim.motor=0.95", "sim.noise=1"),
    *("camera.latency=0.02", "link.latency=0.02", "safety.margin=0.015"),
)
SERVO = (
    *(*ROUGH, "car.steer_rate=5", "car.steer_lag=0.03", "car.motor_lag=0.04", "sim.steer_play=0.01"),
    "sim.car={steer_rate=4.25, steer_lag=0.0345, motor_lag=0.046}",
)
# Its first straight runs towards +X along Y = 0.5, from X = -0.5 to 0.5, between walls 0.185 m to either side.
LANE, TOUCHING = 0.5, 0.16


def lab(*assignments):
    return make_lab(parse_assignments(["track.file=oval", "telemetry.url=", *assignments]), "the tests")


@functools.cache
def course():
    return load_course(lab())


@functools.cache
def tables(*assignments):
    return load_tables(lab(*assignments), load_course(lab(*assignments)) if assignments else course())


def rivals_at(*cars):
    """Each is (x, metres left of the middle, speed), and drives straight on along the first straight for 1 s."""
    forecasts = np.zeros((len(cars), 26, COLUMNS))
    for rows, (x, lane, speed) in zip(forecasts, cars, strict=True):
        rows[:, X], rows[:, [Y, OFFSET, COS, SPEED]] = (
            x + speed * 0.04 * np.arange(26),
            (LANE + lane, lane, 1, speed),
        )
        rows[:, STATION] = rows[:, X] + 0.5
    return Traffic(
        forecasts, np.tile([0.05, 0.025], (len(cars), 1)), np.zeros(len(cars)), 0.04, 0.0, 0.05, 0.025
    )


def drive(*assignments, **drill):
    """What a drill with these fields measures, and its records."""
    records = []
    drill = Drill(name="test", expect={"wall_contacts": 0}, **drill)
    measures = run_drill(drill, lab(*assignments), observers=[records.append]).measures
    assert not measures.error
    return measures, records
