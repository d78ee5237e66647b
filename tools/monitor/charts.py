"""Strip charts of the last seconds."""

import numpy as np
import pyqtgraph as pg

from viarace.model.state import PERIOD, Floats
from viarace.runtime.telemetry.reading import Scene
from viarace.tools.monitor import theme
from viarace.tools.monitor.theme import pen
from viarace.tools.monitor.view import SPAN, full_scale

_BUDGET = 1e3 * PERIOD  # ms
_STAGES = {"step": theme.INK, "mpc": theme.PREDICTION, "planner": theme.BLUE, "estimator": theme.ORANGE}
_UNITS = {"clearance": 1e3}
_TITLES = {
    "speed": "speed (m/s)",
    "duty": "duty",
    "steer": "steering (rad)",
    "clearance": f"wall clearance (mm) &nbsp; <font color='{theme.ALARM}'>- - violation</font>",
    "step": "time (ms): "
    + " &nbsp; ".join(
        f"<font color='{colour}'>{name.replace('mpc', 'MPC')}</font>" for name, colour in _STAGES.items()
    )
    + f" &nbsp; <font color='{theme.ALARM}'>- - budget</font>",
}


class Charts(pg.GraphicsLayoutWidget):
    """Time runs up to now at the right edge."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground("w")
        self.ci.setSpacing(0)
        self.ci.setContentsMargins(0, 0, 12, 0)
        self._track: Scene | None = None
        self._plots = {name: self._add_plot(row, title) for row, (name, title) in enumerate(_TITLES.items())}
        self.curves = {
            name: pg.PlotCurveItem(pen=pen(_STAGES.get(name, theme.BLUE)), connect="finite")
            for name in ("speed", "duty", "steer", "clearance", *_STAGES)
        }
        for name, curve in self.curves.items():
            self._plots.get(name, self._plots["step"]).addItem(curve)
        self._limit = self._plots["clearance"].addLine(y=0, pen=pen(theme.ALARM, dashed=True))
        self._plots["step"].addLine(y=_BUDGET, pen=pen(theme.ALARM, dashed=True))
        self._plots["step"].getAxis("bottom").setStyle(showValues=True)
        self._plots["step"].setLabel("bottom", "seconds before now")
        self._tops = {"speed": 0.0, "clearance": 0.0}
        self._scale("step", [0, _BUDGET / 2, _BUDGET], 1.2 * _BUDGET)

    def show_series(self, series: dict[str, Floats], track: Scene | None) -> None:
        if track is not self._track and track is not None:
            self._track, self._tops = track, dict.fromkeys(self._tops, 0.0)
            self._limit.setValue(_UNITS["clearance"] * track.violation_clearance)
            self._scale("duty", [0, 1], bottom=track.car.duty_min)
            self._scale("steer", [-track.car.steer_max, 0, track.car.steer_max])
        ages = series["t"] - series["t"][-1:]
        for name, curve in self.curves.items():
            values = series[name] * _UNITS.get(name, 1.0)
            # Clip an overrun to the top edge, so that it stays visible.
            curve.setData(ages, np.minimum(values, 1.2 * _BUDGET) if name in _STAGES else values)
            if name in self._tops and (top := full_scale(values, self._tops[name])) != self._tops[name]:
                self._tops[name] = top
                self._scale(name, [0, top / 2, top])

    def _scale(
        self, name: str, ticks: list[float], top: float | None = None, bottom: float | None = None
    ) -> None:
        plot = self._plots[name]
        plot.setYRange(bottom or ticks[0], top or ticks[-1], padding=0.1)
        plot.getAxis("left").setTicks([[(tick, f"{tick:.4g}") for tick in ticks]])

    def _add_plot(self, row: int, title: str) -> pg.PlotItem:
        plot = self.addPlot(row, 0)
        theme.quieten(plot)
        plot.setTitle(title, justify="left", color=theme.INK, size="13px")
        plot.titleLabel.setMaximumHeight(22)
        plot.layout.setRowFixedHeight(0, 22)
        plot.setMouseEnabled(False, False)
        plot.setXRange(-SPAN, 0, padding=0.025)
        plot.getAxis("left").setWidth(46)
        plot.getAxis("bottom").setStyle(showValues=False)
        plot.getAxis("bottom").setTicks([[(-age, f"{age:g}") for age in np.linspace(0, SPAN, 6)]])
        self.ci.layout.setRowStretchFactor(row, 1)
        self.ci.layout.setRowPreferredHeight(row, 150 if row == len(_TITLES) - 1 else 90)
        return plot
