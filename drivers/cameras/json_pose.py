"""The JSON pose datagram for in-house trackers; docs/cameras.md defines it."""

import codecs
from typing import Annotated

from pydantic import BaseModel, Field, TypeAdapter

from viarace.drivers.cameras.base import Body
from viarace.drivers.settings import BodyName
from viarace.model.state import Pose
from viarace.model.support.settings import Number

MAX_SIZE = 8192  # bytes


class _Entry(BaseModel):
    """Other keys are ignored, so that a tracker can serve other programs too."""

    body: BodyName | None = None
    x: Number | None
    y: Number | None
    heading: Number | None
    frame: Annotated[int, Field(ge=0, lt=2**63)] | None = None


_DATAGRAM: TypeAdapter[_Entry | list[_Entry]] = TypeAdapter(_Entry | list[_Entry])


def decode_json(data: bytes, car: str) -> list[Body]:
    """The bodies that are tracked; one without a name is `car`. Raises ValueError for anything else."""
    if len(data) > MAX_SIZE:
        raise ValueError("too long")
    text = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")  # as .NET and C programs tend to send
    entries = _DATAGRAM.validate_json(text)
    return [
        Body(entry.body or car, Pose(entry.x, entry.y, entry.heading), entry.frame)
        for entry in (entries if isinstance(entries, list) else [entries])
        if entry.x is not None and entry.y is not None and entry.heading is not None
    ]
