"""Contacts between cars, overtakes and the standings: by the truth in simulation, else by the camera."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from viarace.drivers.sim.world import World
from viarace.model.collision import Rectangle, separation
from viarace.model.course import Course
from viarace.model.state import Pose
from viarace.runtime.scoring.record import COUNTED, COUNTED_IN_TRAFFIC, Result, Standing
from viarace.runtime.traffic.other import Seen
from viarace.runtime.traffic.watch import TrafficWatch

_TOUCHING = 1e-4  # m
_LETTING_GO = 0.1  # of a car's width, by which two must part before they can touch again
_UNCONFIRMED = 0.1  # s without a pose, after which the camera says nothing of a car


class Ruling(NamedTuple):
    """What one step means for one of our cars."""

    events: list[tuple[str, str]]  # each a kind and a text
    counts: dict[str, int]
    standings: tuple[Standing, ...]  # the leader first; only the first car's ruling has them


class Referee:
    def __init__(self, course: Course, watch: TrafficWatch, world: World | None) -> None:
        self.totals = dict.fromkeys(COUNTED_IN_TRAFFIC, 0)
        self._course, self._watch, self._world = course, watch, world
        self.counts = {body: self.totals.copy() for body in watch.own}
        self._distances: dict[str, float] = {}
        self._touching: set[tuple[str, str]] = set()
        self._behind: set[tuple[str, str]] = set()  # the first was last seen clear behind the second
        self._mistaken: set[str] = set()
        self._lost: set[str] = set()
        self._events: dict[str, list[tuple[str, str]]] = {}

    def judge(self) -> list[Ruling]:
        """Once a step, after the watch has been updated. A ruling for each of our cars."""
        seen, world = self._watch.seen, self._world
        self._events = {body: [] for body in self.counts}
        truth, touched = (world.states, world.take_touches()) if world else ({}, set())
        poses = {body: Pose(*truth[body][:3]) if world else each.pose for body, each in seen.items()}
        for body, pose in poses.items():
            self._follow(body, pose)
        known = [body for body in self._distances if world or seen[body].age < _UNCONFIRMED]
        for pair in itertools.permutations(known, 2):
            if pair[0] in self.counts:
                self._judge_order(pair, seen)
        for pair in itertools.combinations([body for body in seen if body in known], 2):
            if pair[0] in self.counts:
                self._judge_contact(pair, seen, poses, pair in touched)
        self._note_camera_faults(seen)
        standings = tuple(
            Standing(each.name, each.own, poses[body], each.car.length, each.car.width, distance, forecast)
            for body, distance in sorted(self._distances.items(), key=lambda item: -item[1])
            for each in [seen[body]]
            for forecast in each.forecasts[:1] or [None]
        )
        return [
            Ruling(self._events[body], counts.copy(), () if index else standings)
            for index, (body, counts) in enumerate(self.counts.items())
        ]

    def _follow(self, body: str, pose: Pose) -> None:
        """A car that is first seen just behind the line is on the grid; any other is ahead."""
        length, station = self._course.track.length, self._course.station(pose.x, pose.y)
        if math.isfinite(station):
            before = self._distances.get(body, next(iter(self._distances.values()), 0.0))
            self._distances[body] = before + math.remainder(station - before, length)

    def _judge_order(self, pair: tuple[str, str], seen: Mapping[str, Seen]) -> None:
        """An overtake takes a car from wholly behind another to wholly ahead of it."""
        (body, other), length = pair, self._course.track.length
        lead = math.remainder(self._distances[body] - self._distances[other], length)
        size = (seen[body].car.length + seen[other].car.length) / 2
        if abs(lead) > length / 4:
            self._behind.discard(pair)
        elif lead < -size:
            self._behind.add(pair)
        elif lead > size and pair in self._behind and self._is_past(seen[body], seen[other], size):
            self._behind.discard(pair)
            self._count("overtakes", (body,), "overtake", f"overtakes {seen[other].name}")

    def _is_past(self, one: Seen, other: Seen, size: float) -> bool:
        """Inside a hairpin, stations say that a car is ahead while it is still alongside."""
        return bool(other.forecasts) and math.dist(one.pose[:2], other.pose[:2]) > size

    def _judge_contact(
        self, pair: tuple[str, str], seen: Mapping[str, Seen], poses: Mapping[str, Pose], touched: bool
    ) -> None:
        (one, other), (here, there) = (seen[body] for body in pair), (poses[body] for body in pair)
        if not touched and math.dist(here[:2], there[:2]) < one.car.length + other.car.length:
            gap, _ = separation(Rectangle.of(one.car, *here), Rectangle.of(other.car, *there))
            touched = gap < (_LETTING_GO * one.car.width if pair in self._touching else _TOUCHING)
        if touched and pair not in self._touching:
            self._count(
                "car_contacts", pair, "car_contact", f"touches {other.name} at ({here.x:.2f}, {here.y:.2f})"
            )
        (self._touching.add if touched else self._touching.discard)(pair)

    def _count(self, count: str, bodies: tuple[str, ...], kind: str, text: str) -> None:
        self.totals[count] += 1
        self._events[bodies[0]].append((kind, text))
        for body in self.counts.keys() & bodies:
            self.counts[body][count] += 1

    def _note_camera_faults(self, seen: Mapping[str, Seen]) -> None:
        events, mistaken = next(iter(self._events.values())), self._watch.mistaken
        lost = {body for body, each in seen.items() if not each.own and each.age > _UNCONFIRMED}
        for body in sorted(mistaken.keys() - self._mistaken):
            text = f"the camera has swapped names: it shows {body} as {mistaken[body]}, which is put right"
            events.append(("camera", text))
        events += [("camera", f"the camera has lost the rival {body}") for body in sorted(lost - self._lost)]
        self._mistaken, self._lost = set(mistaken), lost


def summarise_cars(
    summaries: Mapping[str, dict[str, Any]], totals: Mapping[str, int], results: Sequence[Result]
) -> dict[str, Any]:
    """A race's result, from each named car's. It has the first car's laps and timings, and the faults of all."""
    if "" in summaries:
        return summaries[""]
    faults = {key: sum(each[key] for each in summaries.values()) for key in COUNTED if key != "overruns"}
    totals = dict.fromkeys(COUNTED_IN_TRAFFIC, 0) | dict(totals)
    order = {"results": [each._asdict() for each in results]} if results else {}  # older recordings have none
    return next(iter(summaries.values())) | faults | totals | {"cars": dict(summaries)} | order
