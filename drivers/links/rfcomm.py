"""A car on classic Bluetooth, through the standard socket where Python has it, else PyBluez."""

import contextlib
import errno
import socket
from types import ModuleType
from typing import Any

from viarace.model.support.errors import InputError

SEND_BUFFER = 1  # bytes: the kernel rounds up to its least, a few frames in place of a second's worth
MAX_READ = 4096  # bytes in one step

_NO_ADAPTER = "check that this computer has a Bluetooth adapter and that it is on (bluetoothctl power on)"


class RfcommConnection:
    def __init__(self, address: str, channel: int) -> None:
        self._socket = _new_socket()
        try:
            with contextlib.suppress(AttributeError, OSError):  # PyBluez has no socket options on macOS
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
            # With a timeout set, PyBluez fails with EBADFD. The system gives up by itself.
            self._socket.connect((address, channel))
            self._socket.setblocking(False)
        except OSError as error:
            with contextlib.suppress(OSError):
                self._socket.close()
            raise InputError(
                f"link.url: cannot connect to {address} on channel {channel} ({error.strerror or error}); "
                f"switch the car on, pair it (bluetoothctl pair {address}), and close whatever else uses it"
            ) from error

    def send(self, data: bytes) -> int:
        return self._socket.send(data)

    def receive(self) -> bytes:
        if not (data := self._socket.recv(MAX_READ)):
            raise OSError(errno.ECONNRESET, "the car closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


def discover(seconds: int = 8) -> dict[str, str]:
    """The address and name of each discoverable device in range. Blocks; needs the `bluetooth` extra."""
    bluetooth = _pybluez("discovery needs PyBluez")
    try:
        addresses = bluetooth.discover_devices(duration=seconds)
        # Asked for the names too, PyBluez leaves out every device that is slow to give one.
        return {address: bluetooth.lookup_name(address) or "" for address in addresses}
    except Exception as error:  # its C module's error is no OSError
        raise InputError(f"Bluetooth discovery failed ({error}); {_NO_ADAPTER}") from error


def _new_socket() -> Any:
    standard = hasattr(socket, "BTPROTO_RFCOMM")
    bluetooth: Any = None if standard else _pybluez("link.url: this Python was built without Bluetooth")
    try:
        if standard:
            return socket.socket(socket.AF_BLUETOOTH, socket.SOCK_STREAM, socket.BTPROTO_RFCOMM)
        return bluetooth.BluetoothSocket(bluetooth.RFCOMM)
    except Exception as error:  # as in `discover`
        raise InputError(f"link.url: cannot make a Bluetooth socket ({error}); {_NO_ADAPTER}") from error


def _pybluez(reason: str) -> ModuleType:
    try:
        import bluetooth
    except ImportError as error:
        raise InputError(
            f"{reason}; install libbluetooth-dev, then run pip install '.[bluetooth]' in viarace's folder"
        ) from error
    return bluetooth
