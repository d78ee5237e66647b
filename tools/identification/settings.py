"""A fitted model as keys of lab.toml."""

from typing import Any

import numpy as np

from viarace.model.car import MOST_LOCK
from viarace.runtime.lab import Lab, Table, merged
from viarace.tools.identification.prediction import Model


def settings_for(lab: Lab, model: Model, by_angle: bool) -> Table:
    """Only the sum of the two latencies shows in poses, so the camera's is kept if it can be."""
    car = model.car.model_dump(mode="json", exclude_none=True)
    steering, trim = _steering(lab, model, by_angle)
    camera = min(lab.camera.latency, model.delay)
    others = {
        "camera.latency": round(camera, 4),
        "camera.marker": {key: round(value, 4) + 0.0 for key, value in model.marker},
        "link.latency": round(model.delay - camera, 4),
        "link.steer_trim": round(trim, 4) + 0.0,
    }
    return merged({"car": _rounded(car | steering)}, others)


def _steering(lab: Lab, model: Model, by_angle: bool) -> tuple[Table, float]:
    """Keys of [car], and the trim. A straight line needs no curve if car.steer_max can carry its slope."""
    commands, angles = np.transpose(model.car.steer_curve)
    lock = float(angles[-1])
    straight = np.allclose(angles, lock * commands)
    if straight and (not by_angle or np.isclose(lock, lab.car.steer_max)):
        return {"steer_max": lock, "steer_curve": []}, -model.offset
    angles = (angles + model.offset).clip(-MOST_LOCK, MOST_LOCK)
    return {"steer_curve": np.column_stack([commands, angles]).tolist()}, 0.0


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value
