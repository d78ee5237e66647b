"""Whether the car's battery is flat, judged by the voltage that its link reports."""

from viarace.drivers.interfaces import LinkStatus
from viarace.model.state import PERIOD

LOW = 1.05  # times the least voltage, below which the user is warned
_SAG = 2.0  # s for which the 1:43 car may draw its battery down: longer than it keeps full throttle
_UNREPORTED = 3.0  # s on a working link without a voltage, after which none is expected

NO_VOLTAGE = (
    "safety.least_voltage is set, but the link reports no voltage, so a flat battery will not stop the car"
)


class BatteryWatch:
    """Time below a level counts up, and time above it counts down. So neither a sag nor a wrong reading stops the
    car, and a battery that recovers only between bursts of throttle does."""

    def __init__(self, least: float | None, time_scale: float) -> None:
        self._least, self._sag = least, _SAG * max(time_scale, 1.0)
        self._notice, self._unreported = "", 0.0
        self.reset()

    def reset(self) -> None:
        """A flat battery recovers once the car stands, so only the operator can say that it was changed."""
        self._low_for = self._flat_for = 0.0
        self._flat = self._warned = False

    def update(self, link: LinkStatus) -> None:
        """Once a step."""
        if self._least is None or not link.up:
            return
        if link.battery is None:
            self._unreported += PERIOD
            if _UNREPORTED <= self._unreported < _UNREPORTED + PERIOD:
                self._notice = NO_VOLTAGE
            return
        self._unreported = 0.0
        self._low_for = max(self._low_for + (PERIOD if link.battery < LOW * self._least else -PERIOD), 0.0)
        self._flat_for = max(self._flat_for + (PERIOD if link.battery < self._least else -PERIOD), 0.0)
        self._flat |= self._flat_for > self._sag
        if self._low_for > self._sag / 2 and not self._warned:
            self._warned = True
            self._notice = (
                f"the battery is low: under {LOW * self._least:.2f} V, and the car stops at {self._least:g} V"
            )

    def is_flat(self, link: LinkStatus, driven: bool) -> bool:
        """A car that is not being driven has no sag to wait out."""
        below = self._least is not None and link.battery is not None and link.battery < self._least
        return self._flat or (below and not driven)

    def take_notice(self) -> str:
        notice, self._notice = self._notice, ""
        return notice
