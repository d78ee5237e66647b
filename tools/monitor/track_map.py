"""The track from above, with the car and all that it has in mind."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainterPath, QPolygonF
from PySide6.QtWidgets import QGraphicsPathItem

from model.state import Floats
from runtime.telemetry.messages import Message, points
from runtime.telemetry.slices import unpack_slice
from tools.monitor import theme
from tools.monitor.theme import pen
from tools.monitor.view import RaceView

_TRAIL = 250  # steps
_SHADES = 24  # of the trail; each is one curve, which is far quicker than a pen for each step
_SEGMENTED = ("kernel", "neighbour")  # the sources whose plans are made of segments
_BODY = np.array([[-0.5, -0.5], [0.25, -0.5], [0.5, -0.2], [0.5, 0.2], [0.25, 0.5], [-0.5, 0.5]])
_NOTHING = np.empty((0, 2))


class TrackMap(pg.PlotWidget):
    """The wheel zooms, dragging pans, and a double click shows the whole track again."""

    def __init__(self) -> None:
        super().__init__(background="w")
        plot = self.getPlotItem()
        theme.quieten(plot)
        self.setAntialiasing(True)
        plot.layout.setContentsMargins(12, 8, 6, 0)
        plot.setAspectLocked()
        plot.disableAutoRange()
        plot.setLabels(left="Y (m)", bottom="X (m)")
        self._track: Message | None = None
        self._top_speed = 0.0

        self.road = self._shape(theme.ROAD, None)
        self.kernel = pg.ImageItem(axisOrder="row-major")
        self.kernel.setLookupTable(np.array([(0, 0, 0, 0), QColor(theme.VIABLE).getRgb()], dtype=np.uint8))
        plot.addItem(self.kernel)
        self.walls = self._shape(None, theme.INK)
        self.obstacles, self.tracked = self._shape(theme.INK, None), self._shape(theme.MUTED, theme.INK)
        colours = pg.colormap.get("turbo")
        shades = colours.map((np.arange(_SHADES) + 0.5) / _SHADES, "qcolor")
        self.trail = [self._curve(shade, 3.0) for shade in shades]
        self.plan, self.prediction = self._curve(theme.INK, 1.6), self._curve(theme.PREDICTION, 2.6)
        self.car = self._shape("w", theme.INK)
        self.joints = pg.ScatterPlotItem(size=7, brush="w", pen=pen(theme.INK, 1.5))
        self.faults = pg.ScatterPlotItem(size=13, symbol="x", brush=theme.ALARM, pen=None)
        for item in (self.joints, self.faults):
            plot.addItem(item)

        self._scale = pg.ColorBarItem((0, 1), width=10, colorMap=colours, interactive=False)
        self._scale.axis.setLabel("speed (m/s)")
        self._scale.setMaximumHeight(320)
        self._scale.axis.setTextPen(theme.MUTED)
        self._scale.axis.setStyle(maxTickLevel=0)
        plot.layout.addItem(self._scale, 2, 5, Qt.AlignmentFlag.AlignBottom)

    def show_view(self, view: RaceView, series: dict[str, Floats]) -> None:
        if view.track is not self._track:
            self._lay_track(view.track)
        step = view.step or {}
        self._show_kernel(step.get("kernel"))
        self._show_trail(*(series[name][-_TRAIL:] for name in ("x", "y", "speed")))
        self._show_car(step)
        plan, prediction = (points(step[key]) if key in step else _NOTHING for key in ("plan", "prediction"))
        self.plan.setData(*plan.T)
        self.prediction.setData(*prediction.T)
        segmented = self._track is not None and step.get("plan", {}).get("source") in _SEGMENTED
        stride = (len(plan) - 1) // self._track["segments"] if self._track and segmented else 0
        self.joints.setData(*(plan[stride::stride] if stride > 0 else _NOTHING).T)
        discs = QPainterPath()
        for disc in step.get("obstacles", ()):
            discs.addEllipse(QPointF(disc["x"], disc["y"]), disc["radius"], disc["radius"])
        self.tracked.setPath(discs)
        faults = [event for event in view.events if event["kind"] in ("violation", "wall_contact")]
        self.faults.setData(*([event.get(axis, math.nan) for event in faults] for axis in "xy"))

    def mouseDoubleClickEvent(self, _event: object) -> None:  # noqa: N802
        self._fit()

    def _lay_track(self, track: Message | None) -> None:
        self._track, self._top_speed = track, 0.0
        walls = _outline([points(track[side]) for side in ("left", "right")] if track else [])
        self.road.setPath(walls)
        walls.addPath(_outline([points(track["start"])] if track else []))
        self.walls.setPath(walls)
        self.obstacles.setPath(_outline([points(each) for each in track["obstacles"]] if track else []))
        self._fit()

    def _fit(self) -> None:
        if self._track:
            self.getPlotItem().setRange(self.road.path().boundingRect(), padding=0.015)

    def _show_kernel(self, packed: Message | None) -> None:
        self.kernel.setVisible(packed is not None)
        if packed is not None:
            cells, size = unpack_slice(packed), packed["cell"]
            self.kernel.setImage(cells.astype(np.uint8), levels=(0, 1))
            rows, columns = cells.shape
            self.kernel.setRect(
                QRectF(packed["x"] - size / 2, packed["y"] - size / 2, columns * size, rows * size)
            )

    def _show_trail(self, x: Floats, y: Floats, speeds: Floats) -> None:
        known = np.isfinite(x + y + speeds)
        if (fastest := speeds[known].max(initial=0.1)) > self._top_speed:
            self._top_speed = math.ceil(2 * fastest) / 2
            self._scale.setLevels((0, self._top_speed))
        starts = np.flatnonzero(known[:-1] & known[1:])
        shades = np.minimum(speeds[starts] / self._top_speed * _SHADES, _SHADES - 1).astype(int)
        for shade, curve in enumerate(self.trail):
            ends = (starts[shades == shade, None] + (0, 1)).ravel()
            curve.setData(x[ends], y[ends], connect="pairs", skipFiniteCheck=True)

    def _show_car(self, step: Message) -> None:
        x, y, heading = (step.get(name, math.nan) for name in ("x", "y", "heading"))
        if self._track is None or not math.isfinite(x + y + heading):
            self.car.setPath(QPainterPath())
            return
        car, cos, sin = self._track["car"], math.cos(heading), math.sin(heading)
        self.car.setPath(
            _outline([_BODY * (car["length"], car["width"]) @ [[cos, sin], [-sin, cos]] + (x, y)])
        )

    def _shape(self, fill: str | None, edge: str | None) -> QGraphicsPathItem:
        item = QGraphicsPathItem()
        item.setBrush(pg.mkBrush(fill))
        item.setPen(pen(edge, 1.5))
        self.getPlotItem().addItem(item)
        return item

    def _curve(self, colour: object, width: float) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pen(colour, width), connect="finite")
        curve.setSegmentedLineMode("on")
        self.getPlotItem().addItem(curve)
        return curve


def _outline(rings: list[Floats]) -> QPainterPath:
    path = QPainterPath()
    for ring in rings:
        path.addPolygon(QPolygonF([QPointF(x, y) for x, y in ring.tolist()]))
        path.closeSubpath()
    return path
