"""Whether the car's odometry and IMU showed what the poses did during the probe."""

from collections.abc import Iterator, Sequence

import numpy as np

from viarace.drivers.interfaces import Sensor
from viarace.drivers.settings import SensorSettings
from viarace.model.state import Floats
from viarace.runtime.control.step import Inputs
from viarace.runtime.lab import Lab
from viarace.tools.doctor.findings import Finding
from viarace.tools.identification.drive_log import DriveLog

_LEAST_READINGS = 10
_LEADS = np.arange(-0.05, 0.25, 0.005)  # s by which the readings may come before the poses
_EXPLAINED = 0.5  # of the poses' variance, that the integral of a working sensor accounts for
_SCALE_ERROR = 0.2  # a share that the estimator learns by itself
_UNITS = (1.0, np.pi / 180)  # a scale this close to one of these is that one


def check_sensors(lab: Lab, inputs: Sequence[Inputs], drive_log: DriveLog) -> Iterator[Finding]:
    headings, steps = np.unwrap(drive_log.poses[:, 2]), np.diff(drive_log.poses[:, :2], axis=0)
    ahead = steps[:, 0] * np.cos(headings[1:]) + steps[:, 1] * np.sin(headings[1:])
    shown = {Sensor.ODOMETRY: np.append(0.0, ahead.cumsum()), Sensor.IMU: headings}
    for sensor, settings in lab.link.sensors.items():
        rows = [
            (step.time - r.age, r.value) for step in inputs for r in step.link.readings if r.sensor == sensor
        ]
        readings = np.array(rows).reshape(-1, 2)
        readings = readings[np.isfinite(readings).all(axis=1)]
        yield _judge(sensor, settings, readings, drive_log.times, shown[sensor])


def _judge(
    sensor: Sensor, settings: SensorSettings, readings: Floats, times: Floats, shown: Floats
) -> Finding:
    off = f'or set link.{sensor}.topic = "" to race without it'
    if len(readings) < _LEAST_READINGS:
        return Finding(
            sensor, "warning", f"nothing comes on {settings.topic}", f"check its name and type, {off}"
        )
    factor, explained = _fit(readings, times, shown)
    if explained < _EXPLAINED:
        return Finding(
            sensor, "warning", "it does not follow the car's motion", f"check how it is mounted, {off}"
        )
    found, measured = f"it reads {1 / factor:.3g} times what the poses show", {"reads": 1 / factor}
    if abs(factor - 1) < _SCALE_ERROR:
        return Finding(sensor, "ok", found, measured=measured)
    scale = settings.scale * factor
    scale = next(
        (np.sign(scale) * unit for unit in _UNITS if abs(abs(scale) / unit - 1) < _SCALE_ERROR), scale
    )
    return Finding(sensor, "warning", found, f"set link.{sensor}.scale = {scale:.5g}", measured)


def _fit(readings: Floats, times: Floats, shown: Floats) -> tuple[float, float]:
    """The factor from the readings' integral to `shown`, beside a bias, and the share that it explains."""
    arrivals, values = readings.T
    integral = np.append(0.0, (np.diff(arrivals) * (values[1:] + values[:-1]) / 2).cumsum())

    def detrended(series: Floats) -> Floats:
        return series - np.polyval(np.polyfit(times, series, 1), times)

    seen, fits = detrended(shown), [(0.0, 0.0)]
    for lead in _LEADS:
        sensed = detrended(np.interp(times - lead, arrivals, integral))
        if (power := sensed @ sensed) > 0:
            fits.append((float(sensed @ seen / power), float((sensed @ seen) ** 2 / power / (seen @ seen))))
    return max(fits, key=lambda fit: fit[1])
