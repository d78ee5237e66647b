"""What happens to the simulated car itself."""

import math

from viarace.drivers.sim.simulator import Simulator
from viarace.model.state import Condition, Pose
from viarace.model.vehicle.dynamics import wrap_angle
from viarace.tools.drills.faults.schedule import Episode, Schedule
from viarace.tools.drills.places import pose_of


class FaultyCar:
    def __init__(self, simulator: Simulator, schedule: Schedule) -> None:
        self._simulator, self._schedule, self._sound = simulator, schedule, simulator.condition
        self._carried: Episode | None = None

    def disturb(self, now: float) -> None:
        """Call between steps."""
        simulator, schedule = self._simulator, self._schedule
        grip, motor, steer_offset, _ = self._sound
        if patch := schedule.striking("slippery_patch", now):
            grip *= patch.strength
        for battery in schedule.of("fading_battery"):  # it does not recover
            battery.strikes(now)
            motor *= 1 - (1 - battery.strength) * battery.share_done(now)
        if sag := schedule.striking("battery_sag", now):
            motor *= sag.strength
        if offset := schedule.striking("steering_offset", now):
            steer_offset += offset.strength
        simulator.condition = Condition(grip, motor, steer_offset)

        if (push := schedule.striking("push", now)) and push.struck == now:
            simulator.state = simulator.state._replace(
                vy=simulator.state.vy + push.strength * simulator.course.car.scale.speed
            )
        if self._carried is not None and self._carried.share_done(now) == 1:
            simulator.hand = self._carried = None
        if self._carried is None and (carried := schedule.striking("carried", now)):
            self._pick_up(carried)

    def _pick_up(self, episode: Episode) -> None:
        assert episode.fault.to is not None
        start, end = self._simulator.state, pose_of(self._simulator.course, episode.fault.to)
        turn = wrap_angle(end.heading - start.heading)

        def hand(time: float) -> Pose:
            done = (1 - math.cos(math.pi * episode.share_done(time))) / 2
            x, y = start.x + done * (end.x - start.x), start.y + done * (end.y - start.y)
            return Pose(x, y, start.heading + done * turn)

        self._simulator.hand, self._carried = hand, episode
