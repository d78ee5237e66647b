"""Messages as typed values, whether they were sent or recorded. One that cannot be drawn raises ValueError.

An unknown number is NaN, and fields from a later release are passed over.
"""

import base64
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, AliasPath, BaseModel, ConfigDict, Field, PlainValidator, model_validator

from viarace.model.state import Floats

NOWHERE = np.empty((0, 2))

_FAR = 1e9  # in any unit here: only a wild pose is beyond it, and drawing one would overflow


def drawable(values: Floats) -> Floats:
    return np.where(np.abs(values) < _FAR, values, np.nan)


def _points(path: Any) -> Floats:
    """(n, 2), from a path as it is sent (bytes) or recorded (lists)."""
    try:
        x, y = (
            np.frombuffer(column, "<f8") if isinstance(column, bytes) else np.fromiter(column, float)
            for column in (path["x"], path["y"])
        )
    except (LookupError, TypeError, OverflowError) as error:
        raise ValueError("a path has numbers x and y") from error
    points = np.column_stack([x, y]) if len(x) == len(y) else NOWHERE
    return points if (np.abs(points) < _FAR).all() else NOWHERE


def _bytes(tiles: Any) -> bytes:
    if not isinstance(tiles, bytes | str):
        raise ValueError("tiles are bytes, or base64")
    return tiles if isinstance(tiles, bytes) else base64.b64decode(tiles)


Known = Annotated[float, Field(gt=-_FAR, lt=_FAR)]
Size = Annotated[float, Field(gt=1 / _FAR, lt=_FAR)]
Real = Annotated[float, AfterValidator(lambda number: number if abs(number) < _FAR else math.nan)]
Points = Annotated[Any, PlainValidator(_points)]


class Reading(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Disc(Reading):
    x: Known
    y: Known
    radius: Size


class Slice(Reading):
    """See runtime.telemetry.slices."""

    x: Known
    y: Known
    cell: Size
    columns: Annotated[int, Field(ge=1)]
    tiles: Annotated[bytes, PlainValidator(_bytes)]

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if not self.tiles or len(self.tiles) % (8 * self.columns):
            raise ValueError("the tiles do not make whole rows")
        return self


class Standing(Reading):
    name: str
    own: bool = False
    x: Real = math.nan
    y: Real = math.nan
    heading: Real = math.nan
    length: Size
    width: Size
    distance: Known
    forecast: Points = Field(default_factory=lambda: NOWHERE)


class Result(Reading):
    name: str
    laps: int
    time: Known | None = None
    best_lap: Known | None = None
    contacts: int
    overruled: Known
    retired: str | None = None


class Step(Reading):
    t: Known
    car: str = ""
    phase: str
    reason: str = ""
    x: Real = math.nan
    y: Real = math.nan
    heading: Real = math.nan
    vx: Real = math.nan
    vy: Real = math.nan
    duty: Real = math.nan
    steer: Real = math.nan
    clearance: Real = math.nan
    ms: dict[str, Real] = Field(default_factory=dict)
    counts: dict[str, Known] = Field(default_factory=dict)
    condition: dict[str, Real] = Field(default_factory=dict)
    battery: Real | None = Field(None, validation_alias=AliasPath("link", "battery"))
    kernel: Slice | None = None
    plan: Points = Field(default_factory=lambda: NOWHERE)
    source: str = Field("", validation_alias=AliasPath("plan", "source"))
    prediction: Points = Field(default_factory=lambda: NOWHERE)
    obstacles: tuple[Disc, ...] = ()
    standings: tuple[Standing, ...] = ()
    results: tuple[Result, ...] = ()

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)


class Lap(Reading):
    number: int
    start: Known
    seconds: Known
    flying: bool


class Event(Reading):
    t: Known
    number: int
    car: str = ""
    kind: str
    text: str
    x: Real = math.nan
    y: Real = math.nan
    lap: Lap | None = None


class Body(Reading):
    length: Size
    width: Size
    duty_min: Known
    steer_max: Size


class Scene(Reading):
    """The message on the topic `track`."""

    name: str
    left: Points
    right: Points
    start: Points
    obstacles: list[Points]
    car: Body
    violation_clearance: Size
    segments: Annotated[int, Field(ge=1)]
    simulated: bool
    cars: tuple[str, ...] = ()
