"""From windows to fitted values: their uncertainties, and which of them the data determine."""

from typing import NamedTuple

import numpy as np

from model.state import PERIOD, Floats
from tools.identification.solver import Mask, Quadratic, Solver, Trajectories
from tools.identification.unknowns import AXLES, Family, Kind
from tools.identification.windows import MOST_DELAY, Windows

_SEARCHED, _ROUGH = 16, 40  # windows on which each delay is tried, and on which a first fit is made
_DISTURBED = 3.0  # times the usual window's cost: the car was knocked, or missed its commands
_SIGNIFICANT = 3.0  # standard deviations from the prior
# The cost has no slope at an ideal servo, so the descent starts from this slow one. In s, for the 1:43 car.
_FIRST_SERVO = {"steer_slew": 0.06, "steer_lag": 0.015}
_PEAK_REACHED = 0.8  # of a tyre's d
_HARDEST = 99  # the percentile of an axle's side force that counts as the most that it gave


class Fit(NamedTuple):
    moves: Floats
    spreads: Floats  # standard deviations of the moves
    determined: Mask
    unreached: dict[str, float]  # each tyre's peak that the driving stayed below, and the most force seen
    seconds: float
    disturbed_seconds: float


def fit(family: Family, windows: Windows) -> Fit:
    free = np.ones(len(family.names), dtype=bool)
    rough = Solver(family, windows.thinned(_ROUGH), _first_guess(family, windows))
    rough.solve(free)
    solver = Solver(family, windows, rough.moves)
    costs = solver.fitted.costs(solver.fitted.errors) / windows.counted.sum(axis=1)
    calm = costs < _DISTURBED * np.median(costs) + 1
    solver = Solver(family, solver.fitted.windows.pick(calm), solver.moves)
    everything = solver.solve(free)

    unreached: dict[str, float] = {}
    if _cap_peaks(solver, unreached):
        everything = solver.solve(free)
    free = _worth_fitting(family, everything)
    solver.moves = everything.minimum(free)
    solver.solve(free)
    # With fewer unknowns, the others have moved.
    vanished = free & _absent(family) & (np.abs(solver.moves) < _strictness(everything) * family.enough)
    if _cap_peaks(solver, unreached) or vanished.any():
        solver.solve(free := free & ~vanished)

    spreads = _spreads(family, everything, free)
    determined = (free | _absent(family) & (spreads < family.enough)) & ~np.isin(
        family.names, list(unreached)
    )
    return Fit(
        solver.moves,
        spreads,
        determined,
        unreached,
        solver.fitted.windows.seconds,
        windows.pick(~calm).seconds,
    )


def _first_guess(family: Family, windows: Windows) -> Floats:
    """Tries each delay, since from one that is far out the descent finds only a local minimum."""
    some = windows.thinned(_SEARCHED)
    guess = np.zeros(len(family.names))
    for name, value in _FIRST_SERVO.items():
        if not family.priors[index := family.names.index(name)]:
            guess[index] = family.move_to(name, value * family.prior.car.scale.time)

    def cost(delay: float) -> float:
        tried = Trajectories(family.member(guess)._replace(delay=delay), some.thinned(_SEARCHED))
        tried.settle(2)
        return float(tried.costs(tried.errors, 3 * tried.usual_noise).sum())

    delay = min(np.arange(0, MOST_DELAY, PERIOD).tolist(), key=cost)
    guess[family.names.index("delay")] = family.move_to("delay", delay)
    return guess


def _absent(family: Family) -> Mask:
    """The effects that the prior does not have."""
    return np.array([each.kind is Kind.OPTIONAL and not each.prior for each in family.unknowns])


def _strictness(quadratic: Quadratic) -> float:
    """A real car has every effect to some degree. So where the errors are not just noise, less evidence will do."""
    return float(np.interp(quadratic.weight, (0.05, 0.5), (0.3, 1.0)))


def _worth_fitting(family: Family, quadratic: Quadratic) -> Mask:
    """Gives up unknowns one by one, weakest first: of two that the data show only together, one then remains.

    A value stays if the data pin it down or rule out its prior. A new effect must be significant and not tiny.
    """
    kept, absent, enough = np.ones(len(family.names), dtype=bool), _absent(family), family.enough
    strictness = _strictness(quadratic)
    while kept.any():
        moves = quadratic.minimum(kept)
        changes, spreads = np.abs(moves), quadratic.spreads(kept & ((moves < quadratic.most) | (moves == 0)))
        scores = changes / np.maximum(spreads, 1e-9)
        insignificant = scores < strictness * _SIGNIFICANT
        weak = kept & np.where(
            absent, insignificant | (changes < strictness * enough), insignificant & (spreads > enough)
        )
        if not weak.any():
            break
        kept[np.where(weak, scores, np.inf).argmin()] = False
    return kept


def _spreads(family: Family, quadratic: Quadratic, free: Mask) -> Floats:
    """Each allows for the doubt in all other values, except for the effects that were not found."""
    present = free | ~_absent(family)
    return np.array([quadratic.spreads(present | one)[one][0] for one in np.eye(len(free), dtype=bool)])


def _cap_peaks(solver: Solver, unreached: dict[str, float]) -> bool:
    """A peak that was not reached may exceed neither its prior nor the force seen. True if one now does."""
    family = solver.family
    values = family.values(solver.moves)
    for axle, force in zip(AXLES, _side_forces(solver.fitted), strict=True):
        name = f"{axle}.d"
        if name in unreached or force < _PEAK_REACHED * values[name]:
            unreached.setdefault(name, force)
            solver.most[family.names.index(name)] = max(family.move_to(name, unreached[name]), 0.0)
    return bool((solver.moves > solver.most).any())


def _side_forces(fitted: Trajectories) -> list[float]:
    """The most that each axle gave, from the accelerations along the fitted trajectories."""
    car, windows = fitted.model.car, fitted.windows
    states = fitted.model.states(windows.log, windows.times, windows.starts)
    steps = np.diff(windows.times)
    moving = steps > 0
    _, _, _, vx, _, yaw_rate = (states[:, 1:] + states[:, :-1])[moving].T / 2
    *_, vy_change, turning = np.diff(states, axis=1)[moving].T / steps[moving]
    force, moment = car.mass * (vy_change + vx * yaw_rate), car.inertia * turning
    forces = np.abs([force * car.lr + moment, force * car.lf - moment]) / car.wheelbase
    return list(np.percentile(forces, _HARDEST, axis=1).tolist())
