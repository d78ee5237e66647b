"""From a step's measurements to a belief about the car."""

from collections.abc import Mapping, Sequence
from functools import partial

from viarace.drivers.interfaces import Reading, Sensor, Sighting
from viarace.drivers.settings import SensorSettings
from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import Command
from viarace.runtime.config.sections import EstimatorSettings
from viarace.runtime.estimation.choice import PoseChoice, Tracking
from viarace.runtime.estimation.hypothesis import Filter
from viarace.runtime.estimation.measurement_filter import MeasurementFilter
from viarace.runtime.estimation.misses import Misses
from viarace.runtime.estimation.sensors import Sensors

_COASTING = 0.06  # s of silence after which the filter is carried forward, so that no step has far to predict


class Estimator:
    """The filter stands at the last pose. Each step carries a copy on, through the newer readings and commands."""

    def __init__(
        self,
        course: Course,
        settings: EstimatorSettings,
        camera_latency: float,
        link_latency: float,
        sensors: Mapping[Sensor, SensorSettings] | None = None,
    ) -> None:
        self._filter = Filter(course, settings, link_latency, camera_latency + link_latency, bool(sensors))
        self._camera_latency, self._link_latency = camera_latency, link_latency
        self.choice = PoseChoice(course, self._filter, camera_latency, settings.jump or 0.0)
        self.sensors = Sensors(sensors) if sensors else None
        self._measurements, self._misses = MeasurementFilter(), Misses(course.car, self._filter)
        self._rejected = 0

    def commanded(self, command: Command, sent: float) -> None:
        self._filter.commanded(command, sent)

    def update(
        self,
        sightings: Sequence[Sighting],
        now: float,
        lag: float = 0.0,
        loss: float = 0.0,
        readings: Sequence[Reading] = (),
    ) -> Belief | None:
        """None until the car has been seen. The next command will leave about `lag` after `now`, on a
        link that has lately lost the share `loss` of its frames."""
        choice, model = self.choice, self._filter
        if self.sensors:
            self.sensors.hear(readings, now)
            model.readings = self.sensors.log()
        self._rejected += len(sightings) - sum(map(self._consider, self._measurements.passed(sightings, now)))
        settled = now - self._camera_latency - 3 * _COASTING
        if choice.state.fix and choice.state.fix.hypothesis.time < settled - _COASTING:
            choice.revise(partial(model.predicted, time=settled))
        if (fix := choice.state.fix) is None:
            return None
        car = fix.hypothesis
        acts = now + lag + self._link_latency + car.extra_delay
        notices = self._measurements.bunches.notice, *(self.sensors.notices if self.sensors else ())
        return Belief(
            now=model.state_at(model.sensed(car, now), now).body,
            ahead=model.state_at(model.sensed(car, acts), acts),
            condition=car.condition,
            extra_delay=car.extra_delay,
            age=now - fix.seen,
            pose=fix.pose,
            rejected=self._rejected,
            shortfall=choice.shortfall,
            miss=self._misses.expected(loss),
            unproven=self._misses.unproven,
            time=now,
            loss=loss,
            notices=tuple(filter(None, notices)),
        )

    def _consider(self, sighting: Sighting) -> bool:
        if (candidate := self.choice.state.candidate) and candidate.jumped:  # which is no miss of the model's
            self._misses.interrupt()
        taken = self.choice.consider(sighting)
        if taken and isinstance(state := self.choice.state, Tracking):
            self._misses.note(state.fix.hypothesis)
            if sensors := self.sensors:
                trusted = sensors.trusted
                sensors.see(state.fix, *self._filter.pose_noise)
                for sensor in trusted - sensors.trusted:
                    self.choice.revise(partial(self._filter.uncalibrated, sensor=sensor))
        return taken
