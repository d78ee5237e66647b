"""Where the model says that the camera will see the car."""

import numpy as np

from model.state import BODY_SIZE, STATE_SIZE, Floats
from model.support.jit import compiled
from model.vehicle.dynamics import advance
from model.vehicle.generated import as_vector
from model.vehicle.physics import Physics


@compiled
def predict(car: Physics, offset: float, delay: float, log: Floats, times: Floats, starts: Floats) -> Floats:
    """(w, n, 3) poses at (w, n) `times`, each row by the commands alone from its state in (w, 6) `starts`."""
    poses, shown = np.empty((*times.shape, 3)), log[:, 0] + delay
    start, condition = np.zeros(STATE_SIZE), (1.0, 1.0, offset, 0.0)
    for window in range(len(times)):
        start[:BODY_SIZE] = starts[window]
        state, time = as_vector(start), times[window, 0]
        row = max(np.searchsorted(shown, time, side="right") - 1, 0)
        for index in range(times.shape[1]):
            while time < times[window, index]:
                switch = shown[row + 1] if row + 1 < len(log) else np.inf
                until = max(min(switch, times[window, index]), time)
                target = (log[row, 1], log[row, 2] * car.steer_max)
                state, time = advance(car, state, target, condition, until - time), until
                row += switch <= until
            poses[window, index] = state[:3]
    return poses


def misses(predicted: Floats, seen: Floats) -> Floats:
    """Headings count modulo half a turn, since a tracker may have the markers back to front."""
    errors = np.nan_to_num(predicted - seen, nan=1e3, posinf=1e3, neginf=1e3).clip(-1e3, 1e3)
    errors[..., 2] = (errors[..., 2] + np.pi / 2) % np.pi - np.pi / 2
    return errors
