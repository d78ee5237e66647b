"""The link to the car: the newest command or nothing, over any transport."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

from viarace.drivers.frame import limited
from viarace.drivers.interfaces import LinkStatus, SensorFeed, Transport
from viarace.drivers.links.ackermann import AckermannFormat
from viarace.drivers.links.chronos.format import ChronosFormat
from viarace.drivers.links.formats import Format, load_format
from viarace.drivers.links.multiprotocol import MultiprotocolFormat
from viarace.drivers.links.send_window import SendWindow
from viarace.drivers.settings import LinkSettings
from viarace.model.car import Car
from viarace.model.state import STOP, Command
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import call_plugin

FINAL_STOPS = 5  # any one frame may be lost, and the last has no successor
CLOSING_PAUSE, CLOSING_PAUSES = 0.005, 40  # s and how many, for a transport that cannot take them at once

log = logging.getLogger(__name__)


def format_of(settings: LinkSettings, car: Car) -> Format:
    match settings.wire_format:
        case "ackermann":
            return AckermannFormat(car)
        case "chronos":
            return ChronosFormat(car)
        case "multiprotocol":
            return MultiprotocolFormat(car, settings.multiprotocol)
    return load_format(settings.format, car)


class FrameLink:
    def __init__(
        self, transport: Transport, settings: LinkSettings, car: Car, sensors: SensorFeed | None = None
    ) -> None:
        self.transport, self.sensors = transport, sensors
        self.dropped = 0
        self.failure: Exception | None = None
        self._settings, self._steer_max = settings, car.steer_max
        self._format, self._takes_speed = format_of(settings, car), settings.takes_speed
        self._stop_frame = bytes(format_of(settings, car).encode(STOP, 0))  # for when the format fails
        self._window = SendWindow(settings.latency)
        self._connected = self._closed = False
        self._last_diagnosis = ""
        self._unfinished = b""  # the rest of a frame that the transport took only part of

    def poll(self, now: float) -> LinkStatus:
        window = self._window
        if self._ready(now):
            self._through_format(self._hear, self._read(now), now)
            self.dropped = self._format.dropped + getattr(self.transport, "dropped", 0)
        up = self._connected and not (window.silent(now) or self._format.trouble)
        readings = self.sensors.poll(now) if self.sensors else ()
        return LinkStatus(
            up, window.latched, window.battery, window.round_trip, self._format.latches, window.loss, readings
        )

    def send(self, command: Command, now: float, speed: float = 0.0) -> None:
        refused = self._window.silent(now) and (command.duty > 0 or speed or not self._window.may_brake())
        command = STOP if refused else self._adjusted(command)
        if self._takes_speed and command.drive:
            command = command._replace(duty=speed) if math.isfinite(speed) else STOP
        if self._ready(now) and self._window.admits(command.drive, now):
            self._start_frame(command, now)

    def diagnosis(self) -> str:
        if self._closed:
            return self._last_diagnosis
        return self._format.trouble or getattr(self.transport, "diagnosis", str)() or self._format.doubt

    def close(self, now: float) -> None:
        if self._closed:
            return
        try:
            self._send_final_stops(now)
            self._last_diagnosis = self.diagnosis()
        finally:
            self._closed, self._connected = True, False
            self.transport.close()
            if self.sensors:
                self.sensors.close()

    def _hear(self, data: bytes, now: float) -> None:
        for reply in self._format.decode(data):
            self._window.heard(reply, now)

    def _encode(self, command: Command) -> bytes:
        return bytes(self._format.encode(command, self._window.sequence))

    def _through_format(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """None if the format, which may be a user's, fails."""
        try:
            return call_plugin(f"link.format {self._settings.format}", method, *arguments)
        except RunError as error:
            self.failure = self.failure or error
            return None

    def _adjusted(self, command: Command) -> Command:
        steer = self._settings.steer_sign * (command.steer + self._settings.steer_trim)
        return limited(command._replace(steer=steer), self._steer_max)

    def _send_final_stops(self, now: float) -> None:
        started = 0
        for _ in range(CLOSING_PAUSES):
            while self._ready(now) and not self._unfinished:
                if started == FINAL_STOPS:
                    return
                if not self._start_frame(STOP, now):
                    break
                started += 1
                if self._format.closing_gap and self._settings.scheme != "sim":
                    time.sleep(self._format.closing_gap)
            time.sleep(CLOSING_PAUSE)
        if started <= bool(self._unfinished):
            log.warning("%s took no final stop frame; the car's watchdog must stop it", self._settings.url)

    def _ready(self, now: float) -> bool:
        """Connects if need be and carries on with an unfinished frame; true if connected."""
        if not (self._connected or self._closed):
            try:
                self._connected = self.transport.connect()
            except OSError:
                return False
        if self._connected and self._unfinished:
            taken = self._write(self._unfinished, now)
            self._unfinished = self._unfinished[taken:]
        return self._connected

    def _start_frame(self, command: Command, now: float) -> bool:
        if self._unfinished:
            return False
        frame = self._through_format(self._encode, command) or self._stop_frame
        if taken := self._write(frame, now):
            self._unfinished = frame[taken:]
            self._window.sent(command.drive, now)
        return taken > 0

    def _write(self, data: bytes, now: float) -> int:
        try:
            return self.transport.write(data, now)
        except OSError as error:
            self._lose(error)
            return 0

    def _read(self, now: float) -> bytes:
        try:
            return self.transport.read(now)
        except OSError as error:
            self._lose(error)
            return b""

    def _lose(self, error: OSError) -> None:
        log.warning("lost %s (%s); reconnecting", self._settings.url, error.strerror or error)
        self._connected, self._unfinished = False, b""
        self._window.cut_off()
