"""The monitor's window."""

import operator
import os
import sys
import time

import pyqtgraph as pg
from PySide6.QtCore import Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from viarace.model.support.errors import InputError
from viarace.runtime.io import interrupts
from viarace.tools.cli import terminal
from viarace.tools.monitor import panels, theme
from viarace.tools.monitor.charts import Charts
from viarace.tools.monitor.controls import Controls
from viarace.tools.monitor.sources import Live, Playback
from viarace.tools.monitor.track_map import TrackMap
from viarace.tools.monitor.traffic import Results, Standings

_FRAME = 30  # ms
_KEY = " &nbsp;&nbsp;&nbsp; ".join(
    f"<font color='{colour}'>{sign}</font> {meaning}"
    for colour, sign, meaning in (
        (theme.VIABLE, "██", "viable at this heading and mode"),
        (theme.INK, "─○─", "plan"),
        (theme.PREDICTION, "━━", "MPC prediction"),
        (theme.INK, "■", "obstacle"),
        (theme.ORANGE, "●", "tracked"),
        (theme.ALARM, "✖", "violation"),
    )
)


class Window(QWidget):
    def __init__(self, source: Live | Playback) -> None:
        super().__init__()
        pg.setConfigOptions(antialias=True, foreground=theme.MUTED)
        self._source = source
        self._drawn: tuple[object, ...] = (None, None, None)
        self.banner, self.figures = panels.Banner(), panels.Figures()
        self.map, self.charts = TrackMap(), Charts()
        self.laps, self.events = panels.lap_table(), panels.event_log()
        self.standings, self.results = Standings(), Results()
        self.controls = Controls(source) if isinstance(source, Playback) else None
        self.setWindowTitle(f"viarace: {source.title}")
        self.setStyleSheet(theme.STYLE_SHEET)
        self._lay_out()
        self.resize(1440, 900)

    def refresh(self, now: float) -> None:
        if self.controls:
            self.controls.steer()
        self._source.view.chosen = self.standings.chosen
        status = self._source.update(now)
        view = self._source.view
        self.banner.show_status(status, view)
        self.laps.show_events(view.own_laps)
        self.events.show_events(view.events)
        if any(map(operator.is_not, drawn := (view, view.step, view.track), self._drawn)):
            self._drawn, series = drawn, view.series()
            self.figures.show_step(view.step)
            self.standings.show_view(view)
            self.results.show_view(view)
            self.map.show_view(view, series)
            self.charts.show_series(series, view.track)

    def _lay_out(self) -> None:
        key = QLabel(_KEY)
        key.setAlignment(Qt.AlignmentFlag.AlignCenter)
        key.setContentsMargins(12, 4, 0, 8)
        tables = QHBoxLayout()
        tables.setContentsMargins(10, 4, 12, 6)
        tables.setSpacing(12)
        self.laps.setFixedWidth(180)
        for table in (self.laps, self.events):
            table.setMaximumHeight(160)
            tables.addWidget(table)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        grid.addWidget(self.banner, 0, 0, 1, 2)
        grid.addWidget(self.figures, 1, 0, 1, 2)
        grid.addWidget(self.map, 2, 0, 2, 1)
        grid.addWidget(key, 4, 0)
        beside = QVBoxLayout()
        beside.addWidget(self.standings)
        beside.addWidget(self.results)
        beside.addWidget(self.charts)
        grid.addLayout(beside, 2, 1)
        grid.addLayout(tables, 3, 1, 2, 1)
        if self.controls:
            grid.addWidget(self.controls, 5, 0, 1, 2)
        grid.setColumnStretch(0, 11)
        grid.setColumnStretch(1, 9)
        grid.setRowStretch(2, 4)
        grid.setRowStretch(3, 1)


def show(source: Live | Playback) -> bool:
    """Until the window is closed. True if it was Ctrl-C that closed it."""
    qInstallMessageHandler(_report)
    application, window = pg.mkQApp("viarace"), Window(source)
    endings: list[Exception | None] = []

    def end(error: Exception | None = None) -> None:
        endings.append(error)
        application.exit()

    def frame() -> None:
        # Qt would print an exception and carry on, and show a stale banner.
        try:
            window.refresh(time.monotonic())
        except Exception as error:
            end(error)
        if endings:  # a signal may have come before the event loop began
            application.exit()

    timer = QTimer(window)
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(frame)  # Python's signal handlers also get their turn here
    with interrupts.diverted(end):
        timer.start(_FRAME)
        window.show()
        application.exec()
        timer.stop()
        window.close()
    if endings and endings[0] is not None:
        raise endings[0]
    return bool(endings)


def _report(kind: QtMsgType, _context: object, text: str) -> None:
    """Qt aborts the process after a fatal message, such as that it cannot reach the screen."""
    if kind is QtMsgType.QtFatalMsg:
        terminal.error(f"Qt cannot open the monitor: {text.splitlines()[0]} See docs/telemetry.md.")
        os._exit(InputError.exit_status)
    if kind is not QtMsgType.QtDebugMsg:
        print(text, file=sys.stderr)
