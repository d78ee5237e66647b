"""What the model got wrong in a run, in the form that `sim.dynamics` adds back."""

import numpy as np

from viarace.model.state import BODY_SIZE, PERIOD, Command, Floats
from viarace.model.vehicle.dynamics import NOMINAL, advance
from viarace.runtime.lab import Lab
from viarace.runtime.result import Run


def residuals(lab: Lab, run: Run) -> tuple[Floats, Floats, Floats]:
    """The states and commands of `run.transitions()`, and (n, 3) accelerations that the lab's car lacks."""
    car, (states, commands, following) = lab.first.car, run.transitions()
    physics, modelled = car.physics, np.empty_like(states)
    actuators: tuple[float, ...] = (0.0, 0.0)
    for row, (state, command) in enumerate(zip(states.tolist(), commands.tolist(), strict=True)):
        after = advance(physics, (*state, *actuators), car.target_of(Command(*command))[:], NOMINAL, PERIOD)
        modelled[row], actuators = after[:BODY_SIZE], after[BODY_SIZE:]
    return states, commands, (following - modelled)[:, 3:] / PERIOD
