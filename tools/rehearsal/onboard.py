"""Stand-ins for what a stock F1TENTH publishes by itself: its transform tree, its odometry and its IMU."""

import cmath
import time
from collections.abc import Iterable

from viarace.drivers import urls
from viarace.drivers.cameras.spatial import lifted
from viarace.drivers.cameras.tf import frames_of
from viarace.drivers.interfaces import Reading, Sensor
from viarace.drivers.links.ros2_sensors import KINDS
from viarace.drivers.ros2 import cdr, open_node
from viarace.drivers.ros2.transforms import Transform
from viarace.drivers.settings import CameraSettings, LinkSettings
from viarace.model.state import Pose
from viarace.tools.rehearsal.streams import Bodies

_LASER = Transform((0.27, 0.0, 0.11))  # in base_link, as f1tenth_system's bringup_launch.py has it


class TfTracker:
    """Like F1TENTH's particle filter it places each laser on the map, and a static transform leads to the frame."""

    def __init__(self, settings: CameraSettings) -> None:
        (topic, loopback), (parent, frame) = urls.ros_topic(settings.url), urls.ros_frames(settings.url)
        # A real car's nodes may run on this very computer.
        topic = topic if loopback else "/sim/tf"
        self.url = settings.url if loopback else f"ros2://sim/tf?frame={frame}&parent={parent}&loopback"
        (self._parent, frames), node = frames_of(settings), open_node(loopback=True)
        self._up, self._epoch = settings.up, 0.0
        self._lasers = {body: _laser_of(body, each, len(frames)) for body, each in frames.items()}
        self._mounted = {body for body, each in frames.items() if each != self._lasers[body]}
        self._moving = node.publisher(topic, cdr.TRANSFORMS)
        self._static = node.publisher(f"{topic}_static", cdr.TRANSFORMS, latched=True)
        mounts = [
            cdr.StampedTransform(time.time(), frames[body], self._lasers[body], *_LASER)
            for body in self._mounted
        ]
        self._static.publish(cdr.encode_transforms(mounts))

    def send(self, frame: int, bodies: Bodies, now: float) -> None:
        self._epoch, transforms = self._epoch or time.time() - now, []
        for body, laser in self._lasers.items():
            if pose := bodies.get(body):
                placed = Transform(*lifted(pose, self._up, 0.0)).then(
                    _LASER if body in self._mounted else Transform()
                )
                transforms.append(
                    cdr.StampedTransform(self._epoch + now, f"/{self._parent}", f"/{laser}", *placed)
                )
        self._moving.publish(cdr.encode_transforms(transforms))

    def close(self) -> None:
        self._moving.close()
        self._static.close()


class SensorPublisher:
    """Each reading goes out in the unit that its `scale` expects. The odometry's pose is dead reckoning."""

    def __init__(self, settings: LinkSettings) -> None:
        node, self._settings = open_node(loopback=True), settings.sensors
        self._publishers = {
            sensor: node.publisher(urls.beside(settings.url, own.topic), KINDS[sensor])
            for sensor, own in self._settings.items()
        }
        self._epoch, self._time, self._place, self._heading = 0, 0.0, 0j, 0.0
        self._rates = dict.fromkeys(Sensor, 0.0)

    def send(self, readings: Iterable[Reading], now: float) -> None:
        self._epoch = self._epoch or time.time_ns() - round(now * 1e9)
        for sensor, value, age in readings:
            seconds, self._time, self._rates[sensor] = now - age - self._time, now - age, value
            self._heading += self._rates[Sensor.IMU] * seconds
            self._place += cmath.rect(self._rates[Sensor.ODOMETRY] * seconds, self._heading)
            position, quaternion = lifted(Pose(self._place.real, self._place.imag, self._heading), "z", 0.0)
            message = cdr.encode_rate(
                value / self._settings[sensor].scale, KINDS[sensor], position + quaternion
            )
            self._publishers[sensor].publish(cdr.stamped(message, self._epoch + round(self._time * 1e9)))

    def close(self) -> None:
        for publisher in self._publishers.values():
            publisher.close()


def _laser_of(body: str, frame: str, bodies: int) -> str:
    if frame.rpartition("/")[2] == "laser":
        return frame
    return "laser" if bodies == 1 else f"{body}/laser"
