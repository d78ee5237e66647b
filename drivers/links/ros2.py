"""A ROS 2 car's drive topic. It counts as connected while it has a subscriber that acknowledges."""

import contextlib
import errno
import threading
import time

from viarace.drivers import urls
from viarace.drivers.ros2 import cdr, open_node
from viarace.model.support.errors import InputError

CHECK_EVERY = 0.05  # s between looks at whether the subscriber is still there
PATIENCE = 1.0  # s for an acknowledgement, which a busy car on Wi-Fi may be slow to send


class RosTransport:
    def __init__(self, url: str) -> None:
        self._topic, loopback = urls.ros_topic(url)
        if urls.BODY in self._topic:
            raise InputError(f"link.url: {urls.BODY} is for camera.url; give each car its own drive topic")
        self._node = open_node(loopback)
        self._publisher = self._node.publisher(self._topic, cdr.DRIVE)
        self._is_read = self._overdue = False
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="link", daemon=True)
        self._watcher.start()

    def connect(self) -> bool:
        return self._is_read

    def write(self, data: bytes, now: float) -> int:
        self._publisher.publish(cdr.stamped(data, time.time_ns()))
        return len(data)

    def read(self, now: float) -> bytes:
        if not self._is_read:
            raise OSError(errno.ENOTCONN, "its subscriber has gone, or no longer answers")
        return b""

    def diagnosis(self) -> str:
        if not self._publisher.subscribers:
            return self._node.advice(self._topic, [cdr.DRIVE], self._node.subscribed(), "subscriber")
        if self._is_read and not self._overdue:
            return ""
        return (
            f"a subscriber of {self._topic} acknowledges nothing: it has hung or left the network, a firewall "
            "passes only one direction, or its DDS has refused us. A node that was killed is forgotten within 20 s"
        )

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            self._watcher.join()
            self._publisher.close()

    def _watch(self) -> None:
        """Finding a subscriber does not show that it has found us. DDS tells only whether all have acknowledged,
        so once they have, a recorder that falls silent beside the car does not take the link down."""
        while not self._closed.wait(CHECK_EVERY):
            subscribers = self._publisher.subscribers
            if subscribers and not self._is_read:
                with contextlib.suppress(OSError):
                    self.write(cdr.encode_drive(0.0, 0.0), 0.0)  # a stop, as something to acknowledge
            self._overdue = not (subscribers and self._publisher.acknowledged(PATIENCE))
            self._is_read = not self._overdue or (self._is_read and subscribers > 1)
