"""Which frames the car has yet to acknowledge, and whether another may join them.

A stalled radio accepts seconds of commands and plays them back later, so few may be on their way at once.
But a frame that was lost is in nobody's queue, and waiting for it would starve the car's watchdog.
"""

import math
from collections import deque
from typing import NamedTuple

from viarace.drivers.frame import SEQUENCES, Reply
from viarace.drivers.receiver import WATCHDOG
from viarace.model.state import PERIOD

SPARE_FRAMES = round(WATCHDOG / PERIOD)  # beyond one round trip; a longer stall has stopped the car anyway
SPARE_FRAMES_IF_LOSSY = 12  # with 30% lost each way, one frame in 3000 starts so long a run of losses
LOSS_MEMORY = 5.0  # s for which one missing acknowledgement marks the link as lossy
LOSS_WEIGHT = 0.03  # of each frame in the share that is lost
TRICKLE = 1.5 * PERIOD  # s between frames over the limit: every other step, so one more may be lost
SILENCE = 0.3  # s that an acknowledgement may be overdue before the link is down
PROBE = 0.2  # s between stop frames while it is down


class _Sent(NamedTuple):
    number: int  # counts on where the sequence number wraps
    time: float


class SendWindow:
    def __init__(self, latency: float) -> None:
        self.round_trip: float | None = None
        self.battery: float | None = None
        self._frames: deque[_Sent] = deque(maxlen=SEQUENCES // 2)
        self.loss = 0.0
        self._count = 0
        self._last_stop = self._last_latched = -1  # counts of frames
        self._sent_at = self._heard_at = self._lost_at = -math.inf
        self._acknowledges = False
        self._cut_off = False
        self._least_trip = 2 * latency
        self._quickest_trip = math.inf

    @property
    def sequence(self) -> int:
        """Of the next frame."""
        return self._count % SEQUENCES

    @property
    def latched(self) -> bool:
        """News of a latch that a later stop frame will have cleared does not count."""
        return self._last_latched > self._last_stop

    def silent(self, now: float) -> bool:
        """Whether a car that used to acknowledge has ceased to."""
        if self._acknowledges and self._cut_off:
            return True
        return self._full(now) and now - self._frames[0].time > self._trip + SILENCE

    def may_brake(self) -> bool:
        """Whether a silent car may be sent commands without throttle, since perhaps only its replies are lost.

        If they are queueing instead, its watchdog has latched. It ignores them, unless a stop frame comes first.
        """
        return not self._cut_off and self._last_stop < self._frames[0].number

    def admits(self, drive: bool, now: float) -> bool:
        if not drive and self._last_stop < self._count - 1:
            return True  # the first stop frame never waits
        if self.silent(now) and not drive:
            return now - self._sent_at >= PROBE
        # While acknowledgements come, they set the pace.
        return not self._full(now) or now - max(self._sent_at, self._heard_at) >= TRICKLE

    def sent(self, drive: bool, now: float) -> None:
        self._frames.append(_Sent(self._count, now))
        if not drive:
            self._last_stop = self._count
        self._count += 1
        self._sent_at = now

    def heard(self, reply: Reply, now: float) -> None:
        """An acknowledgement settles every earlier frame too. Repeated and overtaken ones are ignored."""
        skipped = (reply.sequence - self._frames[0].number) % SEQUENCES if self._frames else 0
        if skipped >= len(self._frames):
            return
        for _ in range(skipped + 1):
            frame = self._frames.popleft()
        if skipped and self._acknowledges:
            self._lost_at = now
            self.loss = 1 - (1 - self.loss) * (1 - LOSS_WEIGHT) ** skipped
        self.loss *= 1 - LOSS_WEIGHT
        # Noise passes an 8-bit check now and then, so one reply does not prove that the car acknowledges.
        self._acknowledges = self._acknowledges or now - self._heard_at <= SILENCE
        self._heard_at, self._cut_off = now, False
        self._last_latched = frame.number if reply.latched else -1
        self.battery, self.round_trip = reply.battery, now - frame.time
        self._quickest_trip = min(self._quickest_trip, self.round_trip)

    def cut_off(self) -> None:
        """The connection is gone, and its frames with it. The car must answer before it is trusted again."""
        self._frames.clear()
        self._cut_off = True

    @property
    def _trip(self) -> float:
        """The round trip without queueing. An average would grow with the very queue it is to limit."""
        return max(self._quickest_trip, self._least_trip)

    def _full(self, now: float) -> bool:
        spare = SPARE_FRAMES_IF_LOSSY if now - self._lost_at < LOSS_MEMORY else SPARE_FRAMES
        return self._acknowledges and len(self._frames) >= self._trip / PERIOD + spare
