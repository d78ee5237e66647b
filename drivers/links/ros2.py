"""A ROS 2 car's drive topic. It counts as connected while it has a subscriber."""

import errno
import time

from viarace.drivers import urls
from viarace.drivers.ros2 import cdr, open_node
from viarace.model.support.errors import InputError

CHECK_EVERY = 0.1  # s between looks at whether the subscriber is still there


class RosTransport:
    def __init__(self, url: str) -> None:
        self._topic, loopback = urls.ros_topic(url)
        if urls.BODY in self._topic:
            raise InputError(f"link.url: {urls.BODY} is for camera.url; give each car its own drive topic")
        self._node = open_node(loopback)
        self._publisher = self._node.publisher(self._topic, cdr.DRIVE)
        self._checked_at, self._closed = 0.0, False

    def connect(self) -> bool:
        return self._publisher.subscribers > 0

    def write(self, data: bytes, now: float) -> int:
        self._publisher.publish(cdr.stamped(data, time.time_ns()))
        return len(data)

    def read(self, now: float) -> bytes:
        if now - self._checked_at > CHECK_EVERY:
            self._checked_at = now
            if not self.connect():
                raise OSError(errno.ENOTCONN, "its subscriber has gone")
        return b""

    def diagnosis(self) -> str:
        if self.connect():
            return ""
        return self._node.advice(self._topic, [cdr.DRIVE], self._node.subscribed(), "subscriber")

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._publisher.close()
