"""Watches the camera and the link for a while, sending only stop frames."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field

from drivers.cameras import open_camera
from drivers.interfaces import Camera, Link, LinkStatus, Sighting
from drivers.links import FrameLink, open_transport
from drivers.links.rfcomm import discover
from model.course import Course
from model.state import PERIOD, STOP
from model.support.errors import InputError
from runtime.io.clocks import Clock, WallClock
from runtime.lab import Lab
from runtime.rig import open_rig

WATCHING = 2.0  # s
PATIENCE = 3.0  # s more, for a tracker's handshake or a board that restarts when its port is opened
_POLLING = 0.001  # s, which is how finely a round trip is timed


@dataclass
class Listening:
    """Either device may be missing, and then the other is still checked."""

    camera_fault: str = ""
    link_fault: str = ""
    diagnosis: str = ""
    sightings: list[Sighting] = field(default_factory=list)
    statuses: list[LinkStatus] = field(default_factory=list)  # one for each frame that was sent
    ended: float = 0.0
    dropped_frames: int = 0
    dropped_bytes: int = 0


def listen(lab: Lab, course: Course) -> Listening:
    listening = Listening()
    with _devices(lab, course, listening) as (camera, link, clock):
        started, sent = clock.now(), -math.inf
        end, seen, heard = started + PATIENCE, camera is None, link is None
        while (camera or link) and (now := clock.now()) < end:
            sightings = camera.poll(now) if camera else []
            status = link.poll(now) if link else LinkStatus()
            listening.sightings += sightings
            if link and now - sent > PERIOD - _POLLING / 2:
                link.send(STOP, sent := clock.now())
                listening.statuses.append(status)
            if not (seen and heard):
                seen, heard = seen or bool(sightings), heard or status.round_trip is not None
                end = now + WATCHING if seen and heard else end
            clock.stall(_POLLING)
            listening.ended = now
        if camera:
            listening.diagnosis, listening.dropped_frames = camera.diagnosis(), camera.dropped
        listening.dropped_bytes = link.dropped if link else 0
    return listening


@contextmanager
def _devices(
    lab: Lab, course: Course, listening: Listening
) -> Iterator[tuple[Camera | None, Link | None, Clock]]:
    if lab.simulated and lab.camera.scheme == "sim":
        with closing(open_rig(lab, course)) as rig:
            yield rig.camera, rig.link, rig.clock
        return
    camera, link, clock = None, None, WallClock()
    with ExitStack() as stack:
        try:
            transport = stack.enter_context(closing(open_transport(lab.link)))
            link = FrameLink(transport, lab.link, lab.car)
            stack.callback(lambda: link.close(clock.now()))
        except InputError as error:
            listening.link_fault = str(error) + (_devices_in_range() if lab.link.scheme == "rfcomm" else "")
        try:
            camera = stack.enter_context(closing(open_camera(lab.camera)))
        except InputError as error:
            listening.camera_fault = str(error)
        yield camera, link, clock


def _devices_in_range() -> str:
    try:
        found = ", ".join(f"{address} {name}".strip() for address, name in discover().items())
    except InputError:  # without the extra, or an adapter
        return ""
    return f". Bluetooth devices in range: {found or 'none'}"
