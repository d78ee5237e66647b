"""The environment's arguments, checked."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from viarace.library import File, as_path, load_lab
from viarace.model.support.arrays import as_numbers
from viarace.model.support.errors import InputError
from viarace.runtime.lab import Lab, plain_table

RENDER_MODES = ("human", "rgb_array")
_MOST_CARS = 32  # more than fit within sight


class Options(NamedTuple):
    lab: Lab
    guard: bool
    random_start: bool
    grip: tuple[float, float]
    motor: tuple[float, float]
    correction_price: float
    contact_price: float
    nearest_cars: int
    dynamics: object
    record: Path | None
    arm: bool
    render_mode: str | None


def read_options(
    lab: File | Lab | None = None,
    settings: Mapping[str, Any] | None = None,
    guard: bool = True,
    random_start: bool = True,
    grip: tuple[float, float] | None = None,
    motor: tuple[float, float] | None = None,
    correction_price: float = 0.15,
    contact_price: float = 6.0,
    nearest_cars: int | None = None,
    dynamics: object = None,
    record: File | None = None,
    arm: bool = False,
    render_mode: str | None = None,
) -> Options:
    if isinstance(lab, Lab):
        lab = lab.changed(plain_table(settings), "settings") if settings else lab
    else:
        lab = load_lab(lab, settings)
    for name, flag in {"guard": guard, "random_start": random_start, "arm": arm}.items():
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {flag!r:.60}")
    for name, value in {"grip": grip, "motor": motor, "dynamics": dynamics}.items():
        if value is not None and not lab.simulated:
            raise InputError(f"{name} changes a simulated car, and link.url names a real one")
    if render_mode not in (None, *RENDER_MODES):
        raise InputError(f"render_mode must be one of {', '.join(RENDER_MODES)}, not {render_mode!r:.60}")
    ranges = _range(lab, "grip", grip), _range(lab, "motor", motor)
    prices = _price("correction_price", correction_price), _price("contact_price", contact_price)
    file = None if record is None else as_path(record, "record")
    nearest = len(lab.first.camera.rivals) if nearest_cars is None else check_nearest_cars(nearest_cars)
    return Options(
        lab,
        bool(guard),
        bool(random_start),
        *ranges,
        *prices,
        nearest,
        dynamics,
        file,
        bool(arm),
        render_mode,
    )


def check_nearest_cars(given: object) -> int:
    if not (isinstance(given, Integral) and 0 <= int(given) <= _MOST_CARS):
        raise InputError(f"nearest_cars must be a whole number from 0 to {_MOST_CARS}, not {given!r:.60}")
    return int(given)


def _range(lab: Lab, name: str, given: object) -> tuple[float, float]:
    if given is None:
        return (float(getattr(lab.first.sim, name)),) * 2
    least, most = as_numbers(given, name, (2,)).tolist()
    if least > most:
        raise InputError(f"{name} must be (least, most), not {given!r}")
    for end in (least, most):
        lab.changed({f"sim.{name}": end}, name)
    return least, most


def _price(name: str, given: object) -> float:
    if not (isinstance(given, Real) and 0 <= float(given) < math.inf):
        raise InputError(f"{name} must be a number, 0 or more, not {given!r:.60}")
    return float(given)
