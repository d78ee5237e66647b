"""The whole identification: split the data, fit, and test the settings that result."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from viarace.model.support.errors import InputError, RunError
from viarace.runtime.lab import Lab, Table, make_lab
from viarace.tools.identification.drive_log import DriveLog
from viarace.tools.identification.fit import Fit, fit
from viarace.tools.identification.prediction import Model
from viarace.tools.identification.settings import settings_for
from viarace.tools.identification.unknowns import REACH, Family, Kind
from viarace.tools.identification.validation import Miss, median_miss, tolerated_miss
from viarace.tools.identification.windows import Windows, cut, duration

_LEAST_FITTED, _LEAST_TESTED = 12, 3  # windows' worth of time
_MOST_WINDOWS = 600  # of each kind; more would take longer and add nothing
_HELD_OUT = 5  # one window in so many
_TEST_STRIDE = 0.25  # windows that are only tested on may overlap, which steadies the median
_OTHER_DAY = 2.0  # times the tolerated miss, for a run that may have had another battery, floor or logger

_ADVICE = (
    "check car.mass, car.lf, car.lr and the other first values, that the files are of one car, "
    "and that positive steering turns it left"
)
_TOO_NOISY = (
    "poses as noisy as estimator.position_noise hide the model at this speed, so fit to a faster race, "
    "or under motion capture"
)

log = logging.getLogger(__name__)


class Identified(NamedTuple):
    family: Family
    fit: Fit
    settings: Table
    before: Miss  # on the held-out windows
    after: Miss
    held_out_seconds: float
    refusal: str  # why the settings are not to be used, if so


def identify(
    lab: Lab, drives: Sequence[DriveLog], tests: Sequence[DriveLog] = (), by_angle: bool = False
) -> Identified:
    """Without `tests`, a part of `drives` is held out."""
    training = _enough(lab, cut(lab, drives), _LEAST_FITTED, "the files to fit to", "a fit")
    if tests:
        testing = _enough(
            lab, cut(lab, tests, _TEST_STRIDE), _LEAST_TESTED, "the files after --validate", "a test"
        )
    else:
        held = np.arange(len(training.times)) % _HELD_OUT == _HELD_OUT // 2
        training, testing = training.pick(~held), training.pick(held)
    seconds, training, testing = (
        testing.seconds,
        training.thinned(_MOST_WINDOWS),
        testing.thinned(_MOST_WINDOWS),
    )

    family = Family(Model.of(lab))
    result = fit(family, training)
    settings = settings_for(lab, family.member(result.moves), by_angle)
    try:
        fitted = Model.of(make_lab(settings, "the fit is no possible car, so do not use it"))
    except InputError as error:
        raise RunError(f"{error}; {_ADVICE}") from None
    before, after = (median_miss(model, testing) for model in (family.prior, fitted))
    own = median_miss(fitted, training) if tests else after
    refusal = _out_of_reach(family, result) or _judge(lab, own, training, after, testing)
    return Identified(family, result, settings, before, after, seconds, refusal)


def _judge(lab: Lab, own: Miss, training: Windows, held_out: Miss, testing: Windows) -> str:
    """The reason for refusing a model, if any. `own` is its miss on the runs that it was fitted to."""
    if not own.within(most := tolerated_miss(training)):
        noisy = (lab.estimator.position_noise or 0.0) > most.position / 2
        advice = _TOO_NOISY if noisy else _ADVICE
        return f"even the fitted model misses by {own}, where {most} would pass, so do not use it; {advice}"
    if not held_out.within(most := tolerated_miss(testing, _OTHER_DAY)):
        return (
            f"the fitted model misses the held-out driving by {held_out}, where {most} would pass, "
            "so do not use it; check that the files are of one car, or fit to more varied driving"
        )
    if not held_out.within(tolerated_miss(testing)):
        log.warning(
            "the model misses the runs that it was fitted to by %s, but the others by %s. They may differ in "
            "battery, floor or delay; for settings that suit both, fit to all of them",
            own,
            held_out,
        )
    return ""


def _out_of_reach(family: Family, result: Fit) -> str:
    """Other values can make up for one that is held at its limit, so a small miss does not clear it."""
    for unknown, move in zip(family.unknowns, result.moves, strict=True):
        if unknown.kind is Kind.RELATIVE and abs(move) > 0.99 * REACH:
            return (
                f"{unknown.name} went from {unknown.prior:.4g} to {family.values(result.moves)[unknown.name]:.4g}, "
                f"which is as far as the fit may move it, so do not use it; {_ADVICE}"
            )
    return ""


def _enough(lab: Lab, windows: Windows, least: int, files: str, purpose: str) -> Windows:
    if windows.seconds < (seconds := least * duration(lab.car.scale)):
        raise InputError(
            f"{files} hold {windows.seconds:.1f} s in which the car is seen driving forwards clear of the walls, "
            f"and {purpose} needs {seconds:.1f} s or more; check that the poses are in metres and that "
            "camera.marker.heading is right, or record a minute with `viarace identify --collect FILE`"
        )
    return windows
