"""Several cars in the monitor: their bodies and forecasts on the map, and the standings."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPolygonF
from PySide6.QtWidgets import QGraphicsPolygonItem, QTreeWidget, QTreeWidgetItem

from viarace.runtime.telemetry.reading import Standing
from viarace.tools.cli.colours import car_colours
from viarace.tools.cli.results import HEADINGS, result_rows
from viarace.tools.monitor import theme
from viarace.tools.monitor.view import RaceView

BODY = np.array([[-0.5, -0.5], [0.25, -0.5], [0.5, -0.2], [0.5, 0.2], [0.25, 0.5], [-0.5, 0.5]])

_COLUMNS = {"": 28, "car": 130, "gap (m)": 70, "laps": 46, "last lap (s)": 86, "state": 100}
_RESULT_COLUMNS = dict(zip(HEADINGS, (28, 100, 46, 66, 86, 68, 74, 100), strict=True))
_NAME = 1


class Cars:
    """Each body is filled with its colour, and a dashed line shows where the others expect it to go."""

    def __init__(self, plot: pg.PlotItem) -> None:
        self.shown: dict[str, tuple[QGraphicsPolygonItem, pg.PlotCurveItem]] = {}
        self._plot = plot

    def show(self, standings: tuple[Standing, ...]) -> None:
        if (colours := car_colours(each.name for each in standings)).keys() != self.shown.keys():
            self._make_items(colours)
        for car in standings:
            (body, forecast), cos, sin = self.shown[car.name], math.cos(car.heading), math.sin(car.heading)
            corners = BODY * (car.length, car.width) @ [[cos, sin], [-sin, cos]] + (car.x, car.y)
            body.setPolygon(QPolygonF([QPointF(x, y) for x, y in corners.tolist() if math.isfinite(x + y)]))
            forecast.setData(*car.forecast.T)

    def _make_items(self, colours: dict[str, str]) -> None:
        for item in (item for items in self.shown.values() for item in items):
            self._plot.removeItem(item)
        self.shown = {}
        for name, colour in colours.items():
            body, forecast = QGraphicsPolygonItem(), pg.PlotCurveItem(pen=theme.pen(colour, 1.5, dashed=True))
            body.setBrush(pg.mkBrush(colour))
            body.setPen(theme.pen(theme.INK))
            self._plot.addItem(forecast)
            self._plot.addItem(body)
            self.shown[name] = body, forecast


class CarTable(QTreeWidget):
    """A row for each car, with its name in its colour. It is hidden while it has none."""

    def __init__(self, columns: dict[str, int]) -> None:
        super().__init__()
        self.setHeaderLabels(list(columns))
        self.setRootIsDecorated(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        for column, width in enumerate(columns.values()):
            self.setColumnWidth(column, width)
        self.hide()

    def show_rows(self, rows: list[list[str]], view: RaceView) -> None:
        self.setVisible(bool(rows))
        if self.topLevelItemCount() != len(rows):
            self.clear()
            self.addTopLevelItems([QTreeWidgetItem() for _ in rows])
            self.setFixedHeight(34 + 20 * min(len(rows), 8))
        colours = car_colours(each.name for each in view.standings)
        for row, cells in enumerate(rows):
            item = self.topLevelItem(row)
            assert item is not None
            for column, text in enumerate(cells):
                item.setText(column, text)
            item.setForeground(_NAME, QColor(colours.get(cells[_NAME], theme.INK)))


class Results(CarTable):
    """How the heat would be classified if it ended now."""

    def __init__(self) -> None:
        super().__init__(_RESULT_COLUMNS)

    def show_view(self, view: RaceView) -> None:
        self.show_rows(result_rows(map(dict, view.results)), view)


class Standings(CarTable):
    """A click on one of our cars makes it the `chosen` one, which the rest of the window shows."""

    def __init__(self) -> None:
        super().__init__(_COLUMNS)
        self.chosen = ""
        self.itemClicked.connect(self._choose)

    def show_view(self, view: RaceView) -> None:
        places = enumerate(view.standings, 1)
        self.show_rows([[str(place), car.name, *_cells(view, car)] for place, car in places], view)

    def _choose(self, item: QTreeWidgetItem) -> None:
        self.chosen = item.text(_NAME)


def _cells(view: RaceView, car: Standing) -> list[str]:
    """The gap to the leader, and what is known only of our own cars."""
    gap = view.standings[0].distance - car.distance
    name = "" if view.track and not view.track.cars and car.own else car.name
    step, laps = view.steps.get(name), [event.lap for event in view.laps if event.lap and event.car == name]
    state = f"{step.phase}: {step.reason}".removesuffix(": ") if step else "rival"
    last = [str(laps[-1].number), f"{laps[-1].seconds:.3f}"] if laps else ["", ""]
    return [f"+{gap:.2f}" if gap else "", *last, state]
