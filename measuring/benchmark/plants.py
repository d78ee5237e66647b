"""Both planners against CommonRoad's drift model."""

import importlib.util
from typing import Any

from viarace.model.car import Car
from viarace.model.support.errors import InputError
from viarace.runtime.lab import Lab, differences, make_lab, merged

# What a real bench adds. The lab's own settings, where they are not the defaults, come first.
_REAL = {
    "camera.latency": 0.02,
    "link.latency": 0.02,
    "sim.noise": 1.0,
    "sim.heading_noise": 0.01,  # an angle, which does not grow with the car
    "sim.steer_play": 0.01,
    "safety.margin": 0.015,
    "line.grip": 0.9,
    "car": {"steer_rate": 5.0, "steer_lag": 0.03, "motor_lag": 0.04},
}
_F1TENTH = {"preset": "f1tenth", "front_drive": 0.5, "steer_lag": 0.03, "motor_lag": 0.04}
_LONGEST = 60.0  # s of each race


def check_installed() -> None:
    if not all(map(importlib.util.find_spec, ("vehiclemodels", "shapely"))):
        raise InputError(
            "the part commonroad needs commonroad-vehicle-models and Shapely; "
            "run pip install '.[plants]' in viarace's folder"
        )


def measure_commonroad(lab: Lab, seconds: float) -> dict[str, Any]:
    try:
        check_installed()
    except InputError as error:
        return {"commonroad": f"not measured: {error}"}
    from viarace.measuring.plants.commonroad import race_commonroad

    rows = [
        {"car": each.car.preset, "planner": kind}
        | race_commonroad(each.changed({"planner.kind": kind}, "bench"), min(seconds, _LONGEST))
        for each in real_labs(lab)
        for kind in ("viability", "line")
    ]
    return {"commonroad": rows}


def real_labs(lab: Lab) -> list[Lab]:
    """The lab on a real bench. If its car is the default one, also F1TENTH's car on a track enlarged to suit."""
    own = differences(lab.table(), Lab().table())
    real = make_lab(merged(merged({}, _REAL), own), "bench")
    if lab.car != Car():
        return [real]
    size = Car(preset="f1tenth").width / lab.car.width
    table = merged(real.table(), {"track.scale": size * real.track.scale, "track.obstacles": []})
    table = merged(table, {"safety.margin": size * real.safety.margin, "sim.noise": size * real.sim.noise})
    return [real, make_lab(table | {"car": _F1TENTH}, "bench")]
