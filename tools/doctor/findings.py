"""The outcome of one check."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Status = Literal["ok", "warning", "failed", "skipped"]


class Finding(NamedTuple):
    check: str
    status: Status
    found: str
    advice: str = ""
    measured: Mapping[str, float] = {}
