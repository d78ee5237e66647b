"""The reasons for not driving that have nothing to do with the plan."""

import math

from viarace.drivers.interfaces import LinkStatus
from viarace.drivers.receiver import WATCHDOG
from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import PERIOD, Command, Pose
from viarace.planners.safety.braking import STANDSTILL
from viarace.runtime.control.battery import BatteryWatch
from viarace.runtime.control.deadlines import DeadlineWatch

# Lost frames are bridged for 100 ms. Deciding a little early keeps the wait for the next step from carrying
# the throttle past 120 ms.
BLIND_AFTER = 0.1 - PERIOD / 4  # s
_FRAMES_BRIDGED = 2.6  # intervals of a slow camera: one lost frame, and some jitter
_LONGEST_FRAME_GAP, _FRAME_GAP_RATE = (
    0.08,
    0.1,
)  # s beyond which a gap is a loss; each gap's weight in the mean
# A car counts as stopped, whatever the estimate says, after this many times as long as braking should take, and
# this many seconds more for the 1:43 car. Otherwise one that a hand carries would keep the program from ending.
_SLOWEST_STOP, _STOP_GRACE = 3.0, 3.0
_STALL_TIME = 0.4  # s of throttle within which the 1:43 car must have moved
_STALL_DISTANCE, _STALL_TURN = 0.01, 0.07  # m, or rad as its nose slides along a wall
_TRIES = 4  # to move off, before a car is left alone, if it is at a wall or is known to hear its commands
_LONGEST_PAUSE = 2.0  # s between tries
_SHORTFALL = 0.3  # m/s by which the 1:43 car falls behind its commands only if it ignores them
_RECOVERY = 1.0  # s after the last throttle, by which a battery's voltage is back
_UNLATCH_PAUSE = 0.25  # s between stop frames that are sent on suspicion alone
_LONGEST_GAP = WATCHDOG - PERIOD / 4  # s between frames that has surely not fired the watchdog

NOT_SEEN = "the camera has not seen the car"
BLIND = "the camera has lost the car"
LINK_DOWN = "the link to the car is down"
OFF_TRACK = "the car is off the track"
TOO_BUSY = "this computer is too busy, and keeps missing deadlines: close other programs"
FLAT = "the battery is below safety.least_voltage: change it, then press Enter"
STALLED = "the car does not move under throttle"
STUCK = "the car is stuck: move it, or press Enter to try again"


def blind_after(frame_gap: float, time_scale: float) -> float:
    """A camera so slow that one lost frame would stop the car is given longer, if the car is large enough."""
    bridged = _FRAMES_BRIDGED * frame_gap if frame_gap < _LONGEST_FRAME_GAP else 0.0
    return max(BLIND_AFTER, min(bridged, BLIND_AFTER * time_scale))


class Supervisor:
    def __init__(self, course: Course, least_voltage: float | None = None) -> None:
        self._course, self._scale = course, course.car.scale
        self.battery = BatteryWatch(least_voltage, self._scale.time)
        self._deadlines = DeadlineWatch(self._scale.time)
        self._breakaway = 1.15 * course.car.cr0 / course.car.cm1
        self._braking = course.car.braking
        self._last_sent = self._last_stop = -math.inf
        self._seen, self._frame_gap = -math.inf, 0.0  # the last pose's time, and the usual time between two
        self._may_be_latched, self._left_track = True, False
        self._throttle_until, self._speed = -math.inf, 0.0  # when it last raced, and how fast
        self._anchor = Pose(math.inf, math.inf, 0.0)  # where the car last was when it moved
        self._pushing, self._tries, self._next_try = 0.0, 0, -math.inf

    def hazard(self, belief: Belief | None, link: LinkStatus, now: float, lag: float = 0.0) -> str:
        """Why the car may not race just now; empty if it may. The command will leave `lag` after `now`."""
        if belief is None:
            return NOT_SEEN
        blind = belief.age + lag > self._blind_after(now - belief.age)
        if self._deadlines.too_busy(now):  # first, since it also makes poses late and the link seem down
            return TOO_BUSY
        if blind:
            return BLIND
        if not link.up:
            return LINK_DOWN
        if self.battery.is_flat(link, driven=now - self._throttle_until < _RECOVERY):
            return FLAT
        # A car that has left the track may be in a hand, so it stays stopped until it is at rest on the track.
        self._left_track &= belief.now.speed > STANDSTILL * self._scale.speed
        self._left_track |= self._course.clearance(belief.pose.x, belief.pose.y) < 0
        return OFF_TRACK if self._left_track else self._stall(belief, link, now)

    def _blind_after(self, seen: float) -> float:
        if 0 < (gap := seen - self._seen - 1e-6) < _LONGEST_FRAME_GAP:
            self._frame_gap += _FRAME_GAP_RATE * (gap - self._frame_gap)
        self._seen = seen
        return blind_after(self._frame_gap, self._scale.time)

    def at_rest(self, belief: Belief | None, now: float) -> bool:
        if belief is None:
            return True
        speed, since = belief.ahead.speed, now - self._throttle_until
        self._speed = speed if since < 1.5 * PERIOD else self._speed
        if speed < STANDSTILL * self._scale.speed:
            return True
        return since > _STOP_GRACE * self._scale.time + _SLOWEST_STOP * self._speed / self._braking

    def must_unlatch(self, belief: Belief | None, link: LinkStatus, now: float) -> bool:
        """Whether the car's watchdog has fired, or may have: only a stop frame clears it."""
        if link.latched or (self._may_be_latched and link.up) or now - self._last_sent > _LONGEST_GAP:
            return True
        ignoring = belief is not None and abs(belief.shortfall) > _SHORTFALL * self._scale.speed
        return (
            ignoring and link.latches and link.round_trip is None and now - self._last_stop > _UNLATCH_PAUSE
        )

    def sent(self, command: Command, link: LinkStatus, racing: bool, time: float) -> None:
        """`time` is when the command left."""
        late = time - self._last_sent > _LONGEST_GAP
        self._may_be_latched = not link.up or (late and command.drive)
        self._last_sent = time
        self._deadlines.sent(time)
        self.battery.update(link)
        if not command.drive:
            self._last_stop = time
        if racing:
            self._throttle_until = time
            self._pushing += PERIOD * (
                not -self._breakaway <= command.duty <= self._breakaway + self._course.car.dead_band
            )

    def try_again(self) -> None:
        """On the operator's word."""
        self.battery.reset()
        self._forget_tries()

    def _forget_tries(self) -> None:
        self._pushing, self._tries, self._next_try = 0.0, 0, -math.inf

    def _stall(self, belief: Belief, link: LinkStatus, now: float) -> str:
        """A pause between tries sends stop frames, which also frees a latched car that cannot say so."""
        course, pose, anchor = self._course, belief.pose, self._anchor
        moved = math.dist(pose[:2], anchor[:2]) > _STALL_DISTANCE * self._scale.length
        if moved or abs(math.remainder(pose.heading - anchor.heading, math.tau)) > _STALL_TURN:
            self._anchor = pose
            self._forget_tries()
        if self._pushing > _STALL_TIME * self._scale.time:
            self._pushing, self._tries = 0.0, self._tries + 1
            self._next_try = now + min(0.1 * 2 ** min(self._tries, 8), _LONGEST_PAUSE)
        if self._tries >= _TRIES and (
            link.round_trip is not None
            or course.gap(*pose) < course.planning_clearance - course.contact_clearance
        ):
            return STUCK
        return STALLED if now < self._next_try else ""
