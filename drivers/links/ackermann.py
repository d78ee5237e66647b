"""Commands for a ROS 2 car, such as an F1TENTH."""

from viarace.drivers.links.formats import Format
from viarace.drivers.ros2.cdr import encode_drive
from viarace.model.state import PERIOD, Command


class AckermannFormat(Format):
    """The link gives it a speed, in m/s, in place of the command's duty."""

    # A subscriber may keep only the newest message.
    latches, closing_gap = False, PERIOD / 2

    def encode(self, command: Command, sequence: int) -> bytes:
        return encode_drive(command.steer, command.duty)
