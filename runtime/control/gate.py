"""The gate before the link: the one place that decides whether the car may be driven."""

import math
from enum import StrEnum

from viarace.drivers.frame import quantise
from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.state import STOP, Command, Target
from viarace.model.vehicle.speed import LIMITER_TIME, duty_for_speed
from viarace.model.vehicle.speed_loop import acceleration_for_duty


class Phase(StrEnum):
    DISARMED = "disarmed"
    WAITING = "waiting"  # armed and at rest, until nothing stands in the way
    RACING = "racing"
    BRAKING = "braking"  # an emergency stop, which ends as soon as its cause does
    HALTING = "halting"  # braking on the operator's word, to be disarmed
    QUITTING = "quitting"  # braking, to switch off
    OFF = "off"


class Signal(StrEnum):
    # From the operator.
    ARM = "arm"
    HALT = "halt"
    QUIT = "quit"
    KILL = "kill"
    # From the supervisor.
    CLEAR = "clear"
    HAZARD = "hazard"
    STANDSTILL = "standstill"


_ALWAYS = {Signal.KILL: Phase.OFF}
_WHILE_MOVING = {Signal.HALT: Phase.HALTING, Signal.QUIT: Phase.QUITTING}
# A signal that is not listed leaves the phase as it is.
_TRANSITIONS = {
    Phase.DISARMED: {Signal.ARM: Phase.WAITING, Signal.QUIT: Phase.OFF},
    Phase.WAITING: {Signal.CLEAR: Phase.RACING, Signal.HALT: Phase.DISARMED, Signal.QUIT: Phase.OFF},
    Phase.RACING: {Signal.HAZARD: Phase.BRAKING, **_WHILE_MOVING},
    Phase.BRAKING: {Signal.CLEAR: Phase.RACING, Signal.STANDSTILL: Phase.WAITING, **_WHILE_MOVING},
    Phase.HALTING: {Signal.STANDSTILL: Phase.DISARMED, Signal.QUIT: Phase.QUITTING},
    Phase.QUITTING: {Signal.STANDSTILL: Phase.OFF},
    Phase.OFF: {},
}
STOPPING = (Phase.BRAKING, Phase.HALTING, Phase.QUITTING)
READY = (Phase.WAITING, Phase.RACING, Phase.BRAKING)


class Gate:
    def __init__(
        self,
        car: Car,
        speed_limit: float | None = None,
        steer_trim: float = 0.0,
        speed_gains: tuple[float, float] | None = None,
    ) -> None:
        """`speed_gains` are those of the car's own speed controller, if it takes a speed in place of a duty."""
        self.phase, self._speed_gains = Phase.DISARMED, speed_gains
        self._car, self._physics, self._speed_limit, self._trim = car, car.physics, speed_limit, steer_trim

    def signal(self, signal: Signal) -> None:
        self.phase = (_TRANSITIONS[self.phase] | _ALWAYS).get(signal, self.phase)

    def admit(self, target: Target | None, speed: float) -> Command:
        """The command that may go to the car for `target`: with the link's trim added, exactly what it decodes."""
        if target is None or not (self.phase is Phase.RACING or self.phase in STOPPING):
            return STOP
        if not math.isfinite(target.duty + target.steer + speed):
            return STOP
        car, physics = self._car, self._physics
        most = physics.duty_max if self.phase is Phase.RACING else 0.0
        if self._speed_limit is not None:
            most = min(most, duty_for_speed(physics, self._speed_limit, speed, LIMITER_TIME * car.scale.time))
        duty, steer, _ = car.command_for(Target(max(min(target.duty, most), car.duty_min), target.steer))
        sent = quantise(Command(duty, steer + self._trim), car.steer_max)
        return sent._replace(steer=sent.steer - self._trim)

    def speed_for(self, command: Command, belief: Belief | None) -> float:
        """The speed that asks the car's own controller for the acceleration of `command`, if it has one.

        A stop asks for 0, because any other speed could drive a car that is slower than its estimate.
        """
        if not (self._speed_gains and belief and command.drive and self.phase is Phase.RACING):
            return 0.0
        speed = belief.ahead.vx
        acceleration = acceleration_for_duty(self._physics, self._car.target_of(command).duty, speed)
        gain, limit = self._speed_gains[acceleration * speed < 0], self._speed_limit or math.inf
        return min(max(speed + acceleration / gain, -limit), limit)
