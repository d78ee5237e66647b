"""Getting a stopped car back into the kernel, at a crawl."""

import cmath
import heapq
import math
from typing import NamedTuple

import numpy as np

from viarace.kernels.grid import Grid, Words, holds, nearest_cell
from viarace.kernels.kernel import Kernel
from viarace.model.body import body_gap, nearest_point
from viarace.model.course import Course
from viarace.model.field import Field, away_from_wall, clearance, gain, station
from viarace.model.plan import Plan
from viarace.model.state import Condition, Floats, FullState, State, Target
from viarace.model.support.jit import compiled, inlined
from viarace.model.support.rows import set_row
from viarace.model.traffic import Traffic, least_gap_along
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.speed import cruising_duty, speed_gain

# For the 1:43 car.
CRAWL_SPEED = 0.3  # m/s
_SPEED_TIME = 0.08  # s in which a crawling car makes up an error in speed
_STRIDE = 0.03  # m between decisions
_POSES = 6000  # the most that a search looks at: a few metres of track, in a few milliseconds
_AT_THE_WALL = 0.2  # of a stride
_SCRAPE_STRIDES = 8  # a car that faces forwards may scrape a wall that it is already this close to
_HEAD_ON = 0.15  # rad from square to a wall within which the nose can be steered to either side
_SCRAPE_PRICE = 20.0  # strides of detour that are better than one along a wall
_FORWARD = 0.5  # the cosine of the greatest angle to the track from which a car races
_HASTE = 2.0  # times the strides that turning must at least take, or a three-point turn is never reached
_KEY_BASE = 100_003  # packs a pose into one number, since a set of tuples is slow to compile
_LOCKS = (0.0, -1.0, 1.0, -0.5, 0.5)


class Crawling(NamedTuple):
    field: Field
    grid: Grid
    viable: Words
    mode: int  # the slowest that goes straight
    moves: Floats  # (n, 5): a stride ahead, to the left and round; its steering angle and direction
    stride: float
    car: Physics
    comfort: float  # the gap at which a wall no longer matters


class CrawlPlanner:
    """A best-first search over short arcs, in reverse too if the car can."""

    def __init__(self, course: Course, kernel: Kernel) -> None:
        car, velocities = course.car, kernel.automaton.velocities
        self._car, self.speed = car.physics, min(CRAWL_SPEED * car.scale.speed, float(velocities[0, 0]))
        stride = _STRIDE * car.scale.length
        self.reverses = car.duty_min < 1.2 * car.cruising_duty(-self.speed)
        moves = []
        for direction in (1, -1) if self.reverses else (1,):
            for steer in np.array(_LOCKS) * car.lock:
                turn = direction * stride * math.tan(steer) / car.wheelbase
                chord = (direction * stride + 1j * car.lr * turn) * np.exp(0.5j * turn)
                moves.append((chord.real, chord.imag, turn, steer, direction))
        mode = int(np.flatnonzero(velocities[:, 2] == 0)[0])
        self._tables = Crawling(
            *(course.field, kernel.grid, kernel.viable, mode, np.array(moves), stride),
            *(car.physics, course.planning_clearance - course.contact_clearance),
        )
        self._gain = speed_gain(car.physics, _SPEED_TIME * car.scale.time)
        self._slow = 1.4 * CRAWL_SPEED * car.scale.speed
        self._failed_at: State | None = None  # the last search, if it found no way

    def is_slow(self, state: FullState) -> bool:
        return state.speed < self._slow

    def target(self, plan: Plan, speed: float, condition: Condition) -> Target:
        assert plan.inputs is not None
        duty, steer = plan.inputs[0].tolist()
        duty += self._gain * (float(plan.states[0, 3]) - speed)
        return Target(duty / condition.motor, steer - condition.steer_offset)

    def runs_into(self, plan: Plan, traffic: Traffic) -> bool:
        """Within the distance of a stop, and nearer than the car is already."""
        near = least_gap_along(traffic, plan.times[:1], plan.states[:1])
        return least_gap_along(traffic, plan.times[:4], plan.states[:4]) < min(near, 0.0) - 1e-6

    def plan(self, state: State, held: Plan | None = None) -> Plan | None:
        """Its inputs are meant to be used as they are: at this speed the car goes where its wheels point.

        A turn in several moves keeps to the last step's plan, `held`, for one move: new searches would dither.
        """
        stride, before, direction = self._tables.stride, self._failed_at, 0.0
        if held and held.inputs is not None and len(held.times) > 2 and held.states[:, 3].min() < 0:
            (x, y, heading), speeds = held.states[1, :3], held.states[:2, 3]
            beyond = (complex(state.x - x, state.y - y) * cmath.rect(np.sign(speeds[0]), -heading)) / stride
            if abs(beyond) < 2 and (beyond.real < 0 or speeds[0] * speeds[1] > 0):
                rest = slice(int(beyond.real >= 0), None)
                return Plan(
                    held.times[rest] - held.times[rest][0], held.states[rest], "crawl", held.inputs[rest]
                )
            direction = float(np.sign(speeds[1]))
        if (
            before
            and math.dist(before[:2], state[:2]) < stride / 4
            and abs(before.heading - state.heading) < 0.1
        ):
            return None
        path = _search(self._tables, state[:3], direction)
        self._failed_at = None if len(path) else state
        if not len(path):
            return None
        moves = self._tables.moves[path[:, 3].astype(int)]
        speed = self.speed if moves[:, 4].min() > 0 else self.speed / 2  # so that it stops short at each cusp
        speeds = moves[:, 4] * speed
        states = np.column_stack([path[:, :3], speeds, np.zeros((len(path), 2))])
        inputs = np.column_stack([[cruising_duty(self._car, each) for each in speeds.tolist()], moves[:, 3]])
        inputs[0, 0] += _pressing(self._tables, *state[:3]) * (speeds[0] > 0) * self._car.duty_max
        return Plan(np.arange(len(path)) * stride / speed, states, "crawl", inputs)


@compiled
def _search(tables: Crawling, pose: tuple[float, float, float], direction: float) -> Floats:
    """Rows of (x, y, heading, the move from there); none if no way was found. `direction` is the car's, or 0."""
    poses, links = np.empty((_POSES, 3)), np.zeros((_POSES, 3), dtype=np.int64)  # parent, move, depth
    set_row(poses, 0, pose)
    count = 1
    queue, seen = [(0.0, 0.0, 0)], {0}
    scraping = np.zeros(_POSES, dtype=np.bool_)
    scraping[0] = _gap(tables, pose[0], pose[1], pose[2]) < _AT_THE_WALL * tables.stride
    near_strides = _SCRAPE_STRIDES if _forwardness(tables, pose[0], pose[1], pose[2]) > 0 else 0
    while queue and clearance(tables.field, pose[0], pose[1]) > 0:
        _, cost, at = heapq.heappop(queue)
        x, y, heading = poses[at]
        if at and _can_race(tables, x, y, heading):
            return _path_to(poses, links, at)
        may_scrape = links[at, 2] < near_strides or scraping[at]
        for move in range(len(tables.moves) if count + len(tables.moves) <= _POSES else 0):
            end_x, end_y, end_heading, price = _take(tables, x, y, heading, move, may_scrape)
            if not math.isfinite(price):
                continue
            # Near the start every pose counts, because a wall may leave only millimetres of choice.
            fine = (8 if links[at, 2] < 3 else 1.5) / tables.stride
            column, row = round((end_x - pose[0]) * fine), round((end_y - pose[1]) * fine)
            key = (column * _KEY_BASE + row) * _KEY_BASE + round((end_heading - pose[2]) * 12)
            if key not in seen:
                seen.add(key)
                turned_back = tables.moves[move, 4] * (tables.moves[links[at, 1], 4] if at else direction) < 0
                set_row(poses, count, (end_x, end_y, end_heading))
                links[count, 0], links[count, 1], links[count, 2] = at, move, links[at, 2] + 1
                scraping[count] = price > _SCRAPE_PRICE
                spent = cost + price + 3 * turned_back
                heapq.heappush(
                    queue, (spent + _still_to_turn(tables, end_x, end_y, end_heading), spent, count)
                )
                count += 1
    return np.empty((0, 4))


@inlined
def _gap(tables: Crawling, x: float, y: float, heading: float) -> float:
    return body_gap(tables.field, tables.car, x, y, heading, tables.comfort)


@compiled
def _wall_normal(tables: Crawling, x: float, y: float, heading: float) -> tuple[float, float]:
    """Away from the wall that is nearest to the body."""
    point = nearest_point(tables.field, tables.car, x, y, heading, math.inf)[1]
    probe = complex(x, y) + 0.6 * point * complex(math.cos(heading), math.sin(heading))
    return away_from_wall(tables.field, probe.real, probe.imag)


@compiled
def _pressing(tables: Crawling, x: float, y: float, heading: float) -> float:
    """The share of the motor's push that a wall takes, and that the throttle must make up for."""
    out_x, out_y = _wall_normal(tables, x, y, heading)
    into = max(-out_x * math.cos(heading) - out_y * math.sin(heading), 0.0)
    return into**2 if _gap(tables, x, y, heading) < _AT_THE_WALL / 2 * tables.stride else 0.0


@inlined
def _forwardness(tables: Crawling, x: float, y: float, heading: float) -> float:
    """About the cosine of the angle to the track's direction."""
    field, stride = tables.field, tables.stride
    ahead = station(field, x + stride * math.cos(heading), y + stride * math.sin(heading))
    return gain(field, station(field, x, y), ahead) / stride


@inlined
def _still_to_turn(tables: Crawling, x: float, y: float, heading: float) -> float:
    """The price that is expected for coming to face along the track."""
    cosine = _forwardness(tables, x, y, heading)
    angle = math.acos(max(cosine, -1.0)) - math.acos(_FORWARD) if cosine < _FORWARD else 0.0
    return _HASTE * angle / abs(tables.moves[1, 2])


@inlined
def _can_race(tables: Crawling, x: float, y: float, heading: float) -> bool:
    """Viable here and a little further on, so that racing does not give up again at once."""
    for ahead in (0.0, tables.stride):
        at_x, at_y = x + ahead * math.cos(heading), y + ahead * math.sin(heading)
        column, row, turn = nearest_cell(tables.grid, at_x, at_y, heading)
        if _gap(tables, at_x, at_y, heading) < tables.comfort:
            return False
        if tables.viable.size and not holds(tables.grid, tables.viable, column, row, turn, tables.mode):
            return False
    return _forwardness(tables, x, y, heading) > _FORWARD


@inlined
def _take(
    tables: Crawling, x: float, y: float, heading: float, move: int, may_scrape: bool
) -> tuple[float, float, float, float]:
    """The pose after a move, and its price in strides; infinite if a wall forbids it."""
    ahead, left, turn = tables.moves[move, 0], tables.moves[move, 1], tables.moves[move, 2]
    dx, dy = (
        ahead * math.cos(heading) - left * math.sin(heading),
        ahead * math.sin(heading) + left * math.cos(heading),
    )
    room = _gap(tables, x + dx, y + dy, heading + turn)
    price = (1.0 if ahead > 0 else 2.0) + 0.1 * abs(turn) + 4 * max(tables.comfort - room, 0) / tables.comfort
    if room >= 0:
        return x + dx, y + dy, heading + turn, price
    out_x, out_y = _wall_normal(tables, x + dx, y + dy, heading + turn)
    out_left = out_y * math.cos(heading) - out_x * math.sin(heading)
    # A wall turns the nose towards the side that it already leans to.
    if not (may_scrape and ahead > 0 and turn != 0 and out_left * math.copysign(1.0, turn) > -_HEAD_ON):
        return x, y, heading, np.inf
    depth = -room
    return x + dx + depth * out_x, y + dy + depth * out_y, heading + turn, price + _SCRAPE_PRICE


@compiled
def _path_to(poses: Floats, links: np.ndarray, at: int) -> Floats:
    path, move = np.empty((links[at, 2] + 1, 4)), links[at, 1]
    for row in range(len(path) - 1, -1, -1):
        set_row(path, row, (poses[at, 0], poses[at, 1], poses[at, 2], float(move)))
        at, move = links[at, 0], links[at, 1]
    return path
