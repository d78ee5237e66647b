"""The [telemetry] section."""

from model.settings import Section


class TelemetrySettings(Section):
    url: str = "tcp://127.0.0.1:9872"
