"""A car on Bluetooth Low Energy without a radio: a private D-Bus, on which this answers bleak as BlueZ would."""

import asyncio
import shutil
import subprocess
import tempfile
import threading
from typing import Any, ClassVar

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from viarace.drivers.links.ble import MAX_WRITE, NORDIC, Uart
from viarace.model.support.errors import InputError
from viarace.tools.rehearsal.port import QueuedPort

_ADAPTER = "/org/bluez/hci0"
_DEVICE, _SERVICE, _CHARACTERISTIC = (
    f"org.bluez.{name}1" for name in ("Device", "GattService", "GattCharacteristic")
)
_ADVERTISING = 0.05  # s between advertisements
_SIGNATURES = {bool: "b", int: "n", str: "s", list: "as", bytes: "ay"}
_PATHS = ("Adapter", "Device", "Service")  # properties that name another object


class BlePort(QueuedPort):
    _bluez: ClassVar["_Bluez | None"] = None  # one serves all cars

    def __init__(self, number: int = 0, uart: Uart = NORDIC) -> None:
        self._host = BlePort._bluez = BlePort._bluez or _Bluez()
        address = f"02:00:00:00:00:{number + 1:02X}"
        super().__init__(f"ble://{address}")
        self.environment = {"DBUS_SYSTEM_BUS_ADDRESS": self._host.address}
        self._device = f"{_ADAPTER}/dev_{address.replace(':', '_')}"
        self._notifier = self._host.add(self, self._device, address, uart)

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), MAX_WRITE):
            self._host.change(self._notifier, _CHARACTERISTIC, Value=data[start : start + MAX_WRITE])

    def disconnect(self) -> None:
        """As if the car had gone out of range for a moment."""
        self._host.change(self._device, _DEVICE, Connected=False, ServicesResolved=False)

    def close(self) -> None:
        del self._host.ports[self._device]
        if not self._host.ports:
            self._host.close()
            BlePort._bluez = None
        super().close()


class _Bluez:
    def __init__(self) -> None:
        if not (daemon := shutil.which("dbus-daemon")):
            raise InputError("playing a car on ble:// needs Linux and the program dbus-daemon; install it")
        self.ports: dict[str, BlePort] = {}
        self._discovering = False
        self._objects = {_ADAPTER: {"org.bluez.Adapter1": _properties(Powered=True, Roles=["central"])}}
        self._folder = tempfile.TemporaryDirectory()
        self.address = f"unix:path={self._folder.name}/bus"
        command = [daemon, "--session", "--nofork", "--print-address", f"--address={self.address}"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._daemon.stdout
        with self._daemon.stdout as announcement:
            announcement.readline()
        self._loop = asyncio.new_event_loop()
        self._loop.run_until_complete(self._join())
        self._thread = threading.Thread(target=self._loop.run_forever, name="bluez", daemon=True)
        self._thread.start()

    def add(self, port: BlePort, device: str, address: str, uart: Uart) -> str:
        """Returns the path of the characteristic that notifies."""
        self.ports[device], service = port, f"{device}/service0010"
        names = {"Address": address, "Name": "viarace", "Alias": "viarace", "UUIDs": [uart.service]}
        state = {"Connected": False, "ServicesResolved": False, "Paired": False}
        self._objects[device] = {_DEVICE: _properties(Adapter=_ADAPTER, **names, **state)}
        self._objects[service] = {_SERVICE: _properties(UUID=uart.service, Device=device)}
        for handle, uuid in enumerate(dict.fromkeys([uart.write, uart.notify]), 11):
            flags = ["write-without-response"] * (uuid == uart.write) + ["notify"] * (uuid == uart.notify)
            path = f"{service}/char00{handle}"
            self._objects[path] = {_CHARACTERISTIC: _properties(UUID=uuid, Service=service, Flags=flags)}
        return path

    def change(self, path: str, interface: str, **values: Any) -> None:
        self._objects[path][interface] |= (changed := _properties(**values))
        signal = Message.new_signal(
            path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", [interface, changed, []]
        )
        self._loop.call_soon_threadsafe(self._bus.send, signal)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._bus.disconnect)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._daemon.terminate()
        self._daemon.wait()
        self._folder.cleanup()

    async def _join(self) -> None:
        self._bus = await MessageBus(self.address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._advertise()

    def _advertise(self) -> None:
        for device in list(self.ports) if self._discovering else ():
            self.change(device, _DEVICE, RSSI=-50)
        self._loop.call_later(_ADVERTISING, self._advertise)

    def _answer(self, call: Message) -> Message | bool | None:
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        path = call.path or ""
        match call.member:
            case "GetManagedObjects":
                return Message.new_method_return(call, "a{oa{sa{sv}}}", [self._objects])
            case "StartDiscovery" | "StopDiscovery":
                self._discovering = call.member == "StartDiscovery"
            case "Connect" | "Disconnect":
                connected = call.member == "Connect"
                self.change(path, _DEVICE, Connected=connected, ServicesResolved=connected)
                # bleak hears the signal on another connection, and expects it before the answer.
                self._loop.call_later(_ADVERTISING, self._bus.send, Message.new_method_return(call))
                return True
            case "WriteValue":
                if len(call.body[0]) > MAX_WRITE or "write-without-response" not in self._flags(path):
                    return Message.new_error(
                        call, "org.bluez.Error.NotSupported", "Operation is not supported"
                    )
                self.ports[path.partition("/service")[0]].put(bytes(call.body[0]))
        return Message.new_method_return(call)

    def _flags(self, characteristic: str) -> list[str]:
        return self._objects[characteristic][_CHARACTERISTIC]["Flags"].value


def _properties(**values: Any) -> dict[str, Variant]:
    return {
        name: Variant("o" if name in _PATHS else _SIGNATURES[type(value)], value)
        for name, value in values.items()
    }
