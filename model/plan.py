"""What a planner hands to the MPC."""

from typing import NamedTuple, Protocol

from model.state import Floats, State


class Plan(NamedTuple):
    """A trajectory that starts now, near the car. The MPC reads it between samples by interpolation."""

    times: Floats  # (n,) seconds from now, rising from 0
    states: Floats  # (n, 6): x, y, heading, vx, vy, yaw rate; the heading does not wrap along the plan
    source: str = "custom"  # who made it: kernel, neighbour (the fallback), line, crawl or custom
    inputs: Floats | None = None  # (n, 2): duty and steering, if the plan is a solution of the full model


class Planner(Protocol):
    def plan(self, state: State) -> Plan | None:
        """None if there is no safe way on, which makes the car stop."""
