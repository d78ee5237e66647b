"""The topics of a recording, and their JSON Schemas.

Each field has one type, with no references or nested lists, and an unknown value is left out instead of
being null: that much of JSON Schema every viewer reads.
"""

from typing import Any

from viarace.model.state import Condition, Pose, State
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import COUNTED, COUNTED_IN_TRAFFIC
from viarace.runtime.scoring.stopwatch import Timings

# The format rises only if an older release would misread the file; added fields do not count.
FORMAT = 3

_TYPES = {float: "number", int: "integer", bool: "boolean", str: "string"}


def _numbers(*names: str) -> dict[str, Any]:
    return dict.fromkeys(names, float)


_PATH = {"x": [float], "y": [float]}
_LINK = {"up": bool, "battery": float, "round_trip": float}
_DISC = _numbers("x", "y", "radius")
_SHAPES = {
    "setup": {"format": int, "version": str, "pilot": str, "settings": str, "track": str},
    "inputs": {
        "t": float,
        "car": str,
        "lag": float,
        "sightings": [{"body": str, **_numbers(*Pose._fields), "raw": str, "arrived": float, "frame": int}],
        "link": _LINK | {"latched": bool, "latches": bool, "loss": float},
        "readings": [{"sensor": str, "value": float, "age": float}],
        "signals": [str],
        "survey": {"obstacles": [_DISC | _numbers("length", "width", "heading")], "blockage": str},
    },
    "event": {
        "t": float,
        "number": int,
        "car": str,
        "kind": str,
        "text": str,
        **_numbers("x", "y", "value"),
        "lap": {"number": int, "start": float, "seconds": float, "flying": bool},
    },
    "step": {
        "t": float,
        "number": int,
        **_numbers(*State._fields, "duty", "steer", "clearance", "station"),
        "car": str,
        "phase": str,
        "reason": str,
        "rung": str,
        "command": {"duty": float, "steer": float, "drive": bool},
        "link": _LINK,
        "ms": _numbers(*Timings._fields),
        "counts": dict.fromkeys((*COUNTED, *COUNTED_IN_TRAFFIC), int),
        "measured": _numbers(*Pose._fields),
        "estimate": _numbers(*State._fields, "age", "extra_delay") | {"rejected": int},
        "condition": _numbers(*Condition._fields),
        "kernel": _numbers("x", "y", "cell") | {"columns": int, "tiles": str},
        "plan": _PATH | {"source": str},
        "prediction": _PATH | {"solved": bool},
        "obstacles": [_DISC],
        "standings": [
            {
                "name": str,
                "own": bool,
                **_numbers(*Pose._fields, "length", "width", "distance"),
                "forecast": _PATH,
            }
        ],
        "results": [
            {"name": str, "laps": int, "contacts": int, "retired": str}
            | _numbers("time", "best_lap", "overruled")
        ],
    },
}


def format_for(lab: Lab) -> int:
    """The oldest that holds this race: 3 has the car's own sensors, and 2 has [[cars]]."""
    if any(own.link.sensors for own in lab.by_car().values()):
        return FORMAT
    return 2 if lab.cars else 1


def schema_of(shape: Any) -> dict[str, Any]:
    if isinstance(shape, dict):
        return {"type": "object", "properties": {name: schema_of(each) for name, each in shape.items()}}
    if isinstance(shape, list):
        return {"type": "array", "items": schema_of(shape[0])}
    return {"type": _TYPES[shape]}


SCHEMAS = {topic: schema_of(shape) for topic, shape in _SHAPES.items()}
