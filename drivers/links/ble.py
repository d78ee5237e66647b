"""A car on Bluetooth Low Energy, through bleak, which runs in a thread of its own."""

import asyncio
import contextlib
import errno
import functools
import threading
from collections import deque
from collections.abc import Coroutine
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from viarace.model.support.errors import InputError

CONNECT_TIMEOUT = 10.0  # s to find the car, and again to connect
CLOSING_TIME = 1.0  # s
MAX_WRITE = 20  # bytes that every device takes in one write
MAX_NOTIFICATIONS = 64  # kept between two steps

Result = TypeVar("Result")


class Uart(NamedTuple):
    """The UUIDs of a serial service."""

    service: str
    write: str
    notify: str


NORDIC = Uart(*(f"6e40000{number}-b5a3-f393-e0a9-e50e24dcca9e" for number in (1, 2, 3)))
HM_10 = Uart(*(f"0000ffe{number}-0000-1000-8000-00805f9b34fb" for number in (0, 1, 1)))

_NO_ADAPTER = "check that this computer has a Bluetooth adapter and that it is on (bluetoothctl power on)"


class BleConnection:
    """One write is on its way at a time, and the link drops the commands that come meanwhile."""

    def __init__(self, address: str) -> None:
        bleak = _bleak()
        self._received: deque[bytes] = deque(maxlen=MAX_NOTIFICATIONS)
        self._writing, self._lost = False, ""
        try:
            _run(self._connect(bleak, address), 3 * CONNECT_TIMEOUT)
        except InputError:
            raise
        except (bleak.exc.BleakDeviceNotFoundError, TimeoutError) as error:
            raise InputError(
                f"link.url: cannot find {address}; switch the car on, and close whatever else is connected to it"
            ) from error
        except Exception as error:  # each platform's back end raises its own
            raise InputError(f"link.url: cannot connect to {address} ({error!r}); {_NO_ADAPTER}") from error

    def send(self, data: bytes) -> int:
        self._check()
        if self._writing:
            return 0
        self._writing = True
        _loop().call_soon_threadsafe(self._start_writing, data[:MAX_WRITE])
        return min(len(data), MAX_WRITE)

    def receive(self) -> bytes:
        self._check()
        return b"".join([self._received.popleft() for _ in range(len(self._received))])

    def close(self) -> None:
        with contextlib.suppress(Exception):
            _run(self._disconnect(), CLOSING_TIME)

    def _check(self) -> None:
        if self._lost:
            raise OSError(errno.ECONNRESET, self._lost)

    async def _connect(self, bleak: ModuleType, address: str) -> None:
        self._client = client = bleak.BleakClient(address, self._on_disconnection, timeout=CONNECT_TIMEOUT)
        await client.connect()
        try:
            uart = next((each for each in (NORDIC, HM_10) if client.services.get_service(each.service)), None)
            if uart is None:
                raise InputError(
                    f"link.url: {address} offers neither Nordic UART nor HM-10's service; check that it is the car"
                )
            service = client.services.get_service(uart.service)
            self._target = service.get_characteristic(uart.write)
            self._response = "write-without-response" not in self._target.properties
            await client.start_notify(
                service.get_characteristic(uart.notify), lambda _, data: self._received.append(bytes(data))
            )
        except BaseException:
            with contextlib.suppress(Exception):  # which would hide the cause
                await client.disconnect()
            raise
        self._lost = ""  # bleak also reports the attempts that it repeats

    def _on_disconnection(self, _client: object) -> None:
        self._lost = "the car has disconnected"

    def _start_writing(self, data: bytes) -> None:
        self._task = asyncio.create_task(self._write(data))

    async def _write(self, data: bytes) -> None:
        try:
            await self._client.write_gatt_char(self._target, data, response=self._response)
        except Exception as error:
            self._lost = str(error) or repr(error)
        self._writing = False

    async def _disconnect(self) -> None:
        """A write is only queued, so the last stop frames need a few connection intervals to leave."""
        if not self._lost:
            await asyncio.sleep(CLOSING_TIME / 5)
        await self._client.disconnect()


def discover(seconds: float = 4.0) -> dict[str, str]:
    """The address and name of each device in range. Blocks."""
    bleak = _bleak()
    try:
        devices = _run(bleak.BleakScanner.discover(seconds), seconds + CONNECT_TIMEOUT)
    except Exception as error:
        raise InputError(f"Bluetooth discovery failed ({error}); {_NO_ADAPTER}") from error
    return {device.address: device.name or "" for device in devices}


@functools.cache
def _loop() -> asyncio.AbstractEventLoop:
    """One for the process, since bleak keeps a connection to the system's Bluetooth service for each."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="bluetooth", daemon=True).start()
    return loop


def _run(job: Coroutine[Any, Any, Result], seconds: float) -> Result:
    return asyncio.run_coroutine_threadsafe(asyncio.wait_for(job, seconds), _loop()).result()


def _bleak() -> ModuleType:
    try:
        import bleak
        import bleak.exc
    except ImportError as error:
        raise InputError("ble:// needs bleak; run pip install '.[ble]' in viarace's folder") from error
    return bleak
