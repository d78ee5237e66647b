"""The control step as another simulator meets it: poses in, 8-bit commands out."""

from collections.abc import Iterable

from viarace.drivers.frame import COMMAND_BODY, encode_command
from viarace.drivers.interfaces import LinkStatus, Sighting
from viarace.model.state import PERIOD
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import make_controller
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.control.step import Decision, Inputs
from viarace.runtime.lab import Lab

Frame = tuple[float, float, float, float]  # x, y, heading, and the time at which it arrived


class Host:
    def __init__(self, lab: Lab, tables: PlanningTables) -> None:
        self.decisions: list[Decision] = []
        self._lab, self._controller = lab, make_controller(lab, tables)
        self._frames = 0

    @property
    def time(self) -> float:
        """Of the next step."""
        return len(self.decisions) * PERIOD

    def step(self, frames: Iterable[Frame] = (), arm: bool = False) -> tuple[int, int]:
        """The frame's duty and steering bytes, from -127 to 127."""
        sightings = [Sighting(self._lab.camera.body, *each, n) for n, each in enumerate(frames, self._frames)]
        self._frames += len(sightings)
        link = LinkStatus(round_trip=2 * self._lab.link.latency)  # no frame is lost, and each is acknowledged
        decision = self._controller.step(Inputs(self.time, tuple(sightings), link, (Signal.ARM,) * arm))
        if self._controller.failure:
            raise self._controller.failure
        self.decisions.append(decision)
        _, _, duty, steer = COMMAND_BODY.unpack(
            encode_command(decision.command, 0, self._lab.car.steer_max)[1:-1]
        )
        return duty, steer

    def summary(self) -> dict[str, float]:
        """What the controller did: its steering travel in rad/s, its stops, and its share of steps on the line."""
        plans = [each.proposal.plan for each in self.decisions if each.proposal.plan]
        pairs = list(zip(self.decisions, self.decisions[1:], strict=False))
        return {
            "steering_travel": sum(abs(b.command.steer - a.command.steer) for a, b in pairs) / self.time,
            "emergency_stops": sum(a.phase is Phase.RACING and b.phase is not Phase.RACING for a, b in pairs),
            "on_the_line": sum(plan.source == "line" for plan in plans) / max(len(plans), 1),
        }
