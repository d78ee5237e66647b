"""What the estimator knows of the car in one step."""

from typing import NamedTuple

from viarace.model.others import Other
from viarace.model.state import Condition, FullState, Pose, State
from viarace.model.traffic import Traffic


class Belief(NamedTuple):
    now: State
    ahead: FullState  # when a command that is sent now will act
    condition: Condition
    extra_delay: float  # s by which the true delay exceeds camera.latency + link.latency
    age: float  # s since the last usable pose arrived
    pose: Pose  # that pose
    rejected: int  # poses so far
    shortfall: float = 0.0  # m/s by which the car has lately been slower than its commands predict
    miss: float = 0.0  # m by which short predictions have lately missed the body, sideways
    time: float = 0.0  # of the step
    loss: float = 0.0  # the share of recent commands that were lost
    traffic: Traffic | None = None  # the other cars, if any are near
    others: tuple[Other, ...] = ()  # all that are on the track, near or not
    notices: tuple[str, ...] = ()  # all that has been found wrong with the measurements so far
    unproven: float = 0.0  # m of miss that is still assumed, because few bends have tested the model
