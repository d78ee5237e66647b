"""Stand-ins for a localiser and a car on ROS 2. They keep to loopback, and off the topics of a real car."""

import threading
import time
from collections.abc import Sequence

from viarace.drivers import urls
from viarace.drivers.cameras.ros2 import topics_of
from viarace.drivers.cameras.spatial import lifted
from viarace.drivers.interfaces import Reading
from viarace.drivers.ros2 import WAKE, cdr, open_node
from viarace.drivers.settings import CameraSettings, LinkSettings
from viarace.tools.rehearsal.onboard import SensorPublisher
from viarace.tools.rehearsal.port import QueuedPort
from viarace.tools.rehearsal.streams import Bodies


class RosTracker:
    def __init__(self, settings: CameraSettings) -> None:
        self.url = _rehearsed(settings.url, f"{urls.BODY}/pose" if len(settings.bodies) > 1 else "pose")
        topics, node = topics_of(settings.model_copy(update={"url": self.url})), open_node(loopback=True)
        self._publishers = {body: node.publisher(topic, cdr.POSE) for body, topic in topics.items()}
        self._up, self._epoch = settings.up, 0

    def send(self, frame: int, bodies: Bodies, now: float) -> None:
        self._epoch = self._epoch or time.time_ns() - round(now * 1e9)
        for body, publisher in self._publishers.items():
            if pose := bodies.get(body):
                message = cdr.encode_pose(*lifted(pose, self._up, 0.0))
                publisher.publish(cdr.stamped(message, self._epoch + round(now * 1e9)))

    def close(self) -> None:
        for publisher in self._publishers.values():
            publisher.close()


class RosPort(QueuedPort):
    def __init__(self, settings: LinkSettings, number: int) -> None:
        node = open_node(loopback=True)
        super().__init__(_rehearsed(settings.url, f"car{number}/drive" if number else "drive"))
        # Relative names follow the drive topic into its namespace.
        sensors = {
            str(sensor): own
            if self.url == settings.url
            else own.model_copy(update={"topic": own.topic.lstrip("/")})
            for sensor, own in settings.sensors.items()
        }
        self.topics = {sensor: own.topic for sensor, own in sensors.items()}
        self._sensors = SensorPublisher(settings.model_copy(update={"url": self.url, **sensors}))
        self._subscription = node.subscription(urls.ros_topic(self.url).name, cdr.DRIVE)
        self._waiter, self._closed = node.waiter(), threading.Event()
        self._waiter.add(self._subscription)
        self._thread = threading.Thread(target=self._listen, name="drive topic", daemon=True)
        self._thread.start()

    def publish(self, readings: Sequence[Reading], now: float) -> None:
        self._sensors.send(readings, now)

    def close(self) -> None:
        self._sensors.close()
        self._closed.set()
        self._thread.join()
        self._subscription.close()
        super().close()

    def _listen(self) -> None:
        while not self._closed.is_set():
            self._waiter.wait(WAKE)
            for message in self._subscription.take():
                self.put(message)


def _rehearsed(url: str, usual: str) -> str:
    """A real car's nodes may run on this very computer, so only a URL that asks for loopback keeps its topic."""
    if urls.split(url)[0] == "ros2" and urls.ros_topic(url).loopback:
        return url
    return f"ros2://sim/{usual}?loopback"
