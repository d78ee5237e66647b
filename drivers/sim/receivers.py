"""The car's side of each link that has no latch. Each behaves as its device's source says."""

import math
from collections.abc import Callable
from typing import Protocol

from viarace.drivers.frame import CommandDecoder
from viarace.drivers.links import multiprotocol
from viarace.drivers.links.chronos import packets
from viarace.drivers.receiver import Receiver
from viarace.drivers.ros2.cdr import decode_drive
from viarace.drivers.settings import LinkSettings
from viarace.drivers.sim.sensors import SimSensors
from viarace.drivers.sim.settings import SimSettings
from viarace.drivers.sim.simulator import Simulator
from viarace.model.car import Car
from viarace.model.state import STOP, Command, Target
from viarace.model.support.errors import InputError
from viarace.model.vehicle.speed_loop import duty_for_acceleration

CHRONOS_LOCK = math.radians(20)  # the firmware's default


class Decoder(Protocol):
    dropped: int

    def decode(self, data: bytes) -> list[tuple[int, Command]]:
        """The sequence number, or 0, and the command of each frame that `data` completes."""


class _DatagramDecoder:
    """A command of all zeros counts as a stop."""

    def __init__(self, read: Callable[[bytes], tuple[float, float]]) -> None:
        self.dropped, self._read = 0, read

    def decode(self, data: bytes) -> list[tuple[int, Command]]:
        try:
            throttle, steer = self._read(data)
        except ValueError:
            throttle = steer = math.nan
        if not math.isfinite(throttle + steer):
            self.dropped += len(data)
            return []
        return [(0, Command(throttle, steer, bool(throttle or steer)))]


class _ModuleDecoder:
    def __init__(self, link: LinkSettings, car: Car) -> None:
        self.dropped, self.binding = 0, False
        self._throttle_sign, self._steer_max = link.multiprotocol.throttle_sign, car.steer_max
        self._pending = b""

    def decode(self, data: bytes) -> list[tuple[int, Command]]:
        stream, size, commands = self._pending + data, multiprotocol.FRAME_SIZE, []
        while len(stream) >= size:
            if stream[0] not in (0x54, 0x55):
                stream, self.dropped = stream[1:], self.dropped + 1
                continue
            self.binding, channels = (
                bool(stream[1] & multiprotocol.BIND),
                int.from_bytes(stream[4:7], "little"),
            )
            steer, throttle = (multiprotocol.share(channels >> shift & 0x7FF) for shift in (0, 11))
            drive = bool(steer or throttle)
            commands.append((0, Command(throttle * self._throttle_sign, steer * self._steer_max, drive)))
            stream = stream[size:]
        self._pending = stream
        return commands


class _Unlatched(Receiver):
    """Obeys the last command for `hold` seconds, and the next whenever it comes."""

    hold = math.inf

    def __init__(self, decoder: Decoder, car: Car) -> None:
        super().__init__(car.steer_max)
        self.latched, self._car, self._commands = False, car, decoder

    @property
    def dropped(self) -> int:
        return self._commands.dropped

    def receive(self, data: bytes, now: float) -> bytes:
        for _, command in self._commands.decode(data):
            self._command, self._last_frame = self._limited(command), now
        return self.report(now)

    def _limited(self, command: Command) -> Command:
        return Command(_clip(command.duty, 1.0), _clip(command.steer, self._car.steer_max), command.drive)

    def _watch(self, now: float) -> None:
        if now - self._last_frame > self.hold:
            self._command = Command(0.0, self._command.steer, drive=False)


class ChronosReceiver(_Unlatched):
    hold = 0.2

    def report(self, now: float) -> bytes:
        throttle, steer, _ = command if (command := self.command(now)).drive else STOP
        return packets.encode_state(packets.CarState(throttle, steer, self.battery))

    def _limited(self, command: Command) -> Command:
        return Command(_clip(command.duty, 1.0), _clip(command.steer, CHRONOS_LOCK), command.drive)


class ModuleReceiver(_Unlatched):
    """A Multiprotocol module and a car that stops when the module does. It is bound at once."""

    hold = 0.07
    _REPORT_EVERY = 0.5  # s
    _reported_at = -math.inf

    def report(self, now: float) -> bytes:
        if now - self._reported_at < self._REPORT_EVERY or now - self._last_frame > self.hold:
            return b""
        self._reported_at = now
        flags = multiprotocol.INPUT_SEEN | multiprotocol.SERIAL_MODE | multiprotocol.PROTOCOL_VALID
        flags |= multiprotocol.BINDING * getattr(self._commands, "binding", False)
        return b"MP\x01\x05" + bytes([flags, 1, 3, 4, 11])  # the firmware's version follows the flags


class SpeedReceiver(_Unlatched):
    """A VESC under ROS: it holds the last speed for a second, and then coasts."""

    hold = 1.0

    def __init__(
        self,
        decoder: Decoder,
        car: Car,
        gains: tuple[float, float],
        speed: Callable[[], float],
        ramp: float | None = None,
    ) -> None:
        super().__init__(decoder, car)
        self._gains, self._speed, self._physics = gains, speed, car.physics
        self._ramp, self._setpoint, self._ramped_at = ramp, 0.0, -math.inf

    def command(self, now: float) -> Command:
        """The duty that its speed controller gives."""
        wanted, steer, drive = command = super().command(now)
        if now - self._last_frame > self.hold:
            return command
        speed = self._speed()
        if self._ramp:
            if now - self._ramped_at > self.hold:  # it has been coasting
                self._setpoint, self._ramped_at = speed, now
            self._setpoint += _clip(wanted - self._setpoint, self._ramp * max(now - self._ramped_at, 0.0))
            wanted, self._ramped_at = self._setpoint, max(now, self._ramped_at)
        gain = self._gains[(wanted - speed) * speed < 0]
        duty = duty_for_acceleration(self._physics, gain * (wanted - speed), speed)
        return Command(_clip(self._car.command_for(Target(duty, 0.0)).duty, 1.0), steer, drive)

    def _limited(self, command: Command) -> Command:
        return command._replace(steer=_clip(command.steer, self._car.steer_max))


def make_decoder(link: LinkSettings, car: Car) -> Decoder:
    """Reads what the host sends. Under `ackermann` a command's duty is its speed."""
    match link.wire_format:
        case "viarace":
            return CommandDecoder(car.steer_max)
        case "chronos":
            return _DatagramDecoder(packets.decode_command)
        case "ackermann":
            return _DatagramDecoder(lambda data: decode_drive(data)[::-1])
        case "multiprotocol":
            return _ModuleDecoder(link, car)
    raise InputError(
        f"link.format: the simulated car reads only the format viarace, multiprotocol, chronos or ackermann, "
        f"not {link.format}"
    )


def fit_receiver(simulator: Simulator, link: LinkSettings, settings: SimSettings) -> None:
    """Makes the simulated car read the link's format, and carry its sensors."""
    simulator.sensors = SimSensors(link.sensors, settings, simulator.advance)
    car = simulator.course.car
    decoder = make_decoder(link, car)
    if link.takes_speed:
        simulator.receiver = SpeedReceiver(
            decoder, simulator.car, settings.speed_gains, lambda: simulator.state.vx, settings.speed_ramp
        )
    elif kind := {"chronos": ChronosReceiver, "multiprotocol": ModuleReceiver}.get(link.wire_format):
        simulator.receiver = kind(decoder, car)
    else:
        simulator.receiver = Receiver(car.steer_max)


def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
