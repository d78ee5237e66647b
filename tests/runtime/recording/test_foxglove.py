"""The scene channels, read into Foxglove's own definitions of their schemas."""

import importlib
import json
import math
from contextlib import closing

import pytest
from mcap.reader import make_reader

from tests.runtime.watched import OVAL, race, record
from viarace.runtime.lab import make_lab, parse_assignments
from viarace.runtime.race import simulate
from viarace.runtime.recording import Recorder

pytest.importorskip("foxglove_schemas_protobuf")
json_format = pytest.importorskip("google.protobuf.json_format")


def scene(path):
    """Each topic's messages. Protobuf refuses a field that Foxglove lacks, and has its own JSON for times."""

    def without_times(fields):
        return {key: value for key, value in fields.items() if key not in ("timestamp", "lifetime")}

    topics = {}
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file).iter_messages():
            if (name := schema.name.removeprefix("foxglove.")) != schema.name:
                kind = getattr(importlib.import_module(f"foxglove_schemas_protobuf.{name}_pb2"), name)
                parsed = json_format.ParseDict(json.loads(message.data, object_hook=without_times), kind())
                topics.setdefault(channel.topic, []).append(parsed)
    return topics


def test_the_track_the_car_and_its_plan_are_where_the_race_had_them(tmp_path):
    topics, step = scene(record(tmp_path / "race.mcap", 51)), race().records[50]
    (pose,) = topics["scene/poses"][-1].transforms
    place, turn = pose.translation, 2 * math.atan2(pose.rotation.z, pose.rotation.w)
    assert (place.x, place.y, turn) == pytest.approx(step.state[:3], abs=1e-3)
    ((car,),) = [each.entities for each in topics["scene/cars"]]
    assert (car.frame_id, car.frame_locked, car.cubes[0].size.x) == (pose.child_frame_id, True, 0.1)
    (track,), (plans,) = topics["scene/track"][-1].entities, topics["scene/plans"][-1].entities
    assert track.frame_id == plans.frame_id == pose.parent_frame_id
    assert len(track.lines) == 3 + len(step.tables.course.track.obstacles) == 5
    assert math.dist((plans.lines[0].points[0].x, plans.lines[0].points[0].y), step.state[:2]) < 0.1


def test_every_car_and_rival_is_drawn(tmp_path):
    settings = parse_assignments([*OVAL, 'cars=[{name="red"}, {name="blue"}]', 'camera.rivals=["green"]'])
    lab, records = make_lab(settings, "the test"), []
    simulate(lab, 0.5, [records.append])
    with closing(Recorder(tmp_path / "race.mcap", lab, records[0].tables.course)) as recorder:
        for each in records:
            recorder(each)
    topics = scene(tmp_path / "race.mcap")
    frames = {each.child_frame_id for each in topics["scene/poses"][-1].transforms}
    assert {each.frame_id for each in topics["scene/cars"][-1].entities} == frames and len(frames) == 3
    assert [each.id for each in topics["scene/plans"][-1].entities] == ["red", "blue"]
    assert len(topics["scene/track"]) == 1
