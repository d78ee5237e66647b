"""The values that are fitted, and the car that they make.

Mass is not among them: a car with twice the mass, inertia and forces moves in just the same way.
"""

from typing import NamedTuple

import numpy as np

from model.state import Floats
from model.vehicle.physics import Physics
from runtime.lab import Lab
from tools.identification.prediction import misses, predict
from tools.identification.windows import MOST_DELAY, Windows


class Unknown(NamedTuple):
    name: str
    unit: str
    doubt: float  # of a rough model, as a standard deviation
    enough: float  # the standard deviation at which the data have determined it
    relative: bool = True  # both are shares of the value, which is fitted by its logarithm


# Stiffness stands in for b, as it is what gentle driving shows of a tyre.
UNKNOWNS = (
    Unknown("cm1", "N", 0.5, 0.05),
    Unknown("cm2", "N s/m", 0.5, 0.15),
    Unknown("cr0", "N", 0.5, 0.1),
    Unknown("cr2", "N s2/m2", 0.5, 0.2),
    Unknown("front.stiffness", "N/rad", 0.5, 0.05),
    Unknown("front.c", "", 0.2, 0.1),
    Unknown("front.d", "N", 0.4, 0.1),
    Unknown("rear.stiffness", "N/rad", 0.5, 0.05),
    Unknown("rear.c", "", 0.2, 0.1),
    Unknown("rear.d", "N", 0.4, 0.1),
    Unknown("inertia", "kg m2", 0.5, 0.1),
    Unknown("steer_max", "rad", 0.2, 0.05),
    Unknown("steer_offset", "rad", 0.1, 0.005, relative=False),
    Unknown("delay", "s", 0.1, 0.005, relative=False),
)
NAMES = [unknown.name for unknown in UNKNOWNS]
DOUBTS = np.array([unknown.doubt for unknown in UNKNOWNS])
DELAY = NAMES.index("delay")

_RELATIVE = np.array([unknown.relative for unknown in UNKNOWNS])
_REACH = 4  # doubts from the prior, beyond which the integration may not be stable


class Family:
    """The cars near a lab's own. A member is a vector of `moves` away from it, in units of `DOUBTS`."""

    def __init__(self, lab: Lab) -> None:
        car = self.car = lab.car
        tyres = [value for tyre in (car.front, car.rear) for value in (tyre.stiffness, tyre.c, tyre.d)]
        motor, delay = (car.cm1, car.cm2, car.cr0, car.cr2), lab.camera.latency + lab.link.latency
        self.prior = np.array([*motor, *tyres, car.inertia, car.steer_max, -lab.link.steer_trim, delay])
        self._physics = car.physics._replace(substep=car.physics.substep / 2)  # for stiffer tyres too
        self._least, self._most = np.full((2, len(UNKNOWNS)), [[-_REACH], [_REACH]], dtype=float)
        self._least[DELAY], self._most[DELAY] = (np.array([0, MOST_DELAY]) - delay) / DOUBTS[DELAY]
        for name, most in (("front.c", 1.999), ("rear.c", 1.999), ("steer_max", 1.199)):  # as Car allows
            at = NAMES.index(name)
            self._most[at] = np.clip(np.log(most / self.prior[at]) / DOUBTS[at], 0, _REACH)

    def bounded(self, moves: Floats) -> Floats:
        return np.clip(moves, np.minimum(self._least, 0), np.maximum(self._most, 0))

    def values(self, moves: Floats) -> Floats:
        return np.where(_RELATIVE, self.prior * np.exp(moves * DOUBTS), self.prior + moves * DOUBTS)

    def physics(self, moves: Floats) -> Physics:
        values = dict(zip(NAMES, self.values(moves).tolist(), strict=True))
        for axle in ("front", "rear"):
            values[f"{axle}.b"] = values[f"{axle}.stiffness"] / (values[f"{axle}.c"] * values[f"{axle}.d"])
        fields = {name.replace(".", "_"): value for name, value in values.items()}
        return self._physics._replace(**{name: fields[name] for name in fields.keys() & Physics._fields})

    def errors(self, moves: Floats, windows: Windows, starts: Floats) -> Floats:
        """(w, n, 3): by how much the member misses each pose."""
        offset, delay = self.values(moves)[-2:].tolist()
        predicted = predict(self.physics(moves), offset, delay, windows.log, windows.times, starts)
        return misses(predicted, windows.poses)
