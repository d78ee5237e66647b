"""From a step's measurements to a belief about the car."""

from collections.abc import Sequence

from viarace.drivers.interfaces import Sighting
from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import Command
from viarace.runtime.config.sections import EstimatorSettings
from viarace.runtime.estimation.choice import PoseChoice, Tracking
from viarace.runtime.estimation.hypothesis import Filter
from viarace.runtime.estimation.measurement_filter import MeasurementFilter
from viarace.runtime.estimation.misses import Misses

_COASTING = 0.06  # s of silence after which the filter is carried forward, so that no step has far to predict


class Estimator:
    def __init__(
        self, course: Course, settings: EstimatorSettings, camera_latency: float, link_latency: float
    ) -> None:
        self._filter = Filter(course, settings, link_latency, camera_latency + link_latency)
        self._camera_latency, self._link_latency = camera_latency, link_latency
        self._measurements, self._choice = (
            MeasurementFilter(),
            PoseChoice(course, self._filter, camera_latency),
        )
        self._rejected, self._misses = 0, Misses(course.car, self._filter)

    def commanded(self, command: Command, sent: float) -> None:
        self._filter.commanded(command, sent)

    def update(
        self, sightings: Sequence[Sighting], now: float, lag: float = 0.0, loss: float = 0.0
    ) -> Belief | None:
        """None until the car has been seen. The next command will leave about `lag` after `now`, on a
        link that has lately lost the share `loss` of its frames."""
        choice = self._choice
        self._rejected += len(sightings) - sum(map(self._consider, self._measurements.passed(sightings, now)))
        settled = now - self._camera_latency - 3 * _COASTING
        if choice.state.fix and choice.state.fix.hypothesis.time < settled - _COASTING:
            choice.coast(settled)
        if (fix := choice.state.fix) is None:
            return None
        car = fix.hypothesis
        return Belief(
            now=self._filter.state_at(car, now).body,
            ahead=self._filter.state_at(car, now + lag + self._link_latency + car.extra_delay),
            condition=car.condition,
            extra_delay=car.extra_delay,
            age=now - fix.seen,
            pose=fix.pose,
            rejected=self._rejected,
            shortfall=choice.shortfall,
            miss=self._misses.expected(loss),
            time=now,
            loss=loss,
        )

    def _consider(self, sighting: Sighting) -> bool:
        taken = self._choice.consider(sighting)
        if taken and isinstance(state := self._choice.state, Tracking):
            self._misses.note(state.fix.hypothesis)
        return taken
