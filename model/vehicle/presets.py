"""Published cars, as the keys of [car] that differ from the default. docs/cars.md says which values are guesses."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "dnano": {},
    # f1tenth/f1tenth_gym. Its tyres are linear; these have the same slope, and a peak at friction x load.
    "f1tenth": {
        "mass": 3.74,
        "inertia": 0.04712,
        "lf": 0.15875,
        "lr": 0.17145,
        "length": 0.58,
        "width": 0.31,
        "cm1": 3.74 * 9.51,
        "cm2": 0.0,
        "cr0": 0.0,
        "cr2": 0.0,
        "duty_min": -1.0,
        "cg_height": 0.074,
        "steer_max": 0.4189,
        "steer_rate": 3.2,
        "front": {"b": 3.145, "c": 1.5, "d": 19.98},
        "rear": {"b": 3.637, "c": 1.5, "d": 18.50},
    },
    # ETH Zurich's CRS, 1:28, from its model.yaml and its firmware's limit of 20 degrees.
    # The length and duty_min are guesses, and its servo is not published.
    "chronos": {
        "mass": 0.181,
        "inertia": 0.000505,
        "lf": 0.052,
        "lr": 0.038,
        "length": 0.16,
        "width": 0.088,
        "cm1": 0.9803,
        "cm2": 0.01814,
        "cr0": 0.08518,
        "cr2": 0.02751,
        "duty_min": -0.3,
        "front_drive": 0.5,
        "steer_max": 0.349,
        "front": {"b": 5.2, "c": 1.5, "d": 0.65},
        "rear": {"b": 8.5, "c": 1.45, "d": 1.0},
    },
    # TU Delft's DART, from its dart_dynamic_models.py. cr0 and cr2 follow its friction curve from 0.5 to 3.5 m/s.
    # The body's size and duty_min are guesses.
    "dart": {
        "mass": 1.58,
        "inertia": 0.0048,
        "lf": 0.0805,
        "lr": 0.093,
        "length": 0.26,
        "width": 0.16,
        "cm1": 25.36,
        "cm2": 4.815,
        "cr0": 1.8,
        "cr2": 0.07,
        "duty_min": -1.0,
        "dead_band": 0.164,
        "front_drive": 0.536,
        "motor_lag": 0.084,
        "steer_lag": 0.129,
        "steer_max": 0.36,
        "steer_curve": ((-1.0, -0.403), (-0.5, -0.253), (0.0, -0.014), (0.5, 0.211), (1.0, 0.320)),
        "front": {"b": 8.60, "c": 0.841, "d": 6.99},
        "rear": {"b": 11.55, "c": 0.959, "d": 6.15},
    },
}
