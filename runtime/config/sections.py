"""The sections of lab.toml that belong to the runtime."""

import re

from pydantic import field_validator

from viarace.model.support.settings import NonNegative, Positive, Section

ANY_PORT = "tcp://127.0.0.1:*"

_URL = re.compile(r"tcp://(\*|[\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\*|\d{1,5})|ipc://[^\0]+", re.ASCII)


class SafetySettings(Section):
    margin: NonNegative = 0.0
    speed_limit: Positive | None = None
    least_voltage: Positive | None = None  # V, as the link reports it


class EstimatorSettings(Section):
    adapt: bool = True
    position_noise: Positive | None = None  # m; 1 mm for the 1:43 car
    heading_noise: Positive = 0.01
    jump: Positive | None = None  # m by which a localiser may correct itself at once


class TelemetrySettings(Section):
    url: str = "tcp://127.0.0.1:9872"

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        match = _URL.fullmatch(url)
        if url and (match is None or int((match["port"] or "*").replace("*", "0")) > 65535):
            raise ValueError(f"{url!r} is none of tcp://HOST:PORT, ipc://PATH, or empty for no telemetry")
        return url
