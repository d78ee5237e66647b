"""The files that a fit reads: viarace's recordings, and other programs' logs."""

import contextlib
import logging
from pathlib import Path

import numpy as np

from viarace.model.body import gaps
from viarace.model.support.errors import InputError
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab
from viarace.runtime.recording import Recording, read_recording
from viarace.tools.driving.kernel_free import OPEN_FLOOR
from viarace.tools.identification.csv_log import read_csv_log
from viarace.tools.identification.drive_log import DriveLog, gather
from viarace.tools.identification.marker import at_marker

Source = Recording | Path  # a path is that of a table, which can be read only once the car is known

_MCAP_MAGIC = b"\x89MCAP"
_ANGLE_LINKS = ("chronos", "ros2")  # these send the steering in radians, not as a share of car.steer_max
_TOUCHING = 0.002  # m between the body and a wall, for the 1:43 car

log = logging.getLogger(__name__)


def open_source(file: Path, car: str | None) -> Source:
    """Of a recording with several cars, the one named, or else the first."""
    magic = b""
    with contextlib.suppress(OSError, ValueError):  # the readers say what is wrong
        if file.is_file():
            with file.open("rb") as stream:
                magic = stream.read(len(_MCAP_MAGIC))
    if magic != _MCAP_MAGIC and file.suffix.lower() != ".mcap":
        return file
    recording = read_recording(file)
    recording.warn_if_truncated()
    cars = {each.car: each for each in recording.by_car()}
    if car is not None and len(cars) > 1 and car not in cars:
        raise InputError(f"--car {car}: the cars of {file} are {', '.join(cars)}")
    own = cars.get(car or "") or next(iter(cars.values()))
    if own.lab.link.takes_speed:
        log.warning(
            "%s: this car was sent speeds, so the fitted motor describes its speed controller too", file
        )
    return own


def steers_by_angle(source: Source) -> bool:
    """If so, another car.steer_max would not change what a command does."""
    return isinstance(source, Path) or source.lab.link.scheme in _ANGLE_LINKS


def read_drive(source: Source, lab: Lab) -> DriveLog:
    """With the marker's poses, as the tracker gave them."""
    if isinstance(source, Path):
        return read_csv_log(source, lab.car.steer_max)
    recorded = source.lab
    drive = gather(recorded, source.inputs(), source.commands())
    if steers_by_angle(source):
        drive.log[:, 2] *= recorded.car.steer_max / lab.car.steer_max
    if source.track.name != OPEN_FLOOR:
        field, least = load_course(recorded, source.track).field, _TOUCHING * recorded.car.scale.length
        near = gaps(field, recorded.car.physics, np.ascontiguousarray(drive.poses), least) < least
        touching = near & (np.roll(near, 1) | np.roll(near, -1))  # a single pose there is an outlier
        drive = drive._replace(doubts=np.union1d(drive.doubts, drive.times[touching]))
    return drive._replace(poses=at_marker(drive.poses, recorded.camera.marker))
