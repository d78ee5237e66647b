"""Whether forecasts are as certain as they claim to be."""

from collections.abc import Sequence

import numpy as np

from viarace.model.state import PERIOD, Floats
from viarace.model.traffic import ACROSS, ALONG, COS, SIN, X, Y
from viarace.planners.traffic.forecast import forecast_step
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import Record

_ROWS = (13, 25, 38)  # about 0.5, 1 and 1.5 s ahead, for the 1:43 car


def forecast_errors(lab: Lab, records: Sequence[Record]) -> Floats:
    """Of one rival: a forecast's row, its errors along and across the rival's way, and the deviations claimed."""
    rival, errors = (
        [next((each for each in record.standings if not each.own), None) for record in records],
        [],
    )
    for row in _ROWS:
        later = round((row * forecast_step(lab.car) - lab.camera.latency) / PERIOD)
        for now, then in zip(rival, rival[later:], strict=False):
            if now and then and now.forecast is not None:
                ahead = now.forecast[row].tolist()
                error = complex(then.pose.x - ahead[X], then.pose.y - ahead[Y]) / complex(
                    ahead[COS], ahead[SIN]
                )
                errors.append((row, abs(error.real), abs(error.imag), ahead[ALONG], ahead[ACROSS]))
    return np.array(errors).reshape(-1, 5)


def coverage(errors: Floats) -> list[dict[str, float]]:
    """A normal error lies within two deviations 95% of the time."""
    return [
        {"row": row}
        | {
            f"{way}_{figure}": float(value)
            for way, error, deviation in (
                ("along", each[:, 1], each[:, 3]),
                ("across", each[:, 2], each[:, 4]),
            )
            for figure, value in (
                ("median_error", np.median(error)),
                ("within_two_deviations", np.mean(error <= 2 * deviation)),
            )
        }
        for row in _ROWS
        if len(each := errors[errors[:, 0] == row])
    ]
