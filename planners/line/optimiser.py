"""The periodic minimum-time problem, by trapezoidal collocation in CasADi and IPOPT.

A node's unknowns are its offset along its cross-section, the rest of its FullState from the heading on, and the
time to the next node. The targets follow from how the actuators move.
"""

import math
from typing import Any

import casadi
import numpy as np

from viarace.model.car import Car, Tyre
from viarace.model.course import Course
from viarace.model.state import BODY_SIZE, STATE_SIZE, Condition, Floats, FullState
from viarace.model.vehicle.equations import body_rates, pacejka, slip_angles, target_for
from viarace.model.vehicle.limits import hardest_braking, rear_grip_used, slip_for
from viarace.model.vehicle.speed import LIMITER_TIME, cruising_duty, speed_gain
from viarace.planners.line.line import Line, NoLineError, check_line
from viarace.planners.line.outline import FIELDS, POINTS, outline_planes
from viarace.planners.line.sections import Sections, build_sections

# For the 1:43 car.
_NODE_TIME = 0.018  # s between nodes on the first guess
_NODE_LENGTH = 0.03  # m of track for each node at the least, however slowly the car goes
_SPARE = 0.001  # m that the line keeps beyond the MPC's walls
# m that the line may move in each pass. The walls are linearised again round each result; the first sees a disc.
_REACHES = (0.3, 0.06, 0.03, 0.008)
_SMOOTHNESS = (2e-6, 1e-4)  # s2 on the squared rates of duty and steering
# Beyond its peak a tyre breaks away, and the sooner the peak, the faster. One that peaks at this slip or later is
# used up to its peak, and the stiffest up to this share of the way there.
_GENTLE_PEAK, _STIFF_SHARE = 0.8, 0.4
_MOST_SLIP = 0.9  # rad
_SLEW_USED = 0.8  # of the servo's top speed; the rest is left to the MPC's corrections

_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.option_file_name": "",  # else an ipopt.opt in the working folder would be obeyed
    "ipopt.max_iter": 400,  # and no time limit, which would make the line depend on the machine's load
    "ipopt.tol": 1e-4,
    "ipopt.mu_init": 1e-2,
    "ipopt.honor_original_bounds": "yes",
}
_NEAR_START = {
    "ipopt.mu_init": 1e-3,
    "ipopt.bound_push": 1e-3,
    "ipopt.slack_bound_push": 1e-3,
}  # for later passes


def optimise(course: Course, seed: Line, grip: float, speed_limit: float) -> Line:
    car, length = course.car, course.car.scale.length
    by_time = seed.lap_time / (_NODE_TIME * car.scale.time)
    nodes = math.ceil(min(by_time, course.track.length / (_NODE_LENGTH * length)))
    least, gap = course.tracking_clearance + _SPARE * length, course.tracking_gap + _SPARE * length
    disc = max(0.8 * math.hypot(car.length, car.width) / 2, least)
    guess = seed.evenly(nodes)
    line = Problem(car, grip, speed_limit, nodes, points=0).solve(
        guess, build_sections(course, guess, disc, _REACHES[0] * length), np.zeros((nodes, 0, FIELDS))
    )
    problem = Problem(car, grip, speed_limit, nodes, POINTS)
    for reach in _REACHES[1:]:
        guess = line.evenly(nodes)
        planes = outline_planes(course.field, car.physics, guess.states, gap)
        line = problem.solve(guess, build_sections(course, guess, least, reach * length), planes)
    check_line(line, course, grip)
    return line


class Problem:
    def __init__(self, car: Car, grip: float, speed_limit: float, nodes: int, points: int) -> None:
        """`points` of the outline are constrained in each interval."""
        scale = car.scale
        self._car, self._speed_limit = car, speed_limit
        # A line that spares its tyres spares its brakes too, or a car that is too fast on it stays so.
        self._least_duty = car.physics.duty_min * min(grip, 1.0) ** 2
        # In these units every unknown is of the order of 1, for any car.
        body = [0.1 * scale.length, 1, scale.speed, scale.speed, 5 / scale.time]
        self._units = np.array([*body, 1, car.lock, _NODE_TIME * scale.time])
        unknowns, sections = casadi.MX.sym("nodes", STATE_SIZE, nodes), casadi.MX.sym("sections", 4, nodes)
        turn, planes = casadi.MX.sym("turn"), casadi.MX.sym("planes", points * FIELDS, nodes)
        lap = casadi.vertcat(0, turn, casadi.DM.zeros(STATE_SIZE - 2))
        following = casadi.horzcat(unknowns[:, 1:], unknowns[:, 0] + lap)
        interval = self._interval(grip, points)
        costs, constraints = interval.map(nodes)(
            unknowns, sections, following, casadi.horzcat(sections[:, 1:], sections[:, 0]), planes
        )
        self._lowest = np.tile(np.where(np.arange(interval.numel_out(1)) < BODY_SIZE, 0.0, -np.inf), nodes)
        problem: dict[str, Any] = {
            "x": casadi.vec(unknowns),
            "p": casadi.vertcat(casadi.vec(sections), casadi.vec(planes), turn),
            "f": casadi.sum2(costs),
            "g": casadi.vec(constraints),
        }
        self._solver = casadi.nlpsol("line", "ipopt", problem, _OPTIONS | (_NEAR_START if points else {}))

    def solve(self, guess: Line, sections: Sections, planes: Floats) -> Line:
        car, nodes, step = self._car.physics, len(sections.origins), guess.times[1]
        start = np.column_stack([np.zeros(nodes), guess.states[:-1, 2:], np.full(nodes, step)])
        slowest = min(car.blend_speed, self._speed_limit / 2)
        lowest = [0, -np.inf, slowest, -np.inf, -np.inf, self._least_duty, -car.steer_max, step / 10]
        highest = [0, np.inf, np.inf, np.inf, np.inf, car.duty_max, car.steer_max, step * 3]
        low, high = np.tile(lowest, (nodes, 1)), np.tile(highest, (nodes, 1))
        low[:, 0], high[:, 0] = sections.lowest, sections.highest
        low[:, 5] = [max(hardest_braking(car, vx), self._least_duty) for vx in guess.states[:-1, 3].tolist()]
        turn = guess.states[-1, 2] - guess.states[0, 2]
        result = self._solver(
            x0=(start / self._units).ravel(),
            p=np.concatenate(
                [np.hstack([sections.origins, sections.normals]).ravel(), planes.ravel(), [turn]]
            ),
            lbx=(low / self._units).ravel(),
            ubx=(high / self._units).ravel(),
            lbg=self._lowest,
            ubg=0,
        )
        stats = self._solver.stats()
        if stats["return_status"] == "NonIpopt_Exception_Thrown":  # all that CasADi leaves of a Ctrl-C
            raise KeyboardInterrupt
        if not stats["success"]:
            raise NoLineError(f"IPOPT ended with {stats['return_status']}")
        return self._unpack(np.array(result["x"]).reshape(nodes, -1) * self._units, sections, turn)

    def _interval(self, grip: float, points: int) -> casadi.Function:
        """The cost of going from one node to the next; what must be zero; and then what must be negative."""
        physics, planes = self._car.physics, casadi.SX.sym("planes", points * FIELDS)
        nodes = [casadi.SX.sym("node", STATE_SIZE) for _ in range(2)]
        sections = [casadi.SX.sym("section", 4) for _ in range(2)]
        start, end = (
            casadi.vertcat(section[:2] + node[0] * self._units[0] * section[2:], (node * self._units)[1:-1])
            for node, section in zip(nodes, sections, strict=True)
        )
        time = nodes[0][-1] * self._units[-1]
        first, last = (
            casadi.vertcat(*body_rates(physics, _named(at), Condition(grip))) for at in (start, end)
        )
        defect = (end - start - time / 2 * (first + last))[:BODY_SIZE] / self._units[
            [0, *range(BODY_SIZE - 1)]
        ]
        limits = self._limits(_named((start + end) / 2), _named((end - start) / time))
        if self._car.cg_height:
            limits.append(self._instability(grip)((start + end) / 2))
        for index in range(points):
            share, ahead, left, nx, ny, least = casadi.vertsplit(
                planes[index * FIELDS : (index + 1) * FIELDS]
            )
            x, y, heading, *_ = _named(start + share * (end - start))
            cos, sin = casadi.cos(heading), casadi.sin(heading)
            held = nx * (x + ahead * cos - left * sin) + ny * (y + ahead * sin + left * cos)
            limits.append((least - held) / self._units[0])
        roughness = casadi.dot(casadi.DM(_SMOOTHNESS), (end - start)[BODY_SIZE:] ** 2) / _NODE_TIME**2
        return casadi.Function(
            "interval",
            [nodes[0], sections[0], nodes[1], sections[1], planes],
            [nodes[0][-1] + roughness, casadi.vertcat(defect, *limits)],
        )

    def _instability(self, grip: float) -> casadi.Function:
        """Of a state: positive if the car, left alone, would spin.

        Braking unloads the rear axle, so the quickest way into a bend is such a state. No late command can hold it.
        """
        car, state = self._car, casadi.SX.sym("state", STATE_SIZE)
        rates = casadi.vertcat(*body_rates(car.physics, _named(state), Condition(grip)))
        growth = casadi.jacobian(rates[4:6], state[4:6])
        return casadi.Function("instability", [state], [-casadi.det(growth) / casadi.trace(growth) ** 2])

    def _limits(self, state: FullState, rate: FullState) -> list[Any]:
        """Negative while the tyres, the servo, the targets and the speed are within their limits."""
        car, physics, limit, limits = self._car, self._car.physics, self._speed_limit, []
        duty, steer = target_for(physics, state, rate)
        rear = min(
            _usable_slip(car.rear), slip_for(car.rear, rear_grip_used(car)) if car.cg_height else math.inf
        )
        for slip, most in zip(slip_angles(physics, state), (_usable_slip(car.front), rear), strict=True):
            limits.append((slip / most) ** 2 - 1)
        if car.motor_lag:
            limits += [duty - physics.duty_max, self._least_duty - duty]
        if car.steer_lag:
            limits += [side * steer / car.lock - 1 for side in (1, -1)]
        if car.steer_rate:
            limits += [side * rate.steer / car.steer_rate - _SLEW_USED for side in (1, -1)]
        if math.isfinite(limit):
            gain = speed_gain(physics, LIMITER_TIME * car.scale.time)
            limits.append((state.vx**2 + state.vy**2) / limit**2 - 1)
            limits.append(duty - cruising_duty(physics, limit) - gain * (limit - state.vx))
        return limits

    def _unpack(self, nodes: Floats, sections: Sections, turn: float) -> Line:
        car, steps = self._car.physics, nodes[:, -1:]
        states = np.hstack([sections.origins + nodes[:, :1] * sections.normals, nodes[:, 1:-1]])
        slopes = (np.roll(states, -1, axis=0) - np.roll(states, 1, axis=0)) / (steps + np.roll(steps, 1))
        targets = np.column_stack(target_for(car, FullState(*states.T), FullState(*slopes.T)))
        targets = targets.clip((car.duty_min, -car.steer_max), (car.duty_max, car.steer_max))
        states, targets = (np.vstack([rows, rows[0]]) for rows in (states, targets))
        states[-1, 2] += turn
        return Line(np.append(0.0, np.cumsum(steps)), states, targets)


def _usable_slip(tyre: Tyre) -> float:
    slips = np.linspace(0, 1.5, 1501)
    forces = pacejka(casadi.DM(tyre.b * slips), tyre.c, tyre.e).full().ravel()
    peak = float(slips[forces.argmax()])
    return min(peak * float(np.interp(peak, (0, _GENTLE_PEAK), (_STIFF_SHARE, 1))), _MOST_SLIP)


def _named(state: Any) -> FullState:
    return FullState(*casadi.vertsplit(state))
