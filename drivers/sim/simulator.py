"""A car, a camera and a radio in one simulated world, which runs on whatever time it is given."""

import cmath
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.drivers.receiver import Receiver
from viarace.drivers.settings import CameraSettings, Placement
from viarace.drivers.sim.own_dynamics import OwnDynamics
from viarace.drivers.sim.plant import drive
from viarace.drivers.sim.sensors import SimSensors
from viarace.drivers.sim.settings import SimSettings, Visit
from viarace.model.course import Course
from viarace.model.obstacles import Obstacle
from viarace.model.state import BODY_SIZE, Command, Condition, FullState, Pose, State
from viarace.model.support.errors import InputError
from viarace.model.vehicle.dynamics import NOMINAL, wrap_angle

_BATTERY = 3.8  # V at full motor strength
SOON = 1e-7  # s: things this close happen together, whatever the rounding


class Simulator:
    """`state` and `condition` are the truth, and may be changed from outside between calls."""

    def __init__(
        self, course: Course, settings: SimSettings, camera: CameraSettings, link_latency: float
    ) -> None:
        self.course = self._bare_course = course
        self.state = State(*start_pose(course, settings))
        self.condition = Condition(settings.grip, settings.motor, settings.steer_offset)
        self.receiver = Receiver(course.car.steer_max)
        self.camera_latency = camera.latency if settings.camera_latency is None else settings.camera_latency
        self.link_latency = link_latency if settings.link_latency is None else settings.link_latency
        self.touches = 0  # how many of its own time steps the car has spent against something
        self.hand: Callable[[float], Pose] | None = None  # where it holds the car at each time
        self.dynamics = OwnDynamics(settings.dynamics, course) if settings.dynamics else None
        self.camera, self.radio = SimCamera(self), SimRadio(self)
        self.sensors = SimSensors((), settings, self.advance)

        self._settings, self._camera_settings = settings, camera
        self.car = settings.true_car(course.car)
        self.physics, self._actuators = self.car.physics, FullState(*self.state)[BODY_SIZE:]
        self._random = np.random.default_rng(settings.seed)
        self.noise = np.array(settings.pose_noise())
        self._origin: float | None = None
        self._time, self._frames = 0.0, 0
        self._visits: tuple[Visit, ...] = ()
        self._wheels = 0.0
        drive(self.physics, course.field, self.full_state[:], (0.0, 0.0), NOMINAL, (0.0, 0.0), 0.0)

    @property
    def full_state(self) -> FullState:
        return FullState(*self.state, *self._actuators)

    def advance(self, now: float) -> None:
        if self._origin is None:
            self._origin = self._time = now
        while True:
            exposure = self._origin + self._frames / self._settings.camera_rate
            arrival = self.radio.outbound[0][0] if self.radio.outbound else math.inf
            sample = self._origin + self.sensors.due
            if (first := min(exposure, arrival, sample)) > now + SOON:
                return self._drive_until(now)
            self._drive_until(first)
            if first == exposure:
                self._expose(exposure, exposure - self._origin)
            elif first == sample:
                self.sensors.sample(self.state, sample)
            else:
                self.receiver.battery = _BATTERY * self.condition.motor
                reply = self.receiver.receive(self.radio.outbound.popleft()[1], arrival)
                self.radio.inbound.append((arrival + self.link_latency, reply))

    def truth(self, now: float) -> tuple[State, Command]:
        """The car's state, and the command that acts on it from now."""
        self.advance(now)
        return self.state, self.receiver.command(now)

    def _drive_until(self, time: float) -> None:
        if time - self._time <= SOON:
            return
        if self.hand is not None:
            self.state, self._time = State(*self.hand(time)), time
            return
        course, command = self.course, self.receiver.command((self._time + time) / 2)
        target = self.car.target_of(command)
        motion = self.full_state[:], target[:], self.condition[:], (self._settings.steer_play, self._wheels)
        state, self._wheels, touched = drive(self.physics, course.field, *motion, time - self._time)
        if self.dynamics:
            rows = (np.array([each]) for each in (motion[0], command[:2], state, touched))
            states, touches = self.dynamics.move(*rows, time - self._time)  # type: ignore[call-arg, arg-type]
            state, touched = tuple(states[0].tolist()), bool(touches[0])
        self.state, self._actuators, self._time = State(*state[:BODY_SIZE]), state[BODY_SIZE:], time
        self.touches += touched

    def _expose(self, time: float, elapsed: float) -> None:
        if self._settings.visits:
            self._place_visitors(elapsed)
        seen = Pose(*self.state[:3])
        if self._settings.marker:
            seen = _misplaced(seen, self._settings.marker, self._camera_settings.marker)
        bodies = {self._camera_settings.body: seen[:]} | {
            each.body: (each.x, each.y, 0.0) for each in self._visits
        }
        for body, pose in bodies.items():
            x, y, heading = (pose + self.noise * self._random.standard_normal(3)).tolist()
            self.camera.frames.append(
                Sighting(body, x, y, wrap_angle(heading), time + self.camera_latency, self._frames)
            )
        self._frames += 1

    def _place_visitors(self, elapsed: float) -> None:
        visits = tuple(
            each for each in self._settings.visits if each.start <= elapsed < (each.end or math.inf)
        )
        if visits != self._visits:
            radii = self._camera_settings.obstacles
            discs = tuple(
                Obstacle(x=each.x, y=each.y, radius=radii[each.body]) for each in visits if each.body in radii
            )
            self._visits, self.course = visits, self._bare_course.adding(discs)


class SimCamera:
    dropped = 0

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.frames: deque[Sighting] = deque(maxlen=1024)

    def poll(self, now: float) -> list[Sighting]:
        self._simulator.advance(now)
        arrived = []
        while self.frames and self.frames[0].arrived <= now + SOON:
            arrived.append(self.frames.popleft())
        return arrived

    def diagnosis(self) -> str:
        return (
            "the simulated camera has shown no usable pose; check sim.noise against estimator.position_noise"
        )

    def close(self) -> None:
        self.frames.clear()


class SimRadio:
    """The bytes on their way to the car and back, with the time at which each lot arrives."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.outbound: deque[tuple[float, bytes]] = deque()
        self.inbound: deque[tuple[float, bytes]] = deque(maxlen=1024)

    def connect(self) -> bool:
        return True

    def write(self, data: bytes, now: float) -> int:
        self.outbound.append((now + self._simulator.link_latency, data))
        return len(data)

    def read(self, now: float) -> bytes:
        self._simulator.advance(now)
        data = b""
        while self.inbound and self.inbound[0][0] <= now + SOON:
            data += self.inbound.popleft()[1]
        return data

    def close(self) -> None:
        """What was sent still arrives."""
        if self.outbound:
            self._simulator.advance(self.outbound[-1][0])


def _misplaced(centre: Pose, true: Placement, declared: Placement) -> Pose:
    """Where the car's centre seems to be, if its marker is not where the settings say."""
    heading = centre.heading + true.heading - declared.heading
    shift = complex(true.x, true.y) * cmath.rect(1, centre.heading)
    shift -= complex(declared.x, declared.y) * cmath.rect(1, heading)
    return Pose(centre.x + shift.real, centre.y + shift.imag, heading)


def start_pose(course: Course, settings: SimSettings) -> Pose:
    """On the start line, or as soon after it as obstacles allow."""
    if settings.start is not None:
        if course.clearance(*settings.start[:2]) <= 0:
            raise InputError(
                f"sim.start: {settings.start[:2]} is not on the track; see `viarace track --plot`"
            )
        return Pose(*settings.start)
    track, room = course.track, course.planning_clearance
    for station in track.stations[:-1]:
        pose = track.pose_at(
            station, float(np.interp(station, track.stations[:-1], track.left - track.right)) / 2
        )
        ahead = [
            (pose.x + d * math.cos(pose.heading), pose.y + d * math.sin(pose.heading))
            for d in (0, room, 2 * room)
        ]
        if (
            all(course.clearance(*point) >= room for point in ahead)
            and course.gap(*pose) > course.tracking_gap
        ):
            return pose
    return track.pose_at(0.0)
