"""The car's last seconds on the map, coloured by speed."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QPainter

from viarace.model.state import Floats
from viarace.tools.monitor.theme import pen

_STEPS = 250
_SHADES = 48
_WIDTH = 3.0  # pixels


class Trail(pg.GraphicsObject):
    """One item for all the colours: each curve of pyqtgraph's own costs a tenth of a millisecond, even empty."""

    def __init__(self, colours: pg.ColorMap) -> None:
        super().__init__()
        self.strokes: list[tuple[int, QLineF]] = []
        self._pens = [pen(shade, _WIDTH) for shade in colours.getLookupTable(nPts=_SHADES, mode="qcolor")]
        for each in self._pens:
            each.setCapStyle(Qt.PenCapStyle.SquareCap)

    def show_path(self, x: Floats, y: Floats, shares: Floats) -> None:
        """`shares` are of the top speed. An unknown place leaves a gap."""
        rows = np.column_stack([x[:-1], y[:-1], x[1:], y[1:], shares[1:] * _SHADES])[-_STEPS:]
        rows = rows[np.isfinite(rows).all(axis=1)].tolist()
        self.strokes = [(min(int(shade), _SHADES - 1), QLineF(*ends)) for *ends, shade in rows]
        self.update()

    def boundingRect(self) -> QRectF:  # noqa: N802
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:  # noqa: N802
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        for shade, line in self.strokes:
            painter.setPen(self._pens[shade])
            painter.drawLine(line)
