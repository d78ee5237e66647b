"""How the car answered the probe, by fitting the model to the whole run."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from model.car import Car
from model.state import PERIOD, Floats
from tools.identification.drive_log import DriveLog
from tools.identification.prediction import misses, predict
from tools.identification.windows import MOST_DELAY

_NOISE = np.array([0.003, 0.003, 0.01])  # m for the 1:43 car, which allows for a rough motor model; and rad
# The shares of its steering, motor and friction that the car has; its steering offset, the marker's turn, its
# first pose, and the delay.
_GUESS = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
_DOUBT = np.array([0.5, 0.3, 0.3, 0.1, 0.1, 0.01, 0.01, 0.05, 0.1])
_MOTORS = np.geomspace(0.3, 3, 25)  # shares, of which the one that goes the right distance is started from
_STARTS = 2  # of the likeliest signs and delays, that are refined


class Response(NamedTuple):
    gain: float  # of the steering; negative if it is reversed
    offset: float  # rad to the left of the wheels' command
    marker_turn: float  # rad by which the seen heading lies to the left of the true one
    delay: float
    misfit: float  # rad: the median error in heading


def travel(drive_log: DriveLog) -> complex:
    """From the first poses to the last: ahead, and to the left of the way that the car faced on the whole."""
    places, facing = drive_log.poses[:, :2], np.exp(1j * drive_log.poses[:, 2]).mean()
    moved = complex(*(np.median(places[-5:], axis=0) - np.median(places[:5], axis=0)))
    return complex(moved * np.exp(-1j * np.angle(facing)))


def fit_response(car: Car, drive_log: DriveLog) -> Response:
    times, poses, log, _ = drive_log
    first = poses[:5][np.argsort(poses[:5, 2])[2]]
    usual, noise = car.physics, _NOISE * (car.scale.length, car.scale.length, 1)

    def errors(values: Floats) -> Floats:
        gain, motor, friction, offset, turn, *shift, delay = values.tolist()
        physics = usual._replace(steer_max=gain * car.steer_max, cm1=motor * car.cm1, cr0=friction * car.cr0)
        start = np.concatenate([first + shift, np.zeros(3)])
        seen = predict(physics, offset, delay, log, times[None], start[None])[0] + (0, 0, turn)
        return misses(seen, poses)

    def weighted(values: Floats) -> Floats:
        return np.append(errors(values) / noise, (np.append(abs(values[0]), values[1:]) - _GUESS) / _DOUBT)

    def wiggle_misfit(values: Floats) -> float:
        """Of the changes in heading over a few frames, which an offset and the motor hardly touch."""
        error = errors(values)[:, 2]
        return float(np.minimum(np.abs(error[4:] - error[:-4]), 0.2).mean())

    def place_misfit(motor: float) -> float:
        return float(np.abs(errors(np.array([0.0, motor, *_GUESS[2:]]))[:, :2]).mean())

    motor, delays = min(_MOTORS.tolist(), key=place_misfit), np.arange(0, MOST_DELAY, PERIOD / 2)
    guesses = [np.array([sign, motor, *_GUESS[2:-1], delay]) for sign in (1, -1) for delay in delays]
    fits = [
        least_squares(weighted, guess, loss="soft_l1", f_scale=2, x_scale=_DOUBT, max_nfev=40)
        for guess in sorted(guesses, key=wiggle_misfit)[:_STARTS]
    ]
    best = min(fits, key=lambda each: each.cost).x
    misfit = float(np.median(np.abs(errors(best)[:, 2])))
    gain, _, _, offset, turn, *_, delay = best.tolist()
    return Response(gain, offset, turn, max(delay, 0.0), misfit)
