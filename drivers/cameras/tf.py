"""Poses from ROS 2's transform tree, one frame for each body."""

import time
from contextlib import closing

from viarace.drivers import urls
from viarace.drivers.cameras.background import BackgroundCamera
from viarace.drivers.cameras.sender_clock import SenderClock
from viarace.drivers.cameras.spatial import SpatialPose
from viarace.drivers.ros2 import WAKE, cdr, open_node
from viarace.drivers.ros2.transforms import Transform, TransformTree
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError

_NAMES_SHOWN = 12


class TfCamera(BackgroundCamera):
    def __init__(self, settings: CameraSettings) -> None:
        super().__init__(settings)
        self._topic, loopback = urls.ros_topic(settings.url)
        self._parent, self._frame_of = frames_of(settings)
        self._node, self._tree = open_node(loopback), TransformTree()
        self._clocks = {body: SenderClock() for body in self._frame_of}
        self._latest: dict[str, tuple[float, Transform]] = {}
        self._joined: set[str] = set()  # the bodies whose frames have a chain
        if self._parent.rpartition("/")[2] == "odom":
            self.doubt = "the frame odom drifts; set parent to a localiser's frame, which is usually map"
        self._start(self._listen)

    def diagnosis(self) -> str:
        return f"{self.settings.url}: {self._why_no_bodies()}"

    def _why_no_bodies(self) -> str:
        parent, frame, known = self._parent, self._frame_of[self._missing_car], self._tree.frames
        if (published := self._node.published()).get(self._topic) != cdr.TRANSFORMS:
            return self._node.advice(self._topic, [cdr.TRANSFORMS], published, "publisher")
        if missing := [name for name in (parent, frame) if name not in known]:
            names = ", ".join(sorted(known)[:_NAMES_SHOWN]) or "none"
            return f"there is no frame {missing[0]}; start the localiser, or name one of the frames: {names}"
        if self._missing_car not in self._joined:
            return (
                f"no chain of transforms joins {parent} to {frame}; start the localiser, and give it a pose"
            )
        return (
            f"the chain from {parent} to {frame} does not advance; "
            "check that each of its transforms is still sent, and that all are stamped by one clock"
        )

    def _listen(self) -> None:
        node, waiter = self._node, self._node.waiter()
        with (
            closing(node.subscription(f"{self._topic}_static", cdr.TRANSFORMS, latched=True)) as static,
            closing(node.subscription(self._topic, cdr.TRANSFORMS)) as moving,
        ):
            waiter.add(static)
            waiter.add(moving)
            while not self._closed.is_set():
                waiter.wait(WAKE)
                self._tree.forget(received := time.monotonic())
                for data in static.take():
                    self._add(data, True, received)
                for data in moving.take():
                    self._add(data, False, received)
                    self._look_up(received)

    def _add(self, data: bytes, static: bool, received: float) -> None:
        try:
            self.dropped += sum(
                not self._tree.add(each, static, received) for each in cdr.decode_transforms(data)
            )
        except ValueError:
            self.dropped += 1

    def _look_up(self, received: float) -> None:
        self._joined = {
            body for body, frame in self._frame_of.items() if self._tree.chain(self._parent, frame)
        }
        for body in self._joined:
            latest = self._tree.latest(self._parent, self._frame_of[body])
            if latest and latest != self._latest.get(body):
                self._latest[body] = stamp, transform = latest
                bodies = self._on_floor({body: SpatialPose.of_quaternion(*transform)})
                self._deliver(bodies, *self._clocks[body].arrivals([stamp], received))


def frames_of(settings: CameraSettings) -> tuple[str, dict[str, str]]:
    """The frame that is fixed to the track, and each body's."""
    parent, pattern = urls.ros_frames(settings.url)
    if urls.BODY not in pattern and len(settings.bodies) > 1:
        raise InputError(
            f"camera.url: a frame is one body, and {len(settings.bodies)} are wanted; "
            f"write {urls.BODY} for the part that differs, as in ros2://tf?frame={urls.BODY}/base_link"
        )
    return parent, {body: pattern.replace(urls.BODY, body) for body in settings.bodies}
