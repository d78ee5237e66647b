"""What a planner hands to the MPC."""

from typing import NamedTuple

from viarace.model.state import Floats


class Plan(NamedTuple):
    """A trajectory that starts now, near the car. The MPC reads it between samples by interpolation."""

    times: Floats  # (n,) seconds from now, rising from 0
    states: Floats  # (n, BODY_SIZE), each a State; the heading does not wrap along the plan
    source: str = "custom"  # who made it: kernel, neighbour (the fallback), line, crawl or custom
    inputs: Floats | None = None  # (n, 2): targets, if the plan is a solution of the full model
