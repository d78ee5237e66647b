"""Where episodes begin."""

import math

import numpy as np

from viarace.kernels.kernel import Kernel
from viarace.learning.observation import View
from viarace.model.body import gaps
from viarace.model.course import Course
from viarace.model.state import Pose, State
from viarace.model.support.errors import InputError
from viarace.runtime.lab import Lab

_COUNT = 2000
_ASIDE, _ASKEW = 0.5, 0.2  # at most: a share of the room beside the car, and rad from the track's direction
_RUN_UP = (0.0, 0.5, 1.0)  # car lengths straight ahead at which the car must be clear too
_SLOT = 4.0  # car lengths of track that each car on the grid needs, at the most


def find_starts(lab: Lab, course: Course, view: View, kernel: Kernel | None) -> list[Pose]:
    """Poses all round the track from which a car can move off. A guarded one must be in the `kernel`."""
    random, car = np.random.default_rng(0), course.car
    x, y, cos, sin, half_width = view.lane[random.integers(len(view.lane), size=_COUNT)].T
    aside = random.uniform(-_ASIDE, _ASIDE, _COUNT) * (half_width - car.width / 2)
    heading = np.arctan2(sin, cos) + random.uniform(-_ASKEW, _ASKEW, _COUNT)
    poses = np.column_stack([x - aside * sin, y + aside * cos, heading])
    ahead = car.length * np.column_stack([np.cos(heading), np.sin(heading), np.zeros(_COUNT)])
    good = np.ones(_COUNT, bool)
    for moved in (poses + lengths * ahead for lengths in _RUN_UP):
        good &= gaps(course.field, course.physics, moved, math.inf) > room(course)
        if kernel is not None:
            good &= [is_viable(kernel, pose) for pose in moved.tolist()]
    for script in lab.sim.rivals:
        if script.start is not None:  # any other starts ahead of the car, wherever that is
            length, slot = course.track.length, _SLOT * car.length
            beyond = (
                np.array([course.station(*pose[:2]) for pose in poses]) - script.start * length
            ) % length
            good &= (slot * max(len(lab.cars), 1) < beyond) & (beyond < length - slot)
    if not good.any():
        raise InputError(
            f"{course.track.name} has no place with room for a random start; give random_start=False"
        )
    return list(map(Pose._make, poses[good].tolist()))


def room(course: Course) -> float:
    """The least gap of a start."""
    return course.planning_clearance - course.contact_clearance


def is_viable(kernel: Kernel, pose: Pose) -> bool:
    """For a car that moves off straight ahead, at the kernel's slowest speed."""
    x, y, heading = pose
    return not kernel.viable.size or kernel.contains(State(x, y, heading, kernel.automaton.velocities[0, 0]))
