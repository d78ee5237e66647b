"""From windows to fitted values: their uncertainties, and which of them the data determine."""

from typing import NamedTuple

import numpy as np

from viarace.model.state import PERIOD, Floats
from viarace.tools.identification.solver import Mask, Quadratic, Solver, Trajectories
from viarace.tools.identification.unknowns import AXLES, Family, Kind
from viarace.tools.identification.windows import MOST_DELAY, Windows

_SEARCHED, _ROUGH = 10, 30  # windows on which each delay is tried, and on which a first fit is made
_DISTURBED = 3.0  # times the usual window's cost: the car was knocked, or missed its commands
_SIGNIFICANT = 3.0  # standard deviations from the prior
# The cost has no slope at ideal actuators, so the descent starts from these slow ones. In s, for the 1:43 car.
_SLOW_ACTUATORS = {"steer_slew": 0.08, "steer_lag": 0.025, "motor_lag": 0.025}
# Some thresholds are pairs: for a real car, whose errors are mostly the model's, and for one that obeys the model.
_WEIGHTS = 0.05, 0.5  # of the data, in those two cases
_STRICTNESS = 0.3, 1.0  # a real car has every effect to some degree, so less evidence of one will do
_PEAK_REACHED = 0.92, 0.75  # of a tyre's d; only an exact model can infer the peak from the curve below it
_SUSTAINED = 5  # poses over which a side force is averaged
_HARDEST = 97  # the percentile of an axle's side force that counts as the most that it gave


class Fit(NamedTuple):
    moves: Floats
    spreads: Floats  # standard deviations of the moves
    determined: Mask
    unreached: dict[str, float]  # each tyre's peak that the driving stayed below, and the most force seen
    seconds: float
    disturbed_seconds: float


def fit(family: Family, windows: Windows) -> Fit:
    free = np.ones(len(family.names), dtype=bool)
    solver = Solver(family, windows, _rough_fit(family, windows.thinned(_ROUGH)))
    costs = solver.fitted.costs(solver.fitted.errors) / windows.counted.sum(axis=1)
    calm = costs < _DISTURBED * np.median(costs) + 1
    solver = Solver(family, solver.fitted.windows.pick(calm), solver.moves)
    everything = solver.solve(free)

    unreached: dict[str, float] = {}
    reached = _threshold(_PEAK_REACHED, everything)
    if _cap_peaks(solver, unreached, reached):
        everything = solver.solve(free)
    free = _worth_fitting(family, everything)
    solver.moves = everything.minimum(free)
    solver.solve(free)
    vanished = _vanished(solver, everything)
    if _cap_peaks(solver, unreached, reached) or vanished.any():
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


def _rough_fit(family: Family, windows: Windows) -> Floats:
    """A short lag looks like a delay, so a lag that the descent has taken to 0 stays there.

    The first descent finds the other values. A second one from slow actuators then starts close to the answer.
    """
    free = np.ones(len(family.names), dtype=bool)
    first = Solver(family, windows, _with_slow_actuators(family, windows, np.zeros(len(free))))
    first.solve(free)
    second = Solver(family, windows, _with_slow_actuators(family, windows, first.moves))
    second.solve(free)
    noise = first.fitted.noise
    return min(first, second, key=lambda each: each.fitted.costs(each.fitted.errors, noise).sum()).moves


def _with_slow_actuators(family: Family, windows: Windows, moves: Floats) -> Floats:
    """With the delay that suits them. Each is tried, since the descent does not find it from far off."""
    moves = moves.copy()
    for name, value in _SLOW_ACTUATORS.items():
        index = family.names.index(name)
        moves[index] = max(
            moves[index], min(family.move_to(name, value * family.prior.car.scale.time), family.most[index])
        )
    model = family.member(moves)

    def cost(delay: float) -> float:
        tried = Trajectories(model._replace(delay=delay), windows.thinned(_SEARCHED))
        tried.settle(2)
        return float(tried.costs(tried.errors, 3 * tried.usual_noise).sum())

    moves[family.names.index("delay")] = family.move_to(
        "delay", min(np.arange(0, MOST_DELAY, PERIOD).tolist(), key=cost)
    )
    return moves


def _absent(family: Family) -> Mask:
    """The effects that the prior does not have."""
    return np.array([each.kind is Kind.OPTIONAL and not each.prior for each in family.unknowns])


def _threshold(pair: tuple[float, float], quadratic: Quadratic) -> float:
    return float(np.interp(quadratic.weight, _WEIGHTS, pair))


def _worth_fitting(family: Family, quadratic: Quadratic) -> Mask:
    """Gives up unknowns one by one, weakest first: of two that the data show only together, one then remains.

    A value stays if the data pin it down or rule out its prior. A new effect must be significant and not tiny.
    """
    kept, absent, enough = np.ones(len(family.names), dtype=bool), _absent(family), family.enough
    strictness = _threshold(_STRICTNESS, quadratic)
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


def _vanished(solver: Solver, quadratic: Quadratic) -> Mask:
    """The new effects that have become tiny, or without which the fit is as good.

    The curvature overrates a servo's top speed that is only just reached, so the cost itself is compared.
    """
    family, fitted, strictness = solver.family, solver.fitted, _threshold(_STRICTNESS, quadratic)
    vanished, cost = np.zeros(len(family.names), dtype=bool), fitted.costs(fitted.errors).sum()
    for index in np.flatnonzero(_absent(family) & (solver.moves != 0)):
        moves = np.where(np.arange(len(vanished)) == index, 0.0, solver.moves)
        without = Trajectories(family.member(moves), fitted.windows)
        without.settle(1)
        loss = without.costs(without.errors, fitted.noise).sum() - cost
        tiny = abs(solver.moves[index]) < strictness * family.enough[index]
        vanished[index] = tiny or 2 * quadratic.weight * loss < (strictness * _SIGNIFICANT) ** 2
    return vanished


def _spreads(family: Family, quadratic: Quadratic, free: Mask) -> Floats:
    """Each allows for the doubt in all other values, except for the effects that were not found."""
    present = free | ~_absent(family)
    return np.array([quadratic.spreads(present | one)[one][0] for one in np.eye(len(free), dtype=bool)])


def _cap_peaks(solver: Solver, unreached: dict[str, float], reached: float) -> bool:
    """A peak that was not reached may exceed neither its prior nor the force seen. True if one now does."""
    family = solver.family
    values = family.values(solver.moves)
    for axle, force in zip(AXLES, _side_forces(solver.fitted), strict=True):
        name = f"{axle}.d"
        if name in unreached or force < reached * values[name]:
            unreached.setdefault(name, force)
            solver.most[family.names.index(name)] = max(family.move_to(name, unreached[name]), 0.0)
    return bool((solver.moves > solver.most).any())


def _side_forces(fitted: Trajectories) -> list[float]:
    """The most that each axle gave, from the accelerations along the fitted trajectories."""
    car, windows = fitted.model.car, fitted.windows
    states = fitted.model.states(windows.log, windows.times, windows.starts)
    spans = windows.times[:, _SUSTAINED:] - windows.times[:, :-_SUSTAINED]
    whole = windows.counted[:, _SUSTAINED:]
    earlier, later, spans = states[:, :-_SUSTAINED][whole], states[:, _SUSTAINED:][whole], spans[whole]
    _, _, yaw_rate, _, vy_change, turning = (later - earlier).T / spans
    force, moment = car.mass * (vy_change + (earlier + later)[:, 3] / 2 * yaw_rate), car.inertia * turning
    forces = np.abs([force * car.lr + moment, force * car.lf - moment]) / car.wheelbase
    return list(np.percentile(forces, _HARDEST, axis=1).tolist())
