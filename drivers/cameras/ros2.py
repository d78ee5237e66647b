"""Poses from ROS 2 topics, one for each body. Which type a topic has is learned from its publisher."""

import time
from typing import TYPE_CHECKING

from viarace.drivers import urls
from viarace.drivers.cameras.background import BackgroundCamera
from viarace.drivers.cameras.sender_clock import SenderClock
from viarace.drivers.cameras.spatial import SpatialPose
from viarace.drivers.ros2 import WAKE, cdr, open_node
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError

if TYPE_CHECKING:
    from viarace.drivers.ros2.node import Subscription

SEARCH_EVERY = 0.2  # s between looks for the publishers that are missing


class RosCamera(BackgroundCamera):
    def __init__(self, settings: CameraSettings) -> None:
        super().__init__(settings)
        self._topics = topics_of(settings)
        self._node = open_node(urls.ros_topic(settings.url).loopback)
        self._subscriptions: dict[str, tuple[Subscription, SenderClock]] = {}
        self._start(self._listen)

    def diagnosis(self) -> str:
        if self._missing_car in self.bodies:
            return super().diagnosis()
        return f"{self.settings.url}: {self._why_no_bodies()}"

    def _why_no_bodies(self) -> str:
        topic, published = self._topics[self._missing_car], self._node.published()
        if published.get(topic) not in cdr.POSE_TYPES:
            return self._node.advice(topic, list(cdr.POSE_TYPES), published, "publisher")
        return (
            f"{topic} has a publisher, but no usable pose comes; check that the car is tracked or localised"
        )

    def _listen(self) -> None:
        waiter, searched = self._node.waiter(), 0.0
        try:
            while not self._closed.is_set():
                if (
                    len(self._subscriptions) < len(self._topics)
                    and time.monotonic() - searched > SEARCH_EVERY
                ):
                    published, searched = self._node.published(), time.monotonic()
                    for body, topic in self._topics.items():
                        if body not in self._subscriptions and published.get(topic) in cdr.POSE_TYPES:
                            waiter.add(subscription := self._node.subscription(topic, published[topic]))
                            self._subscriptions[body] = subscription, SenderClock()
                waiter.wait(WAKE)
                received = time.monotonic()
                for body, (subscription, clock) in self._subscriptions.items():
                    self._take(body, subscription, clock, received)
        finally:
            for subscription, _ in self._subscriptions.values():
                subscription.close()

    def _take(self, body: str, subscription: "Subscription", clock: SenderClock, received: float) -> None:
        for data in subscription.take():
            try:
                stamp, frame, position, quaternion = cdr.decode_pose(data, subscription.kind)
            except ValueError:
                self.dropped += 1
                continue
            if frame.rpartition("/")[2] == "odom":
                self.doubt = (
                    f"{self._topics[body]} is in the frame odom, which drifts; "
                    "name a topic from motion capture or a localiser"
                )
            bodies = self._on_floor({body: SpatialPose.of_quaternion(position, quaternion)})
            self._deliver(bodies, *clock.arrivals([stamp], received))


def topics_of(settings: CameraSettings) -> dict[str, str]:
    """Each body's topic."""
    pattern = urls.ros_topic(settings.url).name
    if urls.BODY not in pattern and len(settings.bodies) > 1:
        raise InputError(
            f"camera.url: a topic holds one body, and {len(settings.bodies)} are wanted; "
            f"write {urls.BODY} for the part that differs, as in ros2://{urls.BODY}/pose"
        )
    topics = {body: pattern.replace(urls.BODY, body) for body in settings.bodies}
    for body, topic in topics.items():
        if not urls.is_ros_topic(topic):
            raise InputError(f"camera.url: the name {body!r} gives {topic}, which cannot be a ROS topic")
    return topics
