"""The keyboard as a pilot.

A terminal reports that a key is pressed, never that it is released, and repeats only the last one held. So keys
set a speed and a steering angle, and both fall back to zero unless keys keep coming.
"""

import math
import re
from collections.abc import Callable

from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.state import Command, Target
from viarace.runtime.control.pilot import Proposal
from viarace.tools.driving.kernel_free import BlindPilot
from viarace.tools.driving.throttle import duty_for

HOLD = 0.7  # s for which the speed outlasts the last key: a held key starts to repeat within 0.66 s
_SPEED_NOTCH, _STEER_NOTCH = 0.25, 0.5  # of the full range, for each press
_CENTRING = 0.35  # s in which the steering falls back by a factor e

# Arrow keys are escape sequences, which end in letters that must not be taken for keys.
_KEY = re.compile(r"\x1b[\[O][0-9;]*[@-~]?|.", re.DOTALL)
_ARROWS = {"A": "w", "B": "s", "C": "d", "D": "a"}


class KeyPilot(BlindPilot):
    def __init__(self, car: Car, top_speed: float, now: Callable[[], float]) -> None:
        self._car, self._top_speed, self._now = car, top_speed, now
        self._speed = self._steer = 0.0  # shares of the range, as of the last key
        self._pressed = self._steered = -math.inf

    def hear(self, typed: str) -> None:
        for key in _KEY.findall(typed):
            self._press(_ARROWS.get(key[-1], "") if len(key) > 1 else key.lower(), self._now())

    def propose(self, belief: Belief, last: Command) -> Proposal:
        now, car = self._now(), self._car
        if not last.drive:  # a car that has been stopped waits for a new key
            self._speed = 0.0
        duty = duty_for(car, self._speed_at(now) * self._top_speed, belief.ahead.vx)
        return Proposal(Target(duty, self._steer_at(now) * car.steer_max))

    def _press(self, key: str, now: float) -> None:
        speed = self._speed_at(now)
        if key == "w":
            speed = min(max(speed, 0.0) + _SPEED_NOTCH, 1.0)
        elif key == "s":  # brakes, and then backs up slowly
            speed = 0.0 if speed > 0 else -_SPEED_NOTCH
        elif key in ("a", "d"):
            side = 1 if key == "a" else -1
            self._steer = side * min(max(side * self._steer_at(now), 0.0) + _STEER_NOTCH, 1.0)
            self._steered = now
        else:
            return
        self._speed, self._pressed = speed, now

    def _speed_at(self, now: float) -> float:
        return self._speed if now - self._pressed < HOLD else 0.0

    def _steer_at(self, now: float) -> float:
        return self._steer * math.exp((self._steered - now) / _CENTRING)
