"""What all real cameras share: from a tracker's bodies to sightings on the track."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from viarace.drivers.cameras.inbox import Datagram
from viarace.drivers.cameras.spatial import SpatialPose
from viarace.drivers.interfaces import Sighting
from viarace.drivers.settings import CameraSettings
from viarace.model.state import Pose

MAX_FRAMES = 64  # in one poll: a step's worth from a fast tracker that sends each body by itself
MAX_NAMES = 256  # remembered, since garbled datagrams invent names without end


class Body(NamedTuple):
    """A tracked body in the tracker's own frame, with Z up."""

    name: str
    pose: Pose
    frame: int | None = None


class RealCamera(ABC):
    def __init__(self, settings: CameraSettings) -> None:
        self.settings = settings
        self.dropped = 0
        self.bodies: set[str] = set()  # every body that has been seen, wanted or not
        self.doubt = ""  # what looks wrong with the poses that do arrive, and the cure
        self.wrong_axis = ""  # the cure, if the tracker's up axis seems not to be the one that is set
        self._wanted = set(settings.bodies)

    @abstractmethod
    def poll(self, now: float) -> list[Sighting]: ...

    @abstractmethod
    def close(self) -> None: ...

    def diagnosis(self) -> str:
        """Why the car might not be seen, and what to do about it."""
        car = self._missing_car
        if car in self.bodies:
            advice = f"{car!r} was seen earlier; check that it is in view and that frames are still sent"
        elif self.bodies:
            advice = f"no body is called {car!r}; set camera.body to one of {sorted(self.bodies)}"
        else:
            advice = self._why_no_bodies()
        return f"{self.settings.url}: {advice}"

    @property
    def _missing_car(self) -> str:
        """The first car that was never seen, or else our own."""
        cars = (self.settings.body, *self.settings.rivals)
        return next((car for car in cars if car not in self.bodies), cars[0])

    @abstractmethod
    def _why_no_bodies(self) -> str: ...

    def _newest(self, datagrams: Sequence[Datagram], decode: Callable[[bytes], list[Body]]) -> list[Sighting]:
        """`decode` raises ValueError for what it cannot read. Garbage does not crowd out good frames."""
        frames = []
        for datagram in reversed(datagrams):
            try:
                frames.append(self._sightings(decode(datagram.data), datagram.arrived))
            except ValueError:
                self.dropped += 1
            if len(frames) == MAX_FRAMES:
                break
        return [sighting for frame in reversed(frames) for sighting in frame]

    def _on_floor(self, bodies: Mapping[str, SpatialPose], frame: int | None = None) -> list[Body]:
        """Also notes if the car's pose shows that another axis is up."""
        settings = self.settings
        key, up = ("natnet.up", settings.natnet.up) if settings.scheme == "natnet" else ("up", settings.up)
        if settings.body in bodies and (evident := bodies[settings.body].evident_up()):
            self.wrong_axis = "" if evident == up else f'set camera.{key} = "{evident}"'
        return [Body(name, pose.on_floor(up), frame) for name, pose in bodies.items()]

    def _sightings(self, bodies: Iterable[Body], arrived: float) -> list[Sighting]:
        sightings = []
        for name, pose, frame in bodies:
            if not all(map(math.isfinite, pose)):
                continue
            if name in self._wanted:
                sightings.append(Sighting(name, *self._on_track(name, pose), arrived, frame))
            if name in self._wanted or len(self.bodies) < MAX_NAMES:
                self.bodies.add(name)
        return sightings

    def _on_track(self, name: str, pose: Pose) -> Pose:
        origin, marker = self.settings.origin, self.settings.marker_of(name)
        place = complex(origin.x, origin.y) + complex(pose.x, pose.y) * cmath.rect(1, origin.heading)
        heading = pose.heading + origin.heading
        if marker is not None:
            heading -= marker.heading
            place -= complex(marker.x, marker.y) * cmath.rect(1, heading)
        return Pose(place.real, place.imag, math.remainder(heading, math.tau))
