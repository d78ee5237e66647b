"""The periodic minimum-time problem, by trapezoidal collocation in CasADi and IPOPT.

A node's unknowns are its offset along its gate, the other four states, both inputs, and the time to the next node.
"""

import math
from typing import Any

import casadi
import numpy as np

from model.car import Car
from model.course import Course
from model.state import BODY_SIZE, Condition, Floats, FullState
from model.vehicle.equations import body_rates
from model.vehicle.speed import LIMITER_TIME, cruising_duty, speed_gain
from planners.line.line import Line, NoLineError, check_line
from planners.line.sections import Sections, build_sections

# For the 1:43 car.
_NODE_TIME = 0.018  # s between nodes on the first guess
_NODE_LENGTH = 0.03  # m of track for each node at the least, however slowly the car goes
_SPARE = 0.002  # m that the line keeps beyond the MPC's walls
_REACHES = (0.3, 0.05)  # m that the line may move in each pass; the gates are redrawn round the last result
_SMOOTHNESS = (2e-5, 2e-4)  # s2 on the squared rates of duty and steering

_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.option_file_name": "",  # else an ipopt.opt in the working folder would be obeyed
    "ipopt.max_iter": 400,  # and no time limit, which would make the line depend on the machine's load
    "ipopt.tol": 1e-5,
    "ipopt.mu_init": 1e-2,
    "ipopt.honor_original_bounds": "yes",
}


def optimise(course: Course, seed: Line, grip: float, speed_limit: float) -> Line:
    car = course.car
    by_time = seed.lap_time / (_NODE_TIME * car.scale.time)
    nodes = math.ceil(min(by_time, course.track.length / (_NODE_LENGTH * car.scale.length)))
    problem = Problem(car, grip, speed_limit, nodes)
    line, least_clearance = seed, course.tracking_clearance + _SPARE * car.scale.length
    for reach in _REACHES:
        guess = line.evenly(nodes)
        line = problem.solve(guess, build_sections(course, guess, least_clearance, reach * car.scale.length))
    check_line(line, course, grip)
    return line


class Problem:
    def __init__(self, car: Car, grip: float, speed_limit: float, nodes: int) -> None:
        scale = car.scale
        self._car, self._speed_limit = car, speed_limit
        # In these units every unknown is of the order of 1, for any car.
        states = [0.1 * scale.length, 1, scale.speed, scale.speed, 5 / scale.time]
        self._units = np.array([*states, 1, car.steer_max, _NODE_TIME * scale.time])
        unknowns, sections = casadi.MX.sym("nodes", 8, nodes), casadi.MX.sym("gates", 4, nodes)
        turn = casadi.MX.sym("turn")
        lap = casadi.vertcat(0, turn, casadi.DM.zeros(6))
        following = casadi.horzcat(unknowns[:, 1:], unknowns[:, 0] + lap)
        costs, constraints = self._interval(grip).map(nodes)(
            unknowns, sections, following, casadi.horzcat(sections[:, 1:], sections[:, 0])
        )
        problem: dict[str, Any] = {
            "x": casadi.vec(unknowns),
            "p": casadi.vertcat(casadi.vec(sections), turn),
            "f": casadi.sum2(costs),
            "g": casadi.vec(constraints),
        }
        self._solver = casadi.nlpsol("line", "ipopt", problem, _OPTIONS)

    def solve(self, guess: Line, sections: Sections) -> Line:
        car, nodes, step = self._car, len(sections.origins), guess.times[1]
        start = np.column_stack(
            [np.zeros(nodes), guess.states[:-1, 2:BODY_SIZE], guess.inputs[:-1], np.full(nodes, step)]
        )
        slowest = min(car.physics.blend_speed, self._speed_limit / 2)
        lowest = [0, -np.inf, slowest, -np.inf, -np.inf, car.duty_min, -car.steer_max, step / 10]
        highest = [0, np.inf, np.inf, np.inf, np.inf, car.duty_max, car.steer_max, step * 3]
        low, high = np.tile(lowest, (nodes, 1)), np.tile(highest, (nodes, 1))
        low[:, 0], high[:, 0] = sections.lowest, sections.highest
        turn = guess.states[-1, 2] - guess.states[0, 2]
        limited = math.isfinite(self._speed_limit)
        result = self._solver(
            x0=(start / self._units).ravel(),
            p=np.append(np.hstack([sections.origins, sections.normals]), turn),
            lbx=(low / self._units).ravel(),
            ubx=(high / self._units).ravel(),
            lbg=np.tile([0] * 6 + [-np.inf] * 2 * limited, nodes),
            ubg=0,
        )
        stats = self._solver.stats()
        if stats["return_status"] == "NonIpopt_Exception_Thrown":  # all that CasADi leaves of a Ctrl-C
            raise KeyboardInterrupt
        if not stats["success"]:
            raise NoLineError(f"IPOPT ended with {stats['return_status']}")
        return _unpack(np.array(result["x"]).reshape(nodes, 8) * self._units, sections, turn)

    def _interval(self, grip: float) -> casadi.Function:
        """The cost of going from one node to the next, and what must be zero (or, for a speed limit, negative)."""
        physics = self._car.physics

        def rates(state: Any, inputs: Any) -> Any:
            full = FullState(*casadi.vertsplit(casadi.vertcat(state, inputs)))
            return casadi.vertcat(*body_rates(physics, full, Condition(grip))[:BODY_SIZE])

        nodes, sections = (
            [casadi.SX.sym(name, size) for _ in range(2)] for name, size in (("node", 8), ("gate", 4))
        )
        first, second = (node * self._units for node in nodes)
        start, end = (
            casadi.vertcat(section[:2] + node[0] * section[2:], node[1:5])
            for node, section in zip((first, second), sections, strict=True)
        )
        defect = end - start - first[7] / 2 * (rates(start, first[5:7]) + rates(end, second[5:7]))
        constraints = [defect / self._units[[0, 0, 1, 2, 3, 4]]]
        if math.isfinite(self._speed_limit):
            constraints.append(casadi.sumsqr(first[2:4]) / self._speed_limit**2 - 1)
            gain = speed_gain(physics, LIMITER_TIME * self._car.scale.time)
            constraints.append(
                first[5] - cruising_duty(physics, self._speed_limit) - gain * (self._speed_limit - first[2])
            )
        roughness = casadi.dot(casadi.DM(_SMOOTHNESS), (second[5:7] - first[5:7]) ** 2) / _NODE_TIME**2
        return casadi.Function(
            "interval",
            [nodes[0], sections[0], nodes[1], sections[1]],
            [nodes[0][7] + roughness, casadi.vertcat(*constraints)],
        )


def _unpack(nodes: Floats, sections: Sections, turn: float) -> Line:
    rows = np.hstack([sections.origins + nodes[:, :1] * sections.normals, nodes[:, 1:7]])
    rows = np.vstack([rows, rows[0]])
    rows[-1, 2] += turn
    return Line(np.append(0.0, np.cumsum(nodes[:, 7])), rows, rows[:, 6:].copy())
