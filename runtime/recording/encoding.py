"""Messages as JSON, and a step's inputs there and back without the loss of a bit."""

import base64
import json
import math

import numpy as np

from viarace.drivers.interfaces import LinkStatus, Reading, Sensor, Sighting
from viarace.model.obstacles import Obstacle
from viarace.planners.tables import Rebuild
from viarace.runtime.control.gate import Signal
from viarace.runtime.control.step import Inputs
from viarace.runtime.telemetry.messages import Message

_PATH_DIGITS = 4  # plans and predictions are only ever drawn, so 0.1 mm will do

_encoder = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=lambda number: number.item())


def to_json(message: Message) -> bytes:
    return _encoder.encode(_known(message)).encode()


def inputs_message(inputs: Inputs) -> Message:
    rebuild = inputs.rebuild
    return {
        "t": inputs.time,
        "lag": inputs.lag,
        "sightings": [_sighting_message(seen) for seen in inputs.sightings],
        "link": inputs.link._asdict() | {"readings": None},
        "readings": [reading._asdict() for reading in inputs.link.readings] or None,
        "signals": list(inputs.signals),
        "survey": rebuild
        and {"obstacles": [each.model_dump() for each in rebuild.obstacles], "blockage": rebuild.blockage},
    }


def inputs_from(message: Message) -> Inputs:
    """A rebuild comes back without its tables, which `viarace.runtime.assembly.rebuild` can build again."""
    rebuild = message.get("survey")
    return Inputs(
        time=float(message["t"]),
        sightings=tuple(map(_sighting_from, message["sightings"])),
        link=LinkStatus(
            **{key: value for key, value in message["link"].items() if key in LinkStatus._fields}
        )._replace(readings=tuple(map(_reading_from, message.get("readings", ())))),
        signals=tuple(map(Signal, message["signals"])),
        lag=float(message["lag"]),
        rebuild=Rebuild(tuple(Obstacle(**each) for each in rebuild["obstacles"]), None, rebuild["blockage"])
        if rebuild
        else None,
    )


def _sighting_message(seen: Sighting) -> Message:
    """JSON has neither NaN nor infinity, so a pose with one is also spelled out."""
    pose = (seen.x, seen.y, seen.heading)
    return seen._asdict() | ({} if all(map(math.isfinite, pose)) else {"raw": " ".join(map(str, pose))})


def _sighting_from(message: Message) -> Sighting:
    pose = message["raw"].split() if "raw" in message else (message["x"], message["y"], message["heading"])
    x, y, heading = map(float, pose)
    return Sighting(message["body"], x, y, heading, float(message["arrived"]), message.get("frame"))


def _reading_from(message: Message) -> Reading:
    """A value that is not finite is left out of the file. The estimator treats all of those alike."""
    return Reading(Sensor(message["sensor"]), float(message.get("value", math.nan)), float(message["age"]))


def _known(message: Message) -> Message:
    """Without what is None or not finite, and with no bytes."""
    result: Message = {}
    for key, value in message.items():
        if isinstance(value, float):
            if math.isfinite(value):
                result[key] = value
        elif isinstance(value, dict):
            result[key] = _known(value)
        elif isinstance(value, list):
            result[key] = [_known(each) if isinstance(each, dict) else each for each in value]
        elif isinstance(value, bytes):
            result[key] = base64.b64encode(value).decode() if key == "tiles" else _coordinates(value)
        elif value is not None:
            result[key] = value
    return result


def _coordinates(packed: bytes) -> list[float]:
    values = np.frombuffer(packed, "<f8")
    drawable = np.abs(values) < 1e300  # so that neither NaN nor an overflow in rounding reaches the file
    return values.round(_PATH_DIGITS).tolist() if drawable.all() else []
