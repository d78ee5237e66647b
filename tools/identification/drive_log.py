"""A drive's poses and commands, on one clock."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from viarace.drivers.frame import quantise
from viarace.drivers.receiver import WATCHDOG
from viarace.model.state import PERIOD, Command, Floats
from viarace.runtime.control.step import Inputs
from viarace.runtime.lab import Lab

_STEADY_FRAMES = 31  # over which a camera's clock is taken to be even


class DriveLog(NamedTuple):
    times: Floats  # (n,) when each pose arrived, rising
    poses: Floats  # (n, 3), as the camera gave them
    log: Floats  # (m, 3): when a command left, its duty, and its steering as a share of full lock
    doubts: Floats  # rising: the times at which something other than the commands may have moved the car


def gather(lab: Lab, inputs: Sequence[Inputs], commands: Sequence[Command]) -> DriveLog:
    seen = [each for step in inputs for each in step.sightings if each.body == lab.camera.body]
    rows = [(s.arrived, math.nan if s.frame is None else s.frame, s.x, s.y, s.heading) for s in seen]
    table = np.array(rows, dtype=float).reshape(-1, 5)
    table = table[(np.abs(table[:, [0, 2, 3, 4]]) < 1e9).all(axis=1)]
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    times = _frame_times(table[:, 0], table[:, 1], table[:, 2:4])
    times, order = np.unique(times, return_index=True)

    # Before the first command the car is at rest, and its link is not known to work.
    log, doubts = [(inputs[0].time - WATCHDOG, 0.0, 0.0)], []
    for step, following, command in zip(inputs, inputs[1:], commands, strict=False):
        lock, sent = lab.car.steer_max, step.time + following.lag
        duty, steer, _ = quantise(command._replace(steer=command.steer + lab.link.steer_trim), lock)
        if not step.link.up or step.link.latched or sent - log[-1][0] > WATCHDOG - PERIOD / 4:
            doubts.append(sent)
        log.append((sent, duty, steer / lock))
    return DriveLog(times, table[order, 2:], np.array(log), np.sort(doubts))


def _frame_times(arrivals: Floats, frames: Floats, places: Floats) -> Floats:
    """The times by the camera's frame count, without the network's jitter, if the path is smoother by those."""
    if len(frames) < 2 * _STEADY_FRAMES or not np.isfinite(frames).all():
        return arrivals
    counts, spans = (column[_STEADY_FRAMES:] - column[:-_STEADY_FRAMES] for column in (frames, arrivals))
    if not (counts > 0).any():
        return arrivals
    ticks = frames * np.median(spans[counts > 0] / counts[counts > 0])
    counted = ticks + median_filter(arrivals - ticks, _STEADY_FRAMES, mode="nearest")
    return min(arrivals, counted, key=lambda times: _roughness(times, places))


def _roughness(times: Floats, places: Floats) -> float:
    """How far the places lie from where their neighbours in time would put them."""
    share = (times[1:-1] - times[:-2]) / np.maximum(times[2:] - times[:-2], 1e-9)
    between = places[:-2] + share[:, None] * (places[2:] - places[:-2])
    return float(np.percentile(np.hypot(*(places[1:-1] - between).T), 80))
