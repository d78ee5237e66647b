"""The [line] section."""

from typing import Annotated

from pydantic import Field

from viarace.model.support.settings import Positive, Section


class LineSettings(Section):
    grip: Annotated[Positive, Field(le=1.5)] = 1.0
