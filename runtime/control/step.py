"""One control step, from what the camera saw to the command for the car."""

from typing import NamedTuple

from viarace.drivers.interfaces import LinkStatus, Sighting
from viarace.drivers.receiver import WATCHDOG
from viarace.model.belief import Belief
from viarace.model.state import PERIOD, STOP, Command
from viarace.model.support.errors import UserError
from viarace.planners.tables import Rebuild
from viarace.runtime.control.gate import READY, Gate, Phase, Signal
from viarace.runtime.control.ladder import last_rungs
from viarace.runtime.control.pilot import Pilot, Proposal, Rung, Wrap
from viarace.runtime.control.supervisor import Supervisor
from viarace.runtime.estimation.estimator import Estimator
from viarace.runtime.obstacles.tracked import TrackedObstacles
from viarace.runtime.traffic.watch import TrafficWatch

_TRACKED = (Rung.PLAN, Rung.NEIGHBOUR)  # on which the car follows the MPC's prediction
_UNDER_WAY = (*_TRACKED, Rung.GUARD, Rung.OLD_SOLUTION)  # on which it has a retreat


class Inputs(NamedTuple):
    """All that a step depends on. Times are seconds since the first step."""

    time: float
    sightings: tuple[Sighting, ...] = ()
    link: LinkStatus = LinkStatus()
    signals: tuple[Signal, ...] = ()  # from the operator
    lag: float = 0.0  # how long after its own step's time the last command left
    rebuild: Rebuild | None = None  # a kernel for moved obstacles, just finished


class Decision(NamedTuple):
    command: Command
    phase: Phase
    reason: str  # why the car is not racing; empty if it is, or if the operator wants it so
    belief: Belief | None
    proposal: Proposal
    rung: Rung  # of the fallback ladder, that gave the command


class Controller:
    def __init__(
        self,
        body: str,
        estimator: Estimator,
        tracked: TrackedObstacles,
        pilot: Pilot,
        gate: Gate,
        wrap: Wrap,
        watch: TrafficWatch | None = None,
        least_voltage: float | None = None,
    ) -> None:
        self.tracked, self.gate = tracked, gate
        self.failure: BaseException | None = (
            None  # of the pilot: the car is stopped first, and then it is raised
        )
        self._body, self._estimator, self._pilot, self._watch = body, estimator, pilot, watch
        self._estimate = wrap("estimator", estimator.update)
        self._supervisor = Supervisor(tracked.tables.course, least_voltage)
        self._last, self._last_inputs = STOP, Inputs(-PERIOD, link=LinkStatus(up=False))

    def step(self, inputs: Inputs) -> Decision:
        now, gate, supervisor = inputs.time, self.gate, self._supervisor
        # One slow step says little about the next; two in a row do.
        lag = min(inputs.lag, max(self._last_inputs.lag, PERIOD / 8), WATCHDOG)
        self._note_last_command(inputs.lag)
        belief = self._observe(inputs, lag)
        for signal in inputs.signals:
            gate.signal(signal)
            supervisor.try_again()

        proposal = Proposal(None)
        if gate.phase in READY:
            hazard = supervisor.hazard(belief, inputs.link, now, lag)
            hazard = hazard or (self._watch.missing if self._watch else "")
            proposal = Proposal(None, hazard) if hazard or belief is None else self._propose(belief)
            if not hazard and self.tracked.unmapped and not (proposal.target and proposal.rung in _UNDER_WAY):
                proposal = Proposal(None, self.tracked.unmapped)
            gate.signal(Signal.CLEAR if proposal.target else Signal.HAZARD)
        if supervisor.at_rest(belief, now):
            gate.signal(Signal.STANDSTILL)

        target, rung = last_rungs(proposal, gate.phase, belief, self.tracked.tables)
        if supervisor.must_unlatch(belief, inputs.link, now):
            target = None
        command = gate.admit(target, belief.ahead.vx if belief else 0.0)
        if self._watch and belief and proposal.prediction is not None and rung in _TRACKED:
            self._watch.announce(self._body, belief, lag, proposal.prediction)

        if notice := supervisor.battery.take_notice():
            proposal = proposal._replace(notice=notice)
        self._last, self._last_inputs = command, inputs
        return Decision(
            command, gate.phase, proposal.reason, belief, proposal, rung if command.drive else Rung.STOP
        )

    def _note_last_command(self, lag: float) -> None:
        """Only now is it known when that command left."""
        link, sent = self._last_inputs.link, self._last_inputs.time + lag
        self._supervisor.sent(self._last, link, self.gate.phase is Phase.RACING, sent)
        if link.up or self._last.drive:  # the stop may be arriving, though nothing confirms it
            self._estimator.commanded(self._last, sent)

    def _observe(self, inputs: Inputs, lag: float) -> Belief | None:
        if self.tracked.update(inputs.sightings, inputs.rebuild, inputs.time):
            self._pilot.adopt(self.tracked.tables)
        watch = self._watch
        sightings = watch.update(inputs.sightings, inputs.time) if watch else inputs.sightings
        own = [sighting for sighting in sightings if sighting.body == self._body]
        belief: Belief | None = self._estimate(own, inputs.time, lag, inputs.link.loss, inputs.link.readings)
        if watch and belief:
            # A car that is switched off may be picked up, and is then forgotten as a rival would be.
            known = None if self.gate.phase is Phase.OFF else belief
            watch.report(self._body, known, self.gate.phase is Phase.RACING, inputs.link.up)
            others = watch.others(self._body, belief, lag)
            return belief._replace(traffic=watch.around(self._body, belief, lag), others=others)
        return belief

    def _propose(self, belief: Belief) -> Proposal:
        try:
            return self._pilot.propose(belief, self._last)
        except BaseException as error:
            self.failure = error
            self.gate.signal(Signal.QUIT)
            return Proposal(
                None, str(error) if isinstance(error, UserError) else f"the controller raised {error!r}"
            )
