"""The race as Foxglove's 3D panel draws it: the track, every car and their plans. viarace never reads these."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from viarace.model.state import PERIOD, Floats
from viarace.model.track import Track
from viarace.runtime.lab import Lab
from viarace.runtime.recording.schemas import schema_of
from viarace.runtime.scoring.record import Record

Colour = tuple[float, float, float]
Part = dict[str, Any]

TRACK_FRAME = "track"
_PLANS_EVERY = round(0.1 / PERIOD)  # steps
_PLAN_POINTS, _WALL_POINTS = 16, 2000
_GREY, _WHITE, _RED = (0.6, 0.6, 0.6), (1.0, 1.0, 1.0), (0.9, 0.2, 0.2)
_COLOURS = ((0.2, 0.6, 1.0), (1.0, 0.6, 0.1), (0.2, 0.8, 0.4), (0.8, 0.4, 0.9), (0.9, 0.9, 0.2))
_STRIP, _LOOP = 0, 1  # kinds of line

_TIME, _VECTOR = {"sec": int, "nsec": int}, dict.fromkeys("xyz", float)
_RGBA, _QUATERNION = dict.fromkeys("rgba", float), dict.fromkeys("xyzw", float)
_SHAPE = {"pose": {"position": _VECTOR, "orientation": _QUATERNION}, "color": _RGBA}
_LINE = {"type": int, "thickness": float, "scale_invariant": bool, "points": [_VECTOR]}
_UNUSED = ("metadata", "arrows", "spheres", "cylinders", "triangles", "models")
_ENTITY = {
    "timestamp": _TIME,
    "frame_id": str,
    "id": str,
    "lifetime": _TIME,
    "frame_locked": bool,
    "lines": [_SHAPE | _LINE | {"colors": [_RGBA], "indices": [int]}],
    "cubes": [_SHAPE | {"size": _VECTOR}],
    "texts": [_SHAPE | {"billboard": bool, "font_size": float, "scale_invariant": bool, "text": str}],
    **{name: [{}] for name in _UNUSED},
}
_TRANSFORM = {"timestamp": _TIME, "parent_frame_id": str, "child_frame_id": str}
_SCENE = "foxglove.SceneUpdate", schema_of({"deletions": [{}], "entities": [_ENTITY]})
_POSES = {"transforms": [_TRANSFORM | {"translation": _VECTOR, "rotation": _QUATERNION}]}

# Each topic, and the name and the definition of its schema. On a jump in time Foxglove shows a topic's last
# message alone, so each message is the whole of its topic.
CHANNELS = {
    "scene/track": _SCENE,
    "scene/cars": _SCENE,
    "scene/plans": _SCENE,
    "scene/poses": ("foxglove.FrameTransforms", schema_of(_POSES)),
}


class Scene:
    """Is given every car's records in turn."""

    def __init__(self, lab: Lab) -> None:
        labs = lab.by_car()
        self._first, self._last = next(iter(labs)), next(reversed(labs))
        self._names = {car: car or own.camera.body for car, own in labs.items()}
        self._sizes = {self._names[car]: (own.car.length, own.car.width) for car, own in labs.items()}
        self._track: Track | None = None
        self._drawn = 0  # how many cars
        self._poses: dict[str, tuple[float, ...]] = {}
        self._plans: list[Part] = []
        self._time: Part = {}

    def messages(self, record: Record, nanoseconds: int) -> Iterator[tuple[str, bytes]]:
        """Topics and their messages. Those of a step come with its last record."""
        self._time = dict(zip(_TIME, divmod(nanoseconds, 10**9), strict=True))
        if record.car == self._first and record.tables.course.track is not self._track:
            self._track = record.tables.course.track
            yield "scene/track", _scene([self._entity("track", lines=_track_lines(self._track))])
        self._note(record)
        if record.car != self._last:
            return
        if self._drawn < len(self._sizes):
            self._drawn = len(self._sizes)
            yield "scene/cars", _scene([self._car(name) for name in self._sizes])
        if self._poses:
            yield (
                "scene/poses",
                _json({"transforms": [self._transform(*each) for each in self._poses.items()]}),
            )
        if self._plans:
            yield "scene/plans", _scene(self._plans)
        self._poses, self._plans = {}, []

    def _note(self, record: Record) -> None:
        name, proposal = self._names[record.car], record.decision.proposal
        poses: dict[str, Any] = {name: record.state[:3]} if record.state else {}
        for rival in (each for each in record.standings if not each.own):
            poses[rival.name], self._sizes[rival.name] = rival.pose, (rival.length, rival.width)
        self._poses |= {each: pose for each, pose in poses.items() if math.isfinite(sum(pose))}
        if record.number % _PLANS_EVERY == 0:
            paths = [
                (proposal.plan and proposal.plan.states, self._colour(name)),
                (proposal.prediction, _WHITE),
            ]
            lines = [_line(path, colour, _PLAN_POINTS) for path, colour in paths if path is not None]
            self._plans.append(self._entity(name, lines=lines))

    def _colour(self, name: str) -> Colour:
        return _COLOURS[list(self._sizes).index(name) % len(_COLOURS)]

    def _car(self, name: str) -> Part:
        """In the car's own frame, so that it moves with that."""
        (length, width), colour = self._sizes[name], self._colour(name)
        body = _shape(colour, width / 4) | {"size": _vector(length, width, width / 2)}
        label = {"billboard": True, "font_size": 14.0, "scale_invariant": True, "text": name}
        return self._entity(name, _frame(name), cubes=[body], texts=[_shape(_WHITE, 1.5 * width) | label])

    def _transform(self, name: str, pose: tuple[float, ...]) -> Part:
        x, y, heading = map(float, pose)
        frames = {"timestamp": self._time, "parent_frame_id": TRACK_FRAME, "child_frame_id": _frame(name)}
        turn = {
            "x": 0.0,
            "y": 0.0,
            "z": round(math.sin(heading / 2), 5),
            "w": round(math.cos(heading / 2), 5),
        }
        return frames | {"translation": _vector(round(x, 4), round(y, 4)), "rotation": turn}

    def _entity(self, name: str, frame: str = TRACK_FRAME, **shapes: list[Part]) -> Part:
        entity = {"timestamp": self._time, "frame_id": frame, "id": name, "frame_locked": True}
        nothing: Part = {kind: [] for kind in (*_UNUSED, "lines", "cubes", "texts")}
        return entity | {"lifetime": {"sec": 0, "nsec": 0}} | nothing | shapes


def _track_lines(track: Track) -> list[Part]:
    start = track.centre[0] + np.outer([track.left[0], -track.right[0]], track.normals[0])
    walls = [_line(wall, _GREY, _WALL_POINTS, _LOOP) for wall in track.walls]
    obstacles = [_line(obstacle.outline(), _RED, _WALL_POINTS, _LOOP) for obstacle in track.obstacles]
    return [*walls, _line(start, _WHITE, 2), *obstacles]


def _line(rows: Floats, colour: Colour, most: int, kind: int = _STRIP) -> Part:
    places = np.asarray(rows, float)[:: math.ceil(len(rows) / most) or 1, :2]
    points = [_vector(*place) for place in places[(np.abs(places) < 1e9).all(axis=1)].round(4).tolist()]
    look = {"type": kind, "thickness": 2.0, "scale_invariant": True}  # in pixels
    return _shape(colour) | look | {"points": points, "colors": [], "indices": []}


def _shape(colour: Colour, height: float = 0.0) -> Part:
    pose = {"position": _vector(0.0, 0.0, height), "orientation": _vector(0.0, 0.0) | {"w": 1.0}}
    return {"pose": pose, "color": dict(zip("rgba", (*colour, 1.0), strict=True))}


def _vector(x: float, y: float, z: float = 0.0) -> Part:
    return {"x": x, "y": y, "z": z}


def _frame(name: str) -> str:
    return f"cars/{name}"


def _scene(entities: list[Part]) -> bytes:
    return _json({"deletions": [], "entities": entities})


def _json(message: Part) -> bytes:
    return json.dumps(message, separators=(",", ":"), allow_nan=False).encode()
