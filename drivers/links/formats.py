"""How commands become bytes. A lab with its own firmware writes a class like `PpmFormat`."""

from viarace.drivers.frame import Reply, ReplyDecoder, encode_command
from viarace.model.car import Car
from viarace.model.state import STOP, Command
from viarace.model.support.errors import InputError
from viarace.model.support.plugins import load_class


class Format:
    """One car's byte format. A car that does not acknowledge needs only `encode`."""

    latches = True  # whether the car, after a silence, may ignore commands until it gets a stop
    closing_gap = 0.0  # s between the stop frames that end a run
    trouble = ""  # why the device cannot drive the car just now, if it has said so
    doubt = ""  # what may be wrong, although the car can be driven

    def __init__(self, car: Car) -> None:
        self.car = car
        self.dropped = 0  # received bytes that formed no valid reply

    def encode(self, command: Command, sequence: int) -> bytes:
        """`command` is finite, trimmed and within the car's range; `sequence` counts from 0 to 255."""
        raise NotImplementedError

    def decode(self, data: bytes) -> list[Reply]:
        """The acknowledgements that `data`, the next piece of the car's output, completes."""
        return []


class ViaraceFormat(Format):
    def __init__(self, car: Car) -> None:
        super().__init__(car)
        self._decoder = ReplyDecoder()

    def encode(self, command: Command, sequence: int) -> bytes:
        return encode_command(command, sequence, self.car.steer_max)

    def decode(self, data: bytes) -> list[Reply]:
        replies = self._decoder.decode(data)
        self.dropped = self._decoder.dropped
        return replies


class PpmFormat(Format):
    """The text that Arduino PPM bridges take: steering and throttle as pulse widths in microseconds."""

    neutral = 1500
    full_left = 1150
    full_throttle = 1100

    def encode(self, command: Command, sequence: int) -> bytes:
        steering = self.neutral + (self.full_left - self.neutral) * command.steer / self.car.steer_max
        throttle = self.neutral + (self.full_throttle - self.neutral) * command.duty
        return f"{steering:.0f},{throttle:.0f}\n".encode()


def load_format(name: str, car: Car) -> Format:
    kind = {"viarace": ViaraceFormat, "ppm": PpmFormat}.get(name) or load_class(name, "link.format")
    if not issubclass(kind, Format):
        raise InputError(f"link.format: {name} must be a subclass of drivers.links.formats.Format")
    # A format that cannot say "stop" must be found out before the car moves.
    try:
        stop = kind(car).encode(STOP, 0)
    except (Exception, SystemExit) as error:
        raise InputError(f"link.format: {name}(car).encode(STOP, 0) raised {error!r}") from error
    if not (isinstance(stop, bytes | bytearray) and stop):
        raise InputError(f"link.format: {name}.encode must return the bytes to send, not {stop!r}")
    return kind(car)
