"""From windows to fitted values, their uncertainties, and a test on data that the fit has not seen."""

from typing import NamedTuple

import numpy as np

from model.state import PERIOD, Floats
from model.support.errors import InputError
from tools.identification.solver import Mask, Solver
from tools.identification.unknowns import DELAY, DOUBTS, UNKNOWNS, Family
from tools.identification.windows import DURATION, MOST_DELAY, Windows

_LEAST_WINDOWS = 12
_HELD_OUT = 5  # one window in so many
_SEARCHED = 24  # windows on which each delay is tried
_DISTURBED = 3.0  # times the usual window's cost: the car was knocked, or missed its commands
_LEAD_IN = 0.3  # of a held-out window, from which its first state is found


class Miss(NamedTuple):
    """The median error at the end of the held-out windows."""

    position: float
    heading: float


class Fit(NamedTuple):
    moves: Floats
    spreads: Floats  # standard deviations: shares of the value, for the relative unknowns
    determined: Mask
    before: Miss
    after: Miss
    horizon: float  # s that the held-out predictions look ahead
    fitted_seconds: float
    held_out_seconds: float
    disturbed_seconds: float


def fit(family: Family, windows: Windows) -> Fit:
    if len(windows.times) < _LEAST_WINDOWS:
        least = _LEAST_WINDOWS * DURATION * family.car.scale.time
        raise InputError(
            f"the recordings hold {windows.seconds:.1f} s in which the car is seen driving clear of the walls, "
            f"and a fit needs {least:.0f} s or more; record a minute with `viarace identify --collect FILE`"
        )
    held = np.arange(len(windows.times)) % _HELD_OUT == _HELD_OUT // 2
    training, testing = windows.pick(~held), windows.pick(held)
    everything = np.ones(len(UNKNOWNS), dtype=bool)

    solver = Solver(family, training, _likeliest_delay(family, training))
    solver.settle(2)
    solver.solve(everything)
    costs = solver.costs(solver.errors) / training.counted.sum(axis=1)
    calm = costs < _DISTURBED * np.median(costs) + 1
    solver = Solver(family, training._replace(starts=solver.starts).pick(calm), solver.moves)
    solver.solve(everything)

    information, pulls, _ = solver.linearise(everything)
    determined = _determined(information, pulls)
    solver = Solver(family, solver.windows._replace(starts=solver.starts), solver.moves * determined)
    solver.solve(determined)
    return Fit(
        solver.moves,
        _spreads(information, pulls),
        determined,
        _held_out(family, testing, 0 * solver.moves),
        _held_out(family, testing, solver.moves),
        (1 - _LEAD_IN) * testing.seconds / len(testing.times),
        solver.windows.seconds,
        testing.seconds,
        training.pick(~calm).seconds,
    )


def _likeliest_delay(family: Family, windows: Windows) -> Floats:
    """A delay that is far out would leave the descent in a valley of its own."""
    some = windows.pick(slice(None, None, max(len(windows.times) // _SEARCHED, 1)))

    def cost(moves: Floats) -> float:
        solver = Solver(family, some, moves)
        solver.settle(2)
        return float(solver.costs(solver.errors, 3 * solver.usual_noise).sum())

    delays = np.arange(0, MOST_DELAY, PERIOD)
    return min(np.outer((delays - family.prior[DELAY]) / DOUBTS[DELAY], np.eye(len(DOUBTS))[DELAY]), key=cost)


def _spreads(information: Floats, pulls: Floats, among: Mask | slice = slice(None)) -> Floats:
    """Where the windows disagree by more than the camera's noise explains, their scatter counts instead."""
    information, pulls = information[among][:, among], pulls[:, among]
    unit = np.eye(len(information))
    covariance = np.linalg.inv(information + unit)
    scattered = covariance @ (pulls.T @ pulls + unit) @ covariance
    return np.sqrt(np.maximum(covariance.diagonal(), scattered.diagonal())) * DOUBTS[among]


def _determined(information: Floats, pulls: Floats) -> Mask:
    """The vaguest is given up first. Of two that the data know only together, the other then takes up the slack."""
    kept, enough = np.ones(len(UNKNOWNS), dtype=bool), np.array([unknown.enough for unknown in UNKNOWNS])
    while kept.any() and (vagueness := _spreads(information, pulls, kept) / enough[kept]).max() > 1:
        kept[np.flatnonzero(kept)[vagueness.argmax()]] = False
    return kept


def _held_out(family: Family, windows: Windows, moves: Floats) -> Miss:
    elapsed = windows.times - windows.times[:, :1]
    solver = Solver(family, windows._replace(counted=elapsed <= _LEAD_IN * elapsed[:, -1:]), moves)
    solver.settle(4)
    x, y, heading = solver.errors[:, -1].T
    return Miss(float(np.median(np.hypot(x, y))), float(np.median(np.abs(heading))))
