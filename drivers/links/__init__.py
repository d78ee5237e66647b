"""Links to the car: one `FrameLink` over any transport."""

from drivers.links.link import FrameLink
from drivers.links.transports import open_transport

__all__ = ["FrameLink", "open_transport"]
