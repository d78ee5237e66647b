"""Where one of our own cars means to go. Its habits say nothing of a swerve that it has only just chosen."""

import math

from viarace.model.field import gain
from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.model.traffic import ACROSS, ALONG, COS, OFFSET, SIN, SPEED, STATION, X, Y
from viarace.planners.traffic.ribbon import DIRECTION, Ribbon, locate, place_of, value_at


@compiled
def bend_to_path(
    ribbon: Ribbon, rows: Floats, step: float, path: Floats, start: float, interval: float
) -> bool:
    """Moves a forecast's rows onto a path of states, whose first is `start` after the first row.

    Later rows keep the last shift along the track, and lose the one across it. False if no row has moved by more
    than its own uncertainty.
    """
    onwards, sideways, differs = 0.0, 0.0, False
    for row in range(max(math.ceil(start / step), 1), len(rows)):
        place, usual = max(row * step - start, 0.0) / interval, rows[row, STATION]
        if place < len(path) - 1:
            k, share = int(place), place % 1
            x, y = _between(path, k, share, 0), _between(path, k, share, 1)
            heading, (at, offset) = _between(path, k, share, 2), locate(ribbon, x, y)
            if not math.isfinite(at):
                return False
            onwards, sideways = gain(ribbon.field, usual, at), offset - rows[row, OFFSET]
            differs |= abs(onwards) > rows[row, ALONG] or abs(sideways) > rows[row, ACROSS]
            rows[row, SPEED] = math.hypot(path[k, 3], path[k, 4])
        else:
            sideways *= 1 - 1 / (len(rows) - row)
            x, y = place_of(ribbon, usual + onwards, rows[row, OFFSET] + sideways)
            turn = value_at(ribbon, usual + onwards, DIRECTION) - value_at(ribbon, usual, DIRECTION)
            heading = math.atan2(rows[row, SIN], rows[row, COS]) + turn
        rows[row, X], rows[row, Y], rows[row, COS], rows[row, SIN] = (
            x,
            y,
            math.cos(heading),
            math.sin(heading),
        )
        rows[row, STATION], rows[row, OFFSET] = usual + onwards, rows[row, OFFSET] + sideways
    return differs


@compiled
def _between(path: Floats, row: int, share: float, column: int) -> float:
    return path[row, column] + share * (path[row + 1, column] - path[row, column])
