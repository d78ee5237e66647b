"""Turns our commands, at 50 Hz, into the benchmark's actions: an angle and a speed, at 25 Hz."""

from typing import Any

import numpy as np

from viarace.measuring.plants.host import Frame, Host
from viarace.model.state import PERIOD, Floats
from viarace.planners.tables import PlanningTables
from viarace.runtime.lab import Lab

TOP_SPEED, LOCK = 8.0, 0.4  # m/s and rad, within which its own planners keep their actions

SETTINGS = {
    "car": {"preset": "f1tenth"},
    "planner": {"kind": "line"},
    "line": {"grip": 0.85},
    "link": {"latency": PERIOD},  # its steering is two steps of 10 ms late
    "safety": {"speed_limit": TOP_SPEED, "margin": 0.14},
}

_STEPS_ON_THE_GRID = 10  # in which the estimator sees the standing car, before the lap's clock starts


class Driver:
    """`rules` is the simulator's parameters. A state is its x, y, steering angle, speed, heading and so on."""

    def __init__(self, lab: Lab, tables: PlanningTables, rules: Any, start: Floats) -> None:
        self.host, self.interval = Host(lab, tables), rules.n_sim_steps * rules.timestep
        self._rules, self._last_duty = rules, 0
        for _ in range(_STEPS_ON_THE_GRID):
            self.host.step([self._frame(start)])

    def action(self, state: Floats) -> Floats:
        """The mean of two steps, of which the second sees no new pose.

        The speed acts 20 ms before the steering, and the controller knows one latency. So the duties are held
        back by a step.
        """
        host, rules = self.host, self._rules
        duty, steer = host.step([self._frame(state)], arm=len(host.decisions) == _STEPS_ON_THE_GRID)
        next_duty, next_steer = host.step()
        acceleration, self._last_duty = rules.a_max * (self._last_duty + duty) / 2 / 127, next_duty
        angle = rules.s_max * (steer + next_steer) / 2 / 127
        speed = state[3] + self._speed_error(acceleration, state[3])
        return np.array([np.clip(angle, -LOCK, LOCK), np.clip(speed, -TOP_SPEED, TOP_SPEED)])

    def _frame(self, state: Floats) -> Frame:
        return state[0], state[1], state[4], self.host.time

    def _speed_error(self, acceleration: float, speed: float) -> float:
        """For which its proportional speed controller gives `acceleration`, as a mean over one action."""
        rules = self._rules
        gain = (10 if speed > 0 else 2) * rules.a_max / (rules.v_max if acceleration > 0 else -rules.v_min)
        return float(acceleration * self.interval / (1 - (1 - gain * rules.timestep) ** rules.n_sim_steps))
