"""A car, radio dongle or PPM bridge on a serial port."""

import contextlib
import errno
import os
import select
import termios
import time

import serial
from serial.tools.list_ports import comports

from viarace.drivers import urls
from viarace.drivers.links import multiprotocol
from viarace.drivers.settings import LinkSettings
from viarace.model.support.errors import InputError

MAX_BACKLOG = 32  # bytes waiting in the driver, beyond which a new frame would only queue
MAX_READ = 4096  # bytes in one step
DRAIN_PAUSE, DRAIN_PAUSES = 0.005, 20  # s and how many: enough for that backlog at the lowest baud rate


class SerialConnection:
    """pyserial sets the port up; its own `write` spins on a full buffer, so bytes go by the descriptor."""

    def __init__(self, settings: LinkSettings) -> None:
        device, module = urls.device(settings.url), settings.format == "multiprotocol"
        baud = multiprotocol.BAUD if module else settings.baud
        try:
            self._port = serial.Serial(device, baud, stopbits=2 if module else 1, timeout=0, exclusive=True)
            if module:
                self._ask_for_even_parity()
        except (OSError, ValueError, termios.error) as error:
            raise InputError(f"link.url: cannot open {device}: {_cure(error, baud)}") from error
        if not module:
            # Opening the port resets an Arduino, and a Mega stays in its bootloader for as long as bytes arrive.
            time.sleep(settings.boot_time)

    def send(self, data: bytes) -> int:
        return 0 if self._port.out_waiting > MAX_BACKLOG else os.write(self._port.fileno(), data)

    def receive(self) -> bytes:
        # An idle port reads as empty too; only a dead one does so while claiming to be readable.
        if not select.select([self._port.fileno()], [], [], 0)[0]:  # macOS cannot poll() a device
            return b""
        if not (data := os.read(self._port.fileno(), MAX_READ)):
            raise OSError(errno.ENODEV, "the device was unplugged")
        return data

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._drain()
        self._port.close()

    def _ask_for_even_parity(self) -> None:
        """A pseudo-terminal has no parity, and the C library calls that an error."""
        try:
            self._port.parity = serial.PARITY_EVEN
        except termios.error:
            if not os.ttyname(self._port.fileno()).startswith("/dev/pts/"):
                raise

    def _drain(self) -> None:
        for _ in range(DRAIN_PAUSES):
            if not self._port.out_waiting:
                return
            time.sleep(DRAIN_PAUSE)
        self._port.reset_output_buffer()  # or closing would wait half a minute for a stalled port


def _cure(error: Exception, baud: int) -> str:
    match getattr(error, "errno", None):
        case errno.ENOENT:
            ports = ", ".join(sorted(port.device for port in comports())) or "none"
            return f"there is no such device; plug it in, or name another (ports found: {ports})"
        case errno.EACCES:
            return "permission denied; join the group that owns it (often dialout) and log in again"
        case errno.EAGAIN | errno.EBUSY:
            return "another program is using it; close that program, such as a serial monitor or another race"
    return f"{error}; check that it is a serial port that can run at {baud} baud"
