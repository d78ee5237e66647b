"""Where other cars are expected to be, and how near to them a pose comes."""

from typing import NamedTuple

from model.state import Floats
from model.support.jit import inlined

# The columns of a forecast. ALONG and ACROSS are how far the car may be from that place, in its own frame.
# STATION does not wrap along a forecast, and OFFSET is to the left of the centre line.
X, Y, COS, SIN, ALONG, ACROSS, STATION, OFFSET, SPEED = range(9)
COLUMNS = 9


class Traffic(NamedTuple):
    """The cars that one car has to keep clear of."""

    forecasts: Floats  # (cars, rows, COLUMNS), from the time of the last poses
    halves: Floats  # (cars, 2): half the length and width of each
    step: float  # s between rows
    lead: float  # s from the first row until a command that is sent now will act
    half_length: float  # of our own car
    half_width: float


class Gaps(NamedTuple):
    """Between our body and another, along that one's axes. They are apart if either gap is positive."""

    along: float
    across: float
    ahead: float  # where our centre lies in its frame
    left: float
    doubt_along: float
    doubt_across: float


@inlined
def expected(traffic: Traffic, car: int, time: float, column: int) -> float:
    """One column of a forecast, `time` after our next command acts."""
    rows = traffic.forecasts
    place = min(max((time + traffic.lead) / traffic.step, 0.0), rows.shape[1] - 1.001)
    row = int(place)
    return rows[car, row, column] + (place - row) * (rows[car, row + 1, column] - rows[car, row, column])


@inlined
def gaps_to(traffic: Traffic, car: int, time: float, x: float, y: float, cos: float, sin: float) -> Gaps:
    """For our car at (x, y), facing (cos, sin)."""
    dx, dy = x - expected(traffic, car, time, X), y - expected(traffic, car, time, Y)
    its_cos, its_sin = expected(traffic, car, time, COS), expected(traffic, car, time, SIN)
    ahead, left = dx * its_cos + dy * its_sin, dy * its_cos - dx * its_sin
    parallel, square = abs(cos * its_cos + sin * its_sin), abs(sin * its_cos - cos * its_sin)
    length, width = traffic.halves[car, 0], traffic.halves[car, 1]
    along = abs(ahead) - length - traffic.half_length * parallel - traffic.half_width * square
    across = abs(left) - width - traffic.half_length * square - traffic.half_width * parallel
    # Two bodies at an angle may be apart only along an axis of ours.
    beside = abs(dy * cos - dx * sin) - traffic.half_width - length * square - width * parallel
    before = abs(dx * cos + dy * sin) - traffic.half_length - length * parallel - width * square
    if parallel > square:
        along, across = max(along, before), max(across, beside)
    else:
        along, across = max(along, beside), max(across, before)
    doubts = expected(traffic, car, time, ALONG), expected(traffic, car, time, ACROSS)
    return Gaps(along, across, ahead, left, doubts[0], doubts[1])


@inlined
def least_gap(traffic: Traffic, time: float, x: float, y: float, cos: float, sin: float) -> float:
    """From our body to the nearest other one where it is expected; negative if they overlap."""
    least = 1e9
    for car in range(len(traffic.halves)):
        gaps = gaps_to(traffic, car, time, x, y, cos, sin)
        least = min(least, max(gaps.along, gaps.across))
    return least
