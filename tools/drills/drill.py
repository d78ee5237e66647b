"""A drill, and its file."""

import difflib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BeforeValidator, Field, StrictBool, ValidationError, field_validator, model_validator

from viarace.model.support.errors import InputError
from viarace.model.support.settings import Count, NonNegative, Number, Section
from viarace.model.support.text import read_toml
from viarace.runtime.config.validation import explain
from viarace.runtime.lab import anchored, merged
from viarace.tools.drills.faults.kinds import KINDS

SHIPPED = Path(__file__).with_name("shipped")
_LONGEST = 3600.0  # s; more is milliseconds by mistake


def _check_place(place: Any) -> Any:
    if place in ("straight", "bend") or (type(place) in (int, float) and 0 <= place <= 1):
        return place
    raise ValueError(f'{place!r:.60} is not a share of the lap from 0 to 1, "straight" or "bend"')


Place = Annotated[float | Literal["straight", "bend"], BeforeValidator(_check_place)]
Seconds = Annotated[NonNegative, Field(le=_LONGEST)]
Fallback = Literal["neighbour", "emergency_stop", "crawl", "old_solution", "watchdog"]


class Spot(Section):
    """Where a hand puts the car down."""

    place: Place = 0.0
    side: Annotated[Number, Field(ge=-2, le=2)] = 0.0  # 1 touches the left wall, -1 the right
    angle: Annotated[Number, Field(ge=-6.3, le=6.3)] = 0.0  # rad to the left of the track's direction


class Fault(Section):
    """Begins `time` after the car passes `place`, or after the drill's start if there is no place."""

    kind: str
    place: Place | None = None
    time: Seconds = 0.0
    duration: Seconds = 0.0  # 0 strikes once
    strength: Number | None = None
    to: Spot | None = None

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            nearest = difflib.get_close_matches(kind.lower(), KINDS, 1, 0)[0]
            raise ValueError(f"there is no fault {kind!r:.60}; did you mean {nearest}?")
        return kind

    @model_validator(mode="after")
    def _check_it_suits_its_kind(self) -> Self:
        if (self.to is None) == (self.kind == "carried"):
            raise ValueError("the fault carried, and no other, needs `to`, such as to = {place = 0.5}")
        if self.strength is not None:
            if (strength := KINDS[self.kind].strength) is None:
                raise ValueError(f"{self.kind} has no strength")
            least, most = strength.allowed
            if not least <= self.strength <= most:
                raise ValueError(f"the strength of {self.kind} is {strength.meaning}, {least:g} to {most:g}")
        return self


class Expectations(Section):
    wall_contacts: Annotated[Count, Field(ge=0)] | None = None  # at most, like the next three
    car_contacts: Annotated[Count, Field(ge=0)] | None = None
    emergency_stops: Annotated[Count, Field(ge=0)] | None = None
    throttle_off_ms: NonNegative | None = None
    overtakes: Annotated[Count, Field(ge=1)] | None = None  # at least
    stopped: StrictBool | None = None
    racing_within: Seconds | None = None
    unless_trapped: StrictBool = False
    exits_within: Seconds | None = None
    fallbacks: tuple[Fallback, ...] = ()
    says: Annotated[str, Field(min_length=1)] | None = None


class Drill(Section):
    name: Annotated[str, Field(min_length=1)]
    about: str = ""
    seconds: Seconds = 0.0  # the least that it lasts
    start: Spot | None = None
    settings: dict[str, Any] = Field(default={})
    faults: tuple[Fault, ...] = ()
    expect: Expectations

    @model_validator(mode="after")
    def _check_it_can_fail(self) -> Self:
        if not self.expect.model_dump(exclude_defaults=True, exclude={"unless_trapped"}):
            raise ValueError("[expect] is empty; expect something, such as wall_contacts = 0")
        return self

    def as_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(mode="json", exclude_defaults=True))


def read_drill(path: Path) -> Drill:
    try:
        drill = Drill(**{"name": path.stem} | read_toml(path))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(Drill, error)}") from None
    return drill.model_copy(update={"settings": anchored(merged({}, drill.settings), path.parent)})


def find_drills(wanted: Sequence[Path]) -> list[Path]:
    """Each of `wanted` is a file, a folder of them, or a shipped drill's name. None means all that are shipped."""
    shipped = {path.stem: path for path in _drills_in(SHIPPED)}
    files: list[Path] = []
    for path in wanted or [SHIPPED]:
        if path.is_dir():
            files += _drills_in(path)
        elif path.exists() or path.suffix or len(path.parts) > 1:
            files.append(path)
        elif path.name in shipped:
            files.append(shipped[path.name])
        else:
            nearest = difflib.get_close_matches(path.name, shipped, 1, 0)[0]
            raise InputError(f"{path} is neither a file nor a shipped drill; did you mean {nearest}?")
    return files


def _drills_in(folder: Path) -> list[Path]:
    named = folder.glob("[!.]*.[tT][oO][mM][lL]")
    if not (files := sorted(path for path in named if path.name != "lab.toml")):
        raise InputError(f"{folder} holds no drill: their names end in .toml")
    return files
