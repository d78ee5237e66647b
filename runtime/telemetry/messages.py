"""What is said about a race, live and in recordings. docs/telemetry.md describes every field.

Arrays travel as bytes, which costs least and which PlotJuggler passes over.
"""

import itertools
import math
from typing import Any

import numpy as np

from viarace.model.car import VIOLATION_MARGIN
from viarace.model.course import Course
from viarace.model.state import PERIOD, Floats, State
from viarace.model.track import Track
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import Event, Record, Standing
from viarace.runtime.telemetry.slices import pack_slice

Message = dict[str, Any]

VERSION = 1  # rises only if a field changes its meaning or goes; added fields do not count
RACE = "race"  # the pilot of `viarace race`, and the only one that a replay can stand in for

_UNKNOWN = State(*[math.nan] * len(State._fields))
_PATH_POINTS = 64  # the most of a plan
_FORECAST_POINTS = 13
_WALL_POINTS = 2000  # the most of a wall: 32 kB


class MessageBuilder:
    """Turns one race's records into messages."""

    def __init__(self, lab: Lab, course: Course) -> None:
        self._bodies = {name: own.camera.body for name, own in lab.by_car().items()}
        self._fixed = len(course.track.obstacles)
        self._numbers = itertools.count()

    def describe(self, record: Record) -> tuple[Message, list[Message]]:
        """The step, and its events."""
        events = [_event_message(event, record, next(self._numbers)) for event in record.events]
        step = _step_message(record, self._bodies[record.car], self._fixed)
        if record.standings:
            step["standings"] = list(map(_standing_message, record.standings))
        if record.results:
            step["results"] = [each._asdict() for each in record.results]
        for message in [step, *events] if record.car else ():
            message["car"] = record.car
        return step, events


def _step_message(record: Record, body: str, fixed: int) -> Message:
    """`body` is the camera's name for the car, and `fixed` the number of obstacles that belong to the track."""
    inputs, decision, timings = record.inputs, record.decision, record.timings
    belief, proposal, command, link = decision.belief, decision.proposal, decision.command, inputs.link
    x, y, heading, vx, vy, yaw_rate = record.state or _UNKNOWN
    message: Message = {
        "t": inputs.time,
        "number": record.number,
        "x": x,
        "y": y,
        "heading": heading,
        "vx": vx,
        "vy": vy,
        "yaw_rate": yaw_rate,
        "duty": record.acting.duty,
        "steer": record.acting.steer,
        "clearance": record.clearance,
        "station": record.station,
        "phase": decision.phase.value,
        "reason": decision.reason,
        "rung": decision.rung.value,
        "command": {"duty": command.duty, "steer": command.steer, "drive": command.drive},
        "link": {"up": link.up, "battery": link.battery, "round_trip": link.round_trip},
        "ms": {
            "estimator": timings.estimator,
            "planner": timings.planner,
            "mpc": timings.mpc,
            "step": timings.step,
        },
        "counts": record.counts,
    }
    for seen in reversed(inputs.sightings):
        if seen.body == body:
            message["measured"] = {"x": seen.x, "y": seen.y, "heading": seen.heading}
            break
    if belief is not None:
        trust = {"age": belief.age, "rejected": belief.rejected, "extra_delay": belief.extra_delay}
        message["estimate"] = belief.now._asdict() | trust
        message["condition"] = belief.condition._asdict()
        message["kernel"] = pack_slice(record.tables.kernel, belief.now)
    if proposal.plan is not None:
        message["plan"] = _path(proposal.plan.states, _PATH_POINTS) | {"source": proposal.plan.source}
    if proposal.prediction is not None:
        message["prediction"] = _path(proposal.prediction, _PATH_POINTS) | {"solved": proposal.solved}
    if tracked := record.tables.course.track.obstacles[fixed:]:
        message["obstacles"] = [{"x": each.x, "y": each.y, "radius": each.reach} for each in tracked]
    return message


def _standing_message(standing: Standing) -> Message:
    name, own, pose, length, width, distance, forecast = standing
    message = {
        "name": name,
        "own": own,
        **pose._asdict(),
        "length": length,
        "width": width,
        "distance": distance,
    }
    return message | ({} if forecast is None else {"forecast": _path(forecast, _FORECAST_POINTS)})


def _event_message(event: Event, record: Record, number: int) -> Message:
    x, y, *_ = record.state or _UNKNOWN
    message = {"t": event.time, "number": number, "kind": event.kind, "text": event.text, "x": x, "y": y}
    return message | {"value": event.value, "lap": event.lap and event.lap._asdict()}


def track_message(lab: Lab, track: Track, pilot: str) -> Message:
    """What does not change during a race, as far as it is needed to draw one."""
    names, lab = [entry["name"] for entry in lab.cars], lab.first
    car, (left, right) = lab.car, track.walls
    line = track.centre[0] + np.outer([track.left[0], -track.right[0]], track.normals[0])
    return {
        "name": track.name.encode(errors="replace").decode(),  # a file's name need not be Unicode
        "length": track.length,
        "left": _path(left, _WALL_POINTS),
        "right": _path(right, _WALL_POINTS),
        "start": _path(line, 2),
        "obstacles": [_path(obstacle.outline(), _PATH_POINTS) for obstacle in track.obstacles],
        "car": {
            "length": car.length,
            "width": car.width,
            "duty_min": car.duty_min,
            "steer_max": car.steer_max,
        },
        "violation_clearance": car.width / 2 + VIOLATION_MARGIN,
        "segments": lab.planner.segments,
        "period": PERIOD,
        "pilot": pilot,
        "simulated": lab.simulated,
    } | ({"cars": names} if names else {})


def _path(rows: Floats, most: int) -> Message:
    rows, stride = np.asarray(rows, "<f8"), math.ceil(len(rows) / most) or 1
    return {"x": rows[::stride, 0].tobytes(), "y": rows[::stride, 1].tobytes()}
