"""The reasons for not driving that have nothing to do with the plan."""

import math

from drivers.interfaces import LinkStatus
from drivers.receiver import WATCHDOG
from model.course import Course
from model.state import PERIOD, Command, Pose
from planners.braking import STANDSTILL
from runtime.estimation.estimator import Belief

# Lost frames are bridged for 100 ms. Deciding a little early keeps the wait for the next step from carrying
# the throttle past 120 ms.
BLIND_AFTER = 0.1 - PERIOD / 4  # s
_LONGEST_STOP = 3.0  # s for the 1:43 car, after which it counts as stopped whatever the estimate says
_STALL_TIME = 0.4  # s of throttle within which the 1:43 car must have moved
_STALL_DISTANCE = 0.01  # m
_TRIES = 4  # to move off, before a car that is known to hear its commands is left alone
_LONGEST_PAUSE = 2.0  # s between tries

NOT_SEEN = "the camera has not seen the car"
BLIND = "the camera has lost the car"
LINK_DOWN = "the link to the car is down"
OFF_TRACK = "the car is off the track"
STALLED = "the car does not move under throttle"
STUCK = "the car is stuck: move it, or press Enter to try again"


class Supervisor:
    def __init__(self, course: Course) -> None:
        self._course, self._scale = course, course.car.scale
        self._breakaway = 1.15 * course.car.cruising_duty(0.0)
        self._last_sent, self._link_was_up = -math.inf, False
        self._throttle_until = -math.inf
        self._anchor = Pose(math.inf, math.inf, 0.0)  # where the car last was when it moved
        self._pushing, self._tries, self._next_try = 0.0, 0, -math.inf

    def hazard(self, belief: Belief | None, link: LinkStatus, now: float) -> str:
        """Why the car may not race just now; empty if it may."""
        if belief is None:
            return NOT_SEEN
        if belief.age > BLIND_AFTER:
            return BLIND
        if not link.up:
            return LINK_DOWN
        if self._course.clearance(belief.pose.x, belief.pose.y) < 0:
            return OFF_TRACK
        return self._stall(belief, link, now)

    def at_rest(self, belief: Belief | None, now: float) -> bool:
        overdue = now - self._throttle_until > _LONGEST_STOP * self._scale.time
        return belief is None or overdue or belief.ahead.speed < STANDSTILL * self._scale.speed

    def must_unlatch(self, link: LinkStatus, now: float) -> bool:
        """Whether the car's watchdog has fired, or may have: only a stop frame clears it."""
        return link.latched or not self._link_was_up or now - self._last_sent > WATCHDOG - PERIOD / 4

    def sent(self, command: Command, link: LinkStatus, racing: bool, now: float) -> None:
        self._last_sent, self._link_was_up = now, link.up
        self._pushing += PERIOD * (abs(command.duty) > self._breakaway and racing)
        if racing:
            self._throttle_until = now

    def try_again(self) -> None:
        self._pushing, self._tries, self._next_try = 0.0, 0, -math.inf

    def _stall(self, belief: Belief, link: LinkStatus, now: float) -> str:
        """A pause between tries sends stop frames, which also frees a latched car that cannot say so."""
        if math.dist(belief.pose[:2], self._anchor[:2]) > _STALL_DISTANCE * self._scale.length:
            self._anchor = belief.pose
            self.try_again()
        if self._pushing > _STALL_TIME * self._scale.time:
            self._pushing, self._tries = 0.0, self._tries + 1
            self._next_try = now + min(0.1 * 2 ** min(self._tries, 8), _LONGEST_PAUSE)
        if self._tries >= _TRIES and link.round_trip is not None:
            return STUCK
        return STALLED if now < self._next_try else ""
