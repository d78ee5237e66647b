"""The bench that lab.toml names: a camera, a link and a clock."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from drivers.interfaces import Camera, Link, Transport
from drivers.links import FrameLink, open_transport
from drivers.sim.receivers import fit_receiver
from drivers.sim.simulator import Simulator
from model.course import Course
from model.support.errors import InputError
from runtime.io.clocks import Clock, VirtualClock, WallClock
from runtime.lab import Lab


@dataclass
class Rig:
    camera: Camera
    link: Link
    clock: Clock
    simulator: Simulator | None = None  # the truth, if it is simulated

    def close(self) -> None:
        """The stop frame comes first."""
        try:
            self.link.close(self.clock.now())
        finally:
            self.camera.close()


def open_rig(
    lab: Lab,
    course: Course,
    realtime: bool = False,
    tap: Callable[[Transport], Transport] = lambda bare: bare,
) -> Rig:
    """`tap` may put something between the link and its transport."""
    if (lab.camera.scheme == "sim") != lab.simulated:
        raise InputError(
            f"camera.url is {lab.camera.url} and link.url is {lab.link.url}: both must be sim://, or neither. "
            "To rehearse with real drivers, run `viarace sim` beside the race."
        )
    if lab.simulated:
        simulator = Simulator(course, lab.sim, lab.camera, lab.link.latency)
        fit_receiver(simulator, lab.link, lab.sim)
        link = FrameLink(tap(simulator.radio), lab.link, lab.car)
        return Rig(simulator.camera, link, WallClock() if realtime else VirtualClock(), simulator)

    from drivers.cameras import open_camera

    with ExitStack() as on_failure:
        camera = open_camera(lab.camera)
        on_failure.callback(camera.close)
        transport = open_transport(lab.link)
        on_failure.callback(transport.close)
        rig = Rig(camera, FrameLink(tap(transport), lab.link, lab.car), WallClock())
        on_failure.pop_all()
    return rig
