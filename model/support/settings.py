"""The base of every lab.toml section."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict

Number = Annotated[float, Strict()]  # strict, so that `true` is not read as 1
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Strict()]
# runtime.lab anchors every Path in the settings to the folder of the file that named it.
UserPath = Annotated[Path, AfterValidator(Path.expanduser)]


class Section(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
