"""A ROS 2 car's odometry and IMU."""

import threading
import time
from collections import deque

from viarace.drivers import urls
from viarace.drivers.cameras.sender_clock import SenderClock
from viarace.drivers.interfaces import Reading, Sensor
from viarace.drivers.ros2 import WAKE, cdr, open_node
from viarace.drivers.settings import LinkSettings

KINDS = {Sensor.ODOMETRY: cdr.ODOMETRY, Sensor.IMU: cdr.IMU}

_BACKLOG = 256  # readings: several steps' worth from a fast IMU


class RosSensors:
    """A thread reads them, so that each is timed as it arrives. What cannot be read is left out, and the
    estimator reports the silence."""

    def __init__(self, settings: LinkSettings) -> None:
        node = open_node(urls.ros_topic(settings.url).loopback)
        self._settings, self._waiter = settings.sensors, node.waiter()
        self._subscriptions = {
            sensor: node.subscription(urls.beside(settings.url, own.topic), KINDS[sensor])
            for sensor, own in self._settings.items()
        }
        self._heard: deque[tuple[Sensor, float, float]] = deque(maxlen=_BACKLOG)  # each with its arrival
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="sensors", daemon=True)
        self._thread.start()

    def poll(self, now: float) -> tuple[Reading, ...]:
        readings = []
        while self._heard and self._heard[0][2] <= now:
            sensor, value, arrived = self._heard.popleft()
            readings.append(Reading(sensor, value, now - arrived))
        return tuple(readings)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _listen(self) -> None:
        clocks = {sensor: SenderClock() for sensor in self._subscriptions}
        try:
            for subscription in self._subscriptions.values():
                self._waiter.add(subscription)
            while not self._closed.is_set():
                self._waiter.wait(WAKE)
                received = time.monotonic()
                for sensor, subscription in self._subscriptions.items():
                    for data in subscription.take():
                        try:
                            stamp, value = cdr.decode_rate(data, subscription.kind)
                        except ValueError:
                            continue
                        (arrived,) = clocks[sensor].arrivals([stamp], received)
                        self._heard.append((sensor, self._settings[sensor].scale * value, arrived))
        finally:
            for subscription in self._subscriptions.values():
                subscription.close()
