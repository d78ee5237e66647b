"""Links to the car: one `FrameLink` over any transport."""

from viarace.drivers.links.link import FrameLink
from viarace.drivers.links.transports import open_transport

__all__ = ["FrameLink", "open_transport"]
