"""The track from above, with the car, its plan, its prediction and the kernel's slice."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPolygonF
from PySide6.QtWidgets import QGraphicsPathItem

from viarace.model.state import Floats
from viarace.runtime.telemetry.reading import NOWHERE, Scene, Slice, Step
from viarace.runtime.telemetry.slices import unpack_slice
from viarace.tools.monitor import theme
from viarace.tools.monitor.theme import pen
from viarace.tools.monitor.traffic import BODY, Cars
from viarace.tools.monitor.trail import Trail
from viarace.tools.monitor.view import RaceView, full_scale

_SEGMENTED = ("kernel", "neighbour")  # the sources whose plans are made of segments
_POINTS_PER_SEGMENT = 8
_NO_STEP = Step(t=0.0, phase="")


class _Cells(pg.ImageItem):
    def paint(self, painter: QPainter, *arguments: object) -> None:
        painter.setRenderHint(
            QPainter.RenderHint.Antialiasing, False
        )  # it would only slow the edges' drawing
        super().paint(painter, *arguments)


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
        self._track: Scene | None = None
        self._top_speed = 0.0

        self.road = self._shape(theme.ROAD, None)
        self.kernel = _Cells(axisOrder="row-major")
        self.kernel.setLookupTable(np.array([(0, 0, 0, 0), QColor(theme.VIABLE).getRgb()], dtype=np.uint8))
        plot.addItem(self.kernel)
        self.walls = self._shape(None, theme.INK)
        self.obstacles, self.tracked = self._shape(theme.INK, None), self._shape(theme.ORANGE, theme.INK)
        for still in (self.road, self.walls, self.obstacles):  # smooth outlines are slow to draw
            still.setCacheMode(still.CacheMode.DeviceCoordinateCache)
        colours = pg.colormap.get("turbo")
        self.trail = Trail(colours)
        plot.addItem(self.trail)
        self.plan, self.prediction = self._curve(theme.INK, 1.6), self._curve(theme.PREDICTION, 2.6)
        self.car = self._shape("w", theme.INK)
        self.cars = Cars(plot)
        self.joints = pg.ScatterPlotItem(size=7, brush="w", pen=pen(theme.INK, 1.5))
        self.faults = pg.ScatterPlotItem(size=13, symbol="x", brush=theme.ALARM, pen=None)
        for item in (self.joints, self.faults):
            plot.addItem(item)

        self._scale = pg.ColorBarItem((0, 1), width=10, colorMap=colours, interactive=False)
        self._scale.axis.setLabel("speed (m/s)")
        self._scale.setMaximumHeight(320)
        self._scale.axis.setTextPen(theme.MUTED)
        self._scale.axis.setStyle(maxTickLevel=0)
        plot.layout.setColumnFixedWidth(4, 12)
        plot.layout.addItem(self._scale, 2, 5, Qt.AlignmentFlag.AlignBottom)

    def show_view(self, view: RaceView, series: dict[str, Floats]) -> None:
        if view.track is not self._track:
            self._lay_track(view.track)
        step = view.step or _NO_STEP
        self._show_kernel(step.kernel)
        self._show_trail(*(series[name] for name in ("x", "y", "speed")))
        self._show_car(_NO_STEP if view.standings else step)
        self.cars.show(view.standings)
        self.plan.setData(*step.plan.T)
        self.prediction.setData(*step.prediction.T)
        stride = _POINTS_PER_SEGMENT if step.source in _SEGMENTED else 0
        self.joints.setData(*(step.plan[stride::stride] if stride > 0 else NOWHERE).T)
        discs = QPainterPath()
        for disc in step.obstacles:
            discs.addEllipse(QPointF(disc.x, disc.y), disc.radius, disc.radius)
        self.tracked.setPath(discs)
        faults = [
            event for event in view.events if event.kind in ("violation", "wall_contact", "car_contact")
        ]
        self.faults.setData([event.x for event in faults], [event.y for event in faults])

    def mouseDoubleClickEvent(self, _event: object) -> None:  # noqa: N802
        self._fit()

    def _lay_track(self, track: Scene | None) -> None:
        self._track, self._top_speed = track, 0.0
        walls = _outline([track.left, track.right] if track else [])
        self.road.setPath(walls)
        walls.addPath(_outline([track.start] if track else []))
        self.walls.setPath(walls)
        self.obstacles.setPath(_outline(track.obstacles if track else []))
        self._fit()

    def _fit(self) -> None:
        if self._track:
            self.getPlotItem().setRange(self.road.path().boundingRect(), padding=0.015)

    def _show_kernel(self, packed: Slice | None) -> None:
        self.kernel.setVisible(packed is not None)
        if packed is not None:
            cells, size = unpack_slice(packed), packed.cell
            self.kernel.setImage(cells.astype(np.uint8), levels=(0, 1))
            rows, columns = cells.shape
            self.kernel.setRect(QRectF(packed.x - size / 2, packed.y - size / 2, columns * size, rows * size))

    def _show_trail(self, x: Floats, y: Floats, speeds: Floats) -> None:
        if (top := full_scale(speeds, self._top_speed)) != self._top_speed:
            self._top_speed = top
            self._scale.setLevels((0, top))
        self.trail.show_path(x, y, speeds / top)

    def _show_car(self, step: Step) -> None:
        x, y, heading = step.x, step.y, step.heading
        if self._track is None or not math.isfinite(x + y + heading):
            self.car.setPath(QPainterPath())
            return
        car, cos, sin = self._track.car, math.cos(heading), math.sin(heading)
        self.car.setPath(_outline([BODY * (car.length, car.width) @ [[cos, sin], [-sin, cos]] + (x, y)]))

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
