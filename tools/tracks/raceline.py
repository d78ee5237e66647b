"""The racing line as the table that TUM's and F1TENTH's tools read."""

import math
from pathlib import Path

import numpy as np

from viarace.model import loops
from viarace.model.course import Course
from viarace.model.field import measure_points
from viarace.model.state import Floats
from viarace.model.support.errors import RunError
from viarace.model.support.storage import atomic_write
from viarace.planners.line.line import Line

HEADER = "s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"


def from_the_start(line: Line, course: Course) -> Line:
    """The solver's lap begins anywhere."""
    stations = measure_points(course.field, line.states[:-1, :2].copy())[1] % course.track.length
    return line.at(line.times + line.times[stations.argmin()])._replace(times=line.times)


def raceline_rows(line: Line, spacing: float, from_north: bool) -> Floats:
    """Evenly spaced along the path; the last row is the first again.

    Those tools know no slip, so psi is the direction of travel and vx the speed along the path.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    points = loops.as_points(line.states[:-1])
    along = loops.stations(points)
    speeds = np.hypot(line.states[:-1, 3], line.states[:-1, 4])
    values = np.column_stack([line.states[:-1, :2], speeds])
    curve = CubicSpline(along, np.vstack([values, values[0]]), bc_type="periodic")
    even = np.linspace(0, along[-1], max(round(along[-1] / spacing), 8) + 1)
    (x, y, speed), (dx, dy, _), (ddx, ddy, _) = (curve(even, order).T for order in range(3))
    heading = np.arctan2(dy, dx)
    psi = (heading + math.pi / 2) % math.tau - math.pi if from_north else heading % math.tau
    kappa = (dx * ddy - dy * ddx) / np.hypot(dx, dy) ** 3
    stations = loops.stations(x[:-1] + 1j * y[:-1])
    accelerations = np.diff(speed**2) / (2 * np.diff(stations))  # each holds until the next row
    return np.column_stack([stations, x, y, psi, kappa, speed, np.append(accelerations, accelerations[0])])


def write_raceline(line: Line, spacing: float, from_north: bool, path: Path) -> None:
    """With three comment lines, which some readers skip by count."""
    zero = "y axis" if from_north else "x axis"
    header = f"viarace racing line: {line.lap_time:.3f} s a lap\npsi is counter-clockwise from the {zero}\n{HEADER}"
    try:
        with atomic_write(path.resolve()) as file:
            np.savetxt(file, raceline_rows(line, spacing, from_north), "%.7f", ";", header=header)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
