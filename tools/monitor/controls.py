"""Pause, speed and the scrub bar, for a recording."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QSlider, QWidget

from viarace.model.state import PERIOD
from viarace.tools.monitor.sources import Playback

_RATES = (0.1, 0.25, 1.0, 4.0)


class Controls(QWidget):
    """The space bar pauses, and the arrow keys move by one step."""

    def __init__(self, playback: Playback) -> None:
        super().__init__()
        self._playback = playback
        self._wanted: int | None = None  # dragging asks for many places in one frame; only the last is read
        self.button, self.rates = QPushButton(), QComboBox()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.button.setFixedWidth(80)
        self.button.clicked.connect(self._toggle)
        self.rates.addItems([f"{rate:g}\N{MULTIPLICATION SIGN}" for rate in _RATES])
        self.rates.setCurrentIndex(_RATES.index(playback.rate))
        self.rates.currentIndexChanged.connect(lambda index: setattr(playback, "rate", _RATES[index]))
        self.slider.setRange(0, round(playback.seconds / PERIOD))
        self.slider.setPageStep(round(5 / PERIOD))
        self.slider.valueChanged.connect(lambda step: setattr(self, "_wanted", step))

        row = QHBoxLayout(self)
        row.setContentsMargins(22, 4, 22, 10)
        for widget in (self.button, self.rates, self.slider, QLabel(f"{playback.seconds:.1f} s")):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            row.addWidget(widget)
        actions = {"Space": self._toggle, "Left": lambda: self._nudge(-1), "Right": lambda: self._nudge(1)}
        for key, action in actions.items():
            QShortcut(QKeySequence(key), self).activated.connect(action)

    def steer(self) -> None:
        """Moves the playback to where the user wants it, and the bar to where the playback is."""
        if self._wanted is not None:
            self._playback.seek(self._wanted * PERIOD)
        self._wanted = None
        self._playback.held = self.slider.isSliderDown()
        with QSignalBlocker(self.slider):
            self.slider.setValue(int(self._playback.position / PERIOD + 1e-3))
        self.button.setText("Pause" if self._playback.playing else "Play")

    def _toggle(self) -> None:
        self._playback.playing = not self._playback.playing
        if self._playback.playing and self._playback.position >= self._playback.seconds:
            self._wanted = 0

    def _nudge(self, steps: int) -> None:
        self._playback.playing = False
        self.slider.setValue(self.slider.value() + steps)
