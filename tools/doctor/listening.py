"""Watches the camera and the link for a while, sending only stop frames."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field

from viarace.drivers.cameras import open_camera
from viarace.drivers.cameras.base import RealCamera
from viarace.drivers.interfaces import Camera, Link, LinkStatus, Sighting
from viarace.drivers.links import FrameLink, ble, open_transport, rfcomm
from viarace.model.course import Course
from viarace.model.state import PERIOD, STOP
from viarace.model.support.errors import InputError
from viarace.runtime.io.clocks import Clock, WallClock
from viarace.runtime.lab import Lab
from viarace.runtime.rig import open_rig

WATCHING = 2.0  # s
PATIENCE = 3.0  # s more, for a tracker's handshake or a board that restarts when its port is opened
_POLLING = 0.001  # s, which is how finely a round trip is timed


@dataclass
class Listening:
    """Either device may be missing, and then the other is still checked."""

    camera_fault: str = ""
    link_fault: str = ""
    diagnosis: str = ""
    wrong_axis: str = ""
    camera_doubt: str = ""
    link_diagnosis: str = ""
    may_acknowledge: bool = True  # by the link's protocol
    sightings: list[Sighting] = field(default_factory=list)
    statuses: list[LinkStatus] = field(default_factory=list)  # one for each frame that was sent
    ended: float = 0.0
    dropped_frames: int = 0
    dropped_bytes: int = 0


def listen(lab: Lab, course: Course) -> Listening:
    listening = Listening(may_acknowledge=lab.link.wire_format not in ("ackermann", "multiprotocol"))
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
                heard |= status.up and not listening.may_acknowledge
                end = now + WATCHING if seen and heard else end
            clock.stall(_POLLING)
            listening.ended = now
        if camera:
            listening.diagnosis, listening.dropped_frames = camera.diagnosis(), camera.dropped
        if isinstance(camera, RealCamera):
            listening.wrong_axis, listening.camera_doubt = camera.wrong_axis, camera.doubt
        if link:
            listening.link_diagnosis, listening.dropped_bytes = link.diagnosis(), link.dropped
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
            listening.link_fault = str(error) + _devices_in_range(lab.link.scheme)
        try:
            camera = stack.enter_context(closing(open_camera(lab.camera)))
        except InputError as error:
            listening.camera_fault = str(error)
        yield camera, link, clock


def _devices_in_range(scheme: str) -> str:
    if scheme not in ("rfcomm", "ble"):
        return ""
    try:
        devices = rfcomm.discover() if scheme == "rfcomm" else ble.discover()
        found = ", ".join(f"{address} {name}".strip() for address, name in devices.items())
    except InputError:  # without the extra, or an adapter
        return ""
    return f". Bluetooth devices in range: {found or 'none'}"
