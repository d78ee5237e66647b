"""What a planner hands to the MPC."""

from typing import NamedTuple

from viarace.model.state import Floats

PREDICTION_STEP = 0.02  # s between the rows of the MPC's prediction, for the 1:43 car


class Plan(NamedTuple):
    """A trajectory that starts now, near the car. The MPC reads it between samples by interpolation."""

    times: Floats  # (n,) seconds from now, rising from 0
    states: Floats  # (n, BODY_SIZE), each a State; the heading does not wrap along the plan
    source: str = (
        "custom"  # for display and counting: kernel, neighbour, line, traffic, crawl, guard or custom
    )
    inputs: Floats | None = None  # (n, 2): targets, if the plan is a solution of the full model
    of_modes: bool = False  # its velocities jump from segment to segment, and underrate the car
