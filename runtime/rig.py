"""The bench that lab.toml names: a camera, a link to each car and a clock."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from viarace.drivers.interfaces import Camera, Link, Transport
from viarace.drivers.links import FrameLink, open_transport
from viarace.drivers.sim.receivers import fit_receiver
from viarace.drivers.sim.simulator import Simulator
from viarace.drivers.sim.world import Entrant, World
from viarace.model.course import Course
from viarace.model.support.errors import InputError
from viarace.runtime.io.clocks import Clock, VirtualClock, WallClock
from viarace.runtime.lab import Lab

Seat = tuple[Link, Simulator | None]


@dataclass
class Rig:
    camera: Camera
    link: Link  # to the first car
    clock: Clock
    simulator: Simulator | None = None  # the truth about it, if it is simulated
    others: Sequence[Seat] = ()  # the same two for each further car
    world: World | None = None  # the truth about them all and the rivals, if there are any

    @property
    def seats(self) -> list[Seat]:
        return [(self.link, self.simulator), *self.others]

    def close(self) -> None:
        """The stop frames come first, and every car gets one even if a link fails."""
        with ExitStack() as stack:
            stack.callback(self.camera.close)
            for link, _ in reversed(self.seats):
                stack.callback(self._close, link)

    def _close(self, link: Link) -> None:
        link.close(self.clock.now())


def open_rig(
    lab: Lab,
    course: Course,
    realtime: bool = False,
    tap: Callable[[Transport], Transport] = lambda bare: bare,
) -> Rig:
    """`tap` may put something between the first car's link and its transport."""
    first, *others = lab.by_car().values()
    if (lab.camera.scheme == "sim") != first.simulated:
        raise InputError(
            f"camera.url is {lab.camera.url} and link.url is {first.link.url}: both must be sim://, or neither. "
            "To rehearse with real drivers, run `viarace sim` beside the race."
        )
    if first.simulated:
        camera, (simulator, *rest) = simulate_bench(lab, course)
        return Rig(
            camera,
            FrameLink(tap(simulator.radio), first.link, first.car, simulator.sensors),
            WallClock() if realtime else VirtualClock(),
            simulator,
            [
                (FrameLink(car.radio, own.link, own.car, car.sensors), car)
                for own, car in zip(others, rest, strict=True)
            ],
            camera if isinstance(camera, World) else None,
        )

    from viarace.drivers.cameras import open_camera
    from viarace.drivers.links.ros2_sensors import RosSensors

    with ExitStack() as on_failure:
        camera = open_camera(first.camera)
        on_failure.callback(camera.close)
        links: list[Link] = []
        for name, own in lab.by_car().items():
            try:
                transport = open_transport(own.link)
            except InputError as error:
                raise InputError(f"{name}: {error}") if name else error from None
            on_failure.callback(transport.close)
            if sensors := RosSensors(own.link) if own.link.sensors else None:
                on_failure.callback(sensors.close)
            links.append(FrameLink(transport if links else tap(transport), own.link, own.car, sensors))
        on_failure.pop_all()
    return Rig(camera, links[0], WallClock(), None, [(link, None) for link in links[1:]])


def simulate_bench(lab: Lab, course: Course) -> tuple[Camera, list[Simulator]]:
    """The camera, and each car. `course` is the first car's."""
    labs = lab.by_car()
    entrants = {
        name: Entrant(
            replace(course, car=own.car, margin=own.safety.margin), own.sim, own.camera, own.link.latency
        )
        for name, own in labs.items()
    }
    first = next(iter(entrants.values()))
    world = World(entrants, lab.car) if first.camera.rivals else None
    simulators = list(world.cars.values()) if world else [Simulator(*first._replace(course=course))]
    for simulator, own in zip(simulators, labs.values(), strict=True):
        fit_receiver(simulator, own.link, own.sim)
    return world or simulators[0].camera, simulators
