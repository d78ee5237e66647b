"""ROS 2 over DDS, without a ROS installation."""

from typing import TYPE_CHECKING

from viarace.model.support.errors import InputError

if TYPE_CHECKING:
    from viarace.drivers.ros2.node import Node

WAKE = 0.05  # s between a listening thread's looks at whether it has been closed


def open_node(loopback: bool) -> "Node":
    """This process's participant in the domain ROS_DOMAIN_ID, or InputError."""
    try:
        from viarace.drivers.ros2.node import shared_node
    except ImportError as error:
        raise InputError(
            "ros2:// needs Cyclone DDS; run pip install '.[ros2]' in viarace's folder"
        ) from error
    return shared_node(loopback)
