"""The library's functions. Import them from `viarace`."""

import logging
import os
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from viarace.model.state import BODY_SIZE, PERIOD, Command, Floats
from viarace.model.support.arrays import as_numbers
from viarace.model.support.errors import InputError, RunError
from viarace.model.support.plugins import working_folder
from viarace.model.vehicle.dynamics import NOMINAL, advance
from viarace.runtime import assembly
from viarace.runtime import lab as labs
from viarace.runtime.entrant import Entrant
from viarace.runtime.io import interrupts
from viarace.runtime.lab import Lab
from viarace.runtime.recording import Recording
from viarace.runtime.result import Run, recorded_run
from viarace.runtime.session import Session

File = str | os.PathLike[str]

_kept: deque[Any] = deque(maxlen=1)  # the last race's tables, so that the next starts at once

logging.getLogger("viarace").addHandler(logging.NullHandler())  # or Python would print the warnings


def load_lab(file: File | None = None, settings: Mapping[str, Any] | None = None) -> Lab:
    """The settings, as `--lab` and `--set` give them. `file` defaults to ./lab.toml, if there is one.

    >>> load_lab(settings={"track.file": "oval", "sim.noise": 1}).sim.noise
    1.0
    """
    if not isinstance(settings, Mapping | None):
        raise InputError(f'settings must be like {{"sim.noise": 1}}, not {settings!r:.60}')
    with working_folder():
        return labs.load_lab(None if file is None else as_path(file, "file"), settings or {})


def race(
    lab: Lab,
    laps: int | None = None,
    seconds: float | None = None,
    driver: object = None,
    planner: object = None,
    record: File | None = None,
    arm: bool = False,
) -> Run:
    """Races for `laps` or `seconds`, whichever comes first. With neither: five simulated laps, or until Ctrl-C.

    A `driver` has `command(state)`, and a `planner` has `plan(state)`. Each is an object, or a class that is made
    from the course. A real car moves only with `arm=True`. Whatever is raised, every car is at rest by then.

    >>> class Reckless:
    ...     def command(self, state):
    ...         return 1.0, 0.0
    >>> lab = load_lab(settings={"track.file": "oval", "telemetry.url": ""})
    >>> run = race(lab, seconds=2, driver=Reckless())
    >>> run.summary["wall_contacts"], run.trace["x"].shape
    (0, (100,))
    """
    if driver is not None and planner is not None:
        raise InputError("a driver drives in the planner's place; give `driver` or `planner`, not both")
    if not isinstance(arm, bool | np.bool_):
        raise InputError(f"arm must be True or False, not {arm!r:.60}")
    if not (_checked(lab).simulated or arm or seconds is not None):
        raise InputError("a real car moves only with arm=True; to watch it stand, give `seconds`")
    entrant = None if planner is None else Entrant("kind", planner)
    entrant = entrant if driver is None else Entrant("driver", driver)
    session = Session(lab, None if record is None else as_path(record, "record"), kept=_kept)
    with interrupts.borrowed(), working_folder():
        run = session.race(laps, seconds, arm, entrant)
    if session.operator.interrupted:
        raise KeyboardInterrupt
    if session.failure:
        raise RunError(session.failure, run=run)
    return run


def read_recording(path: File) -> Run:
    """The run in an .mcap file, of this release or an earlier one."""
    return recorded_run(Recording(as_path(path, "path")))


def load_course(lab: Lab) -> assembly.LabCourse:
    """The `course` that drivers and planners get. Its `kernel` and `line` are made when first used.

    >>> course = load_course(load_lab(settings={"track.file": "oval"}))
    >>> x, y, heading = course.track.pose_at(0.0)
    >>> course.kernel.contains([[x, y, heading, 1, 0, 0], [x, y, heading, 100, 0, 0]]).tolist()
    [True, False]
    """
    return assembly.load_course(_checked(lab))


def rollout(lab: Lab, state: ArrayLike, commands: ArrayLike) -> Floats:
    """The model's states, (n + 1, 6), under (n, 2) commands of duty and steering that last 20 ms each.

    The motor and the servo start at rest. Commands are cut to the car's limits, and there are no walls.

    >>> states = rollout(load_lab(), (0, 0, 0, 1, 0, 0), [(0.3, 0.1)] * 10)
    >>> states.shape, bool(states[-1, 1] > 0)
    ((11, 6), True)
    """
    car = _checked(lab).first.car
    physics, states = car.physics, [(*as_numbers(state, "state", (BODY_SIZE,)).tolist(), 0.0, 0.0)]
    for duty, steer in as_numbers(commands, "commands", ("n", 2)).tolist():
        target = car.target_of(car.limited(Command(duty, steer)))
        states.append(advance(physics, states[-1], target[:], NOMINAL, PERIOD))
    return np.array(states)[:, :BODY_SIZE]


def _checked(lab: object) -> Lab:
    if not isinstance(lab, Lab):
        raise InputError(f"lab must come from viarace.load_lab, and {lab!r:.60} does not")
    return lab


def as_path(file: object, name: str) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"{name} must be the name of a file, not {file!r:.60}")
    return Path(os.path.expanduser(file))  # noqa: PTH111 (Path's own raises for an unknown ~user)
