"""The banner, the figures, the lap table and the event log. Text from the race is shown as plain text."""

import html
import math
from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from viarace.runtime.scoring.record import headline
from viarace.runtime.telemetry.reading import Event, Step
from viarace.tools.monitor import theme
from viarace.tools.monitor.view import RaceView, Status

_AMBER, _PURPLE = "#b36b00", "#5b2a86"
_BANNERS = {
    "absent": ("NO RACE", theme.MUTED),
    "stale": ("STALE DATA", _PURPLE),
    "ended": ("RACE OVER", theme.INK),
    "disarmed": ("DISARMED", theme.BLUE),
    "waiting": ("ARMED, WAITING", _AMBER),
    "racing": ("RACING", theme.GREEN),
    "braking": ("EMERGENCY STOP", theme.ALARM),
    "halting": ("STOPPING", _AMBER),
    "quitting": ("STOPPING", _AMBER),
    "off": ("OFF", theme.INK),
}
_EVENT_COLOURS = dict.fromkeys(
    ("emergency_stop", "violation", "wall_contact", "car_contact", "retirement"), theme.ALARM
) | {
    "fallback": theme.MUTED,
    "delay": _AMBER,
    "solver": _AMBER,
    "camera": _AMBER,
}
_FAULTS = ("violations", "wall_contacts", "emergency_stops", "overruns")
_FIGURES = {
    "time": "{:.2f} s",
    "speed": "{:.2f} m/s",
    "plan": "{}",
    "grip": "{:.0%}",
    "motor": "{:.0%}",
    "steering_offset": "{:z.3f} rad",
    "battery": "{:.2f} V",
    **dict.fromkeys(("fallbacks", *_FAULTS), "{:.0f}"),
}


def label(style: str = "") -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setStyleSheet(style)
    # However long its text, it must not resize the window.
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return made


def restyle(widget: QWidget, style: str) -> None:
    """Setting even the same style sheet again is slow."""
    if widget.styleSheet() != style:
        widget.setStyleSheet(style)


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.state, self.detail = label("font-size: 60px; font-weight: bold"), label("font-size: 20px")
        self.lap, self.lap_caption = label("font-size: 60px"), label("font-size: 20px")
        grid = QGridLayout(self)
        grid.setContentsMargins(22, 4, 22, 8)
        grid.setSpacing(0)
        for index, each in enumerate((self.state, self.lap, self.detail, self.lap_caption)):
            grid.addWidget(each, *divmod(index, 2))
            each.setAlignment(Qt.AlignmentFlag.AlignRight if index % 2 else Qt.AlignmentFlag.AlignLeft)
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(1, 1)

    def show_status(self, status: Status, view: RaceView) -> None:
        text, colour = _BANNERS.get(status.state, (status.state.upper(), theme.MUTED))
        restyle(self, f"QWidget {{ background: {colour}; color: white; }}")
        track, lap = view.track, laps[-1].lap if (laps := view.own_laps) else None
        setting = f"{track.name}, {'simulated' if track.simulated else 'over a link'}" if track else ""
        self.state.setText(f"RECORDED: {text}" if status.recorded else text)
        self.detail.setText(f"{view.car}: " * bool(view.car) + (status.detail or setting))
        self.lap.setText(f"{lap.seconds:.3f} s" if lap else "")
        self.lap_caption.setText(f"lap {lap.number}; best {view.best_lap:.3f} s" if lap else "")


class Figures(QWidget):
    """A row of numbers, each over its name."""

    def __init__(self) -> None:
        super().__init__()
        grid = QGridLayout(self)
        grid.setContentsMargins(22, 8, 22, 10)
        grid.setSpacing(0)
        self.values = {name: label() for name in _FIGURES}
        for column, (name, value) in enumerate(self.values.items()):
            caption = label(f"color: {theme.MUTED}")
            caption.setText(name.replace("_", " "))
            grid.addWidget(value, 0, column)
            grid.addWidget(caption, 1, column)
            grid.setColumnStretch(column, 15 if name in ("time", "speed") else max(len(name), 10) + 2)

    def show_step(self, step: Step | None) -> None:
        figures = _figures_of(step) if step else {}
        for name, value in self.values.items():
            figure = figures.get(name)
            unknown = figure is None or (isinstance(figure, float) and math.isnan(figure))
            value.setText("\N{EN DASH}" if unknown else _FIGURES[name].format(figure))
            colour = theme.ALARM if name in _FAULTS and figure else theme.INK
            restyle(value, f"font-size: 20px; color: {colour}")


def _figures_of(step: Step) -> dict[str, float | str | None]:
    return {
        **step.counts,
        "time": step.t,
        "speed": step.speed,
        "plan": step.source or None,
        "grip": step.condition.get("grip"),
        "motor": step.condition.get("motor"),
        "steering_offset": step.condition.get("steer_offset"),
        "battery": step.battery,
    }


class Log(QTreeWidget):
    """A table with the newest row on top. It changes only the rows that come and go."""

    def __init__(self, widths: dict[str, int], describe: Callable[[Event], tuple[list[str], str]]) -> None:
        super().__init__()
        self._describe = describe
        self._shown: list[Event] = []
        self.setHeaderLabels(list(widths))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for column, width in enumerate(widths.values()):
            self.setColumnWidth(column, width)

    def show_events(self, events: Iterable[Event]) -> None:
        wanted = list(events)
        keep, have = set(map(id, wanted)), set(map(id, self._shown))
        if keep == have:
            return
        for row, event in enumerate(self._shown):
            if id(event) not in keep:
                self.takeTopLevelItem(len(self._shown) - 1 - row)
        for row, event in enumerate(reversed(wanted)):
            if id(event) not in have:
                cells, colour = self._describe(event)
                item = QTreeWidgetItem(cells)
                for column in range(len(cells)):
                    item.setForeground(column, QColor(colour))
                item.setToolTip(
                    len(cells) - 1, f"<p>{html.escape(cells[-1])}</p>"
                )  # the column may cut it short
                self.insertTopLevelItem(row, item)
        self._shown = wanted


def lap_table() -> Log:
    def describe(event: Event) -> tuple[list[str], str]:
        lap = event.lap
        assert lap is not None
        return [str(lap.number), f"{lap.seconds:.3f}" + ("" if lap.flying else "  standing")], theme.INK

    return Log({"lap": 44, "time (s)": 60}, describe)


def event_log() -> Log:
    def describe(event: Event) -> tuple[list[str], str]:
        text = f"{event.car}: " * bool(event.car) + headline(event.kind, event.text)
        return [f"{event.t:.2f}", text], _EVENT_COLOURS.get(event.kind, theme.INK)

    return Log({"at (s)": 64, "event": 100}, describe)
