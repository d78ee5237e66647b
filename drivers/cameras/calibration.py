"""Fits a tracker or an overhead camera to the track, from points whose place on the track is known."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from viarace.drivers.cameras.rigid import Points, fit_rigid, placed
from viarace.drivers.cameras.vision import lens
from viarace.drivers.settings import Calibration, Placement
from viarace.model.state import Floats
from viarace.model.support.errors import InputError

MIN_TRACKER_POINTS = 3  # two fit a mirror image just as well
MIN_CAMERA_POINTS = 6
# How many of k1, k2, the centre's x and y, and k3 are fitted from so many points, with equations to spare.
LENS_TERMS = {MIN_CAMERA_POINTS: 1, 9: 2, 12: 4, 16: 5}
MIN_BREADTH = 0.02  # of the points' length: anything narrower is a line
MAX_SCALE_ERROR = 0.1  # beyond this, the cause is the units and not a careless measurement
MIRROR_EVIDENCE = 3.0  # how many times better a mirror image must fit before it is blamed
MAX_MISFIT = 0.1  # of the points' spread: a worse fit is a mix-up and not a measurement
MAX_FIT_STEPS = 100  # points that belong together need about ten
CENTRE_PULL = 1e-3  # holds the centre, which a lens without distortion leaves free, to the image's middle


class Residuals(NamedTuple):
    each: Floats  # m from each fitted point to its known place

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.each**2)))

    @property
    def worst(self) -> float:
        return float(self.each.max())


def fit_tracker(seen: ArrayLike, known: ArrayLike) -> tuple[Placement, Residuals]:
    """`camera.origin`, from (n, 2) places as the tracker reports them and as they are on the track."""
    source, target = _pairs(seen, known, MIN_TRACKER_POINTS)
    scale = source.std() / target.std()
    if abs(scale - 1) > MAX_SCALE_ERROR:
        raise InputError(
            f"the tracker sees the points {scale:.3g} times as far apart as they are known to be; "
            "check that both are in metres, and the tracker's up axis"
        )
    residuals, mirrored = (
        Residuals(np.abs(placed(points, fit_rigid(points, target)) - target))
        for points in (source, source.conj())
    )
    if residuals.rms > MIRROR_EVIDENCE * mirrored.rms:
        raise InputError(
            "the tracker sees a mirror image of the known points; check their order, "
            "and that Y is to the left of X as seen from above"
        )
    _check_order(residuals.rms / target.std())
    return Placement(**fit_rigid(source, target)._asdict()), residuals


def fit_camera(pixels: ArrayLike, known: ArrayLike, size: tuple[int, int]) -> tuple[Calibration, Residuals]:
    """`camera.vision.calibration`, from (n, 2) places in an image of (width, height) and on the track."""
    source, target = _pairs(pixels, known, MIN_CAMERA_POINTS)
    image = lens.normalise(source, size)
    if np.any(np.abs(np.asarray(pixels) - (np.array(size) - 1) / 2) > np.array(size) / 2):
        raise InputError(f"a point lies outside the image of {size[0]} x {size[1]} pixels; give x, then y")
    middle, spread = target.mean(), target.std()
    unit = (target - middle) / spread
    terms = max(terms for points, terms in LENS_TERMS.items() if len(source) >= points)

    def unpack(values: Floats) -> tuple[Floats, list[float], list[float]]:
        k1, k2, x, y, k3 = np.pad(values[8:], (0, 5 - terms)).tolist()
        return np.append(values[:8], 1).reshape(3, 3), [k1, k2, k3], [x, y]

    def errors(values: Floats) -> Floats:
        homography, distortion, centre = unpack(values)
        error = lens.project(lens.straighten(image, distortion, centre), homography) - unit
        return np.concatenate([error.real, error.imag, CENTRE_PULL * np.array(centre)])

    guess = np.append(_linear_homography(image, unit), np.zeros(terms))
    fit = least_squares(errors, guess, max_nfev=MAX_FIT_STEPS)
    _check_order(float(np.sqrt(np.sum(fit.fun**2) / len(unit))))
    homography, distortion, centre = unpack(fit.x)
    homography = np.array([[spread, 0, middle.real], [0, spread, middle.imag], [0, 0, 1]]) @ homography
    calibration = Calibration.model_validate(
        {"size": size, "homography": homography.tolist(), "distortion": distortion, "centre": centre}
    )
    return calibration, Residuals(np.abs(lens.to_track(source, calibration) - target))


def _pairs(seen: ArrayLike, known: ArrayLike, least: int) -> tuple[Points, Points]:
    source, target = _points(seen, "seen", least), _points(known, "known", least)
    if len(source) != len(target):
        raise InputError(f"{len(source)} points were seen but {len(target)} are known; give one for each")
    return source, target


def _points(values: ArrayLike, role: str, least: int) -> Points:
    try:
        table = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        table = np.array(np.nan)
    if table.size and (table.shape[1:] != (2,) or not np.isfinite(table).all()):
        raise InputError(f"each {role} point must be two finite numbers, x and y")
    if (different := len(np.unique(table, axis=0))) < least:
        raise InputError(f"calibration needs {least} different points or more; {different} are {role}")
    if _in_line(table):
        raise InputError(f"the {role} points lie on one line; spread them over the whole track")
    return table[:, 0] + 1j * table[:, 1]


def _in_line(table: Floats) -> bool:
    length, breadth = np.linalg.svd(table - table.mean(axis=0), compute_uv=False)
    return bool(breadth <= MIN_BREADTH * length)


def _linear_homography(source: Points, target: Points) -> Floats:
    """Its first eight entries, by least squares on the equations multiplied out."""
    table = np.unique(np.column_stack([target.real, target.imag]), axis=0)
    if any(_in_line(np.delete(table, index, axis=0)) for index in range(len(table))):
        raise InputError("all known points but one lie on a line; spread them over the whole track")
    plane = np.column_stack([source.real, source.imag, np.ones(len(source))])
    blank, wanted = np.zeros_like(plane), np.concatenate([target.real, target.imag])
    perspective = -wanted[:, None] * np.tile(plane[:, :2], (2, 1))
    equations = np.hstack([np.block([[plane, blank], [blank, plane]]), perspective])
    return np.linalg.lstsq(equations, wanted)[0]


def _check_order(misfit: float) -> None:
    if not misfit <= MAX_MISFIT:
        raise InputError("the points seen do not fit the known ones; check that both are in the same order")
