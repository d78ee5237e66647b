"""The [planner] section."""

from typing import Annotated

from pydantic import Field, field_validator

from viarace.model.support.plugins import is_plugin_name
from viarace.model.support.settings import Count, Positive, Section


class PlannerSettings(Section):
    kind: str = "viability"
    segments: Annotated[Count, Field(ge=1, le=5)] = 3
    segment_time: Annotated[Positive, Field(ge=0.02, le=5)] | None = None
    terminal_value: bool = True
    driver: str | None = None  # module:Class; it drives in the planner's place, behind the guard

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in ("viability", "line") and not is_plugin_name(kind):
            raise ValueError(f"{kind!r} is none of viability, line, module:Class")
        return kind

    @field_validator("driver")
    @classmethod
    def _check_driver(cls, driver: str | None) -> str | None:
        if driver and not is_plugin_name(driver):
            raise ValueError(f"{driver!r} is not of the form module:Class, such as my_lab:MyDriver")
        return driver or None
