"""Sensors on the car that repeat their last value."""

from viarace.drivers.interfaces import Reading, Sensor, SensorFeed
from viarace.tools.drills.faults.schedule import Schedule


class FaultySensors:
    def __init__(self, feed: SensorFeed, schedule: Schedule) -> None:
        self._feed, self._schedule = feed, schedule
        self._values: dict[Sensor, float] = {}

    def poll(self, now: float) -> tuple[Reading, ...]:
        return tuple(self._shown(reading, now) for reading in self._feed.poll(now))

    def close(self) -> None:
        self._feed.close()

    def _shown(self, reading: Reading, now: float) -> Reading:
        if not self._schedule.striking(f"frozen_{reading.sensor}", now):
            self._values[reading.sensor] = reading.value
        return reading._replace(value=self._values.setdefault(reading.sensor, reading.value))
