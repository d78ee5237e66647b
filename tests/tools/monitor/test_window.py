import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests import oval
from tests.runtime.telemetry.wire import messages, odd_messages
from tests.runtime.watched import KEPT, free_url, race, record
from viarace.runtime.race import simulate
from viarace.runtime.recording import Recorder
from viarace.tools.monitor.sources import Live, Playback

pytest.importorskip("PySide6.QtWidgets", reason="Qt cannot load; see docs/telemetry.md", exc_type=ImportError)
pytest.importorskip("pyqtgraph", reason="the extra `monitor` is not installed")

from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication

from viarace.tools.monitor import theme
from viarace.tools.monitor.window import Window


@pytest.fixture
def open_window(qtbot):
    def opened(source):
        qtbot.addWidget(window := Window(source))
        with qtbot.waitActive(window, timeout=20_000):
            window.show()
        return window

    return opened


@pytest.fixture
def live():
    with closing(Live(free_url())) as source:
        yield source


def feed(live, window, pairs, now=0.0):
    for topic, message in pairs:
        live.take(topic, message, now)
    window.refresh(now)


def column(table, index):
    return [table.topLevelItem(row).text(index) for row in range(table.topLevelItemCount())]


def test_the_map_shows_the_race_to_scale(open_window, live):
    feed(live, window := open_window(live), messages(last=251))
    picture, box = window.map.grab().toImage(), window.map.getPlotItem().getViewBox()

    def colour_at(x, y):
        return picture.pixelColor(window.map.mapFromScene(box.mapViewToScene(QPointF(x, y))))

    now = race().records[250]
    assert box.viewPixelSize()[0] == pytest.approx(box.viewPixelSize()[1], rel=0.01)
    assert colour_at(0.2, -0.64) == QColor(theme.INK)  # the block
    assert colour_at(0.3, 0.36) == QColor(theme.ORANGE) != colour_at(-0.3, -0.37)  # the cone, which has moved
    assert colour_at(0.0, 0.0) == QColor("white")
    kernel = now.tables.kernel
    for plane, least, most in (
        (viable := kernel.plane(now.decision.belief.now), 0.75, 1.0),  # the trail and the car hide some
        (kernel.on_track & ~viable, 0.0, 0.0),
    ):
        assert (
            least
            <= np.mean([colour_at(*each) == QColor(theme.VIABLE) for each in kernel.points(plane)])
            <= most
        )
    assert window.map.car.path().contains(QPointF(*now.state[:2]))
    assert window.map.trail.strokes[-1][1].p2() == QPointF(*now.state[:2])
    assert window.map.trail.strokes[0][0] == 0 < window.map.trail.strokes[-1][0]  # it began at rest
    proposal = now.decision.proposal
    np.testing.assert_array_equal(window.map.prediction.getData(), proposal.prediction[:, :2].T)
    np.testing.assert_array_equal(window.map.joints.getData(), proposal.plan.states[8::8, :2].T)


def test_the_panels_follow_a_race_its_silence_and_its_restart(open_window, live):
    (window := open_window(live)).refresh(0.0)
    assert window.banner.state.text() == "NO RACE"

    feed(live, window, messages())
    (standing, *flying), last = (f"{lap:.3f}" for lap in race().summary["laps"]), race().records[-1]
    assert (window.banner.state.text(), window.banner.lap.text()) == ("RACING", f"{flying[-1]} s")
    assert column(window.laps, 1) == [*reversed(flying), f"{standing}  standing"]
    assert "new kernel; tracked obstacles: 1" in column(window.events, 1)
    grip, motor, offset, _ = last.decision.belief.condition
    shown = [window.figures.values[name].text() for name in ("grip", "motor", "steering_offset")]
    assert shown == [f"{grip:.0%}", f"{motor:.0%}", f"{offset:.3f} rad"]
    newest = {name: curve.getData()[1][-1] for name, curve in window.charts.curves.items()}
    expected = {"speed": last.state.speed, "duty": last.acting.duty, "steer": last.acting.steer}
    expected |= {"clearance": 1e3 * last.clearance} | {
        k: min(v, 24) for k, v in last.timings._asdict().items()
    }
    assert newest == pytest.approx(expected)

    window.refresh(2.0)
    assert window.banner.state.text() == "STALE DATA"

    (_, track), (_, step), *_ = messages("two", last=1)
    width, stop = window.width(), {"phase": "braking", "reason": "<b>blind</b>" * 99}
    feed(live, window, [("track", track), ("step", step | stop)], 3.0)
    assert (window.banner.state.text(), window.banner.detail.text()) == ("EMERGENCY STOP", stop["reason"])
    assert window.banner.detail.textFormat() == Qt.TextFormat.PlainText
    assert window.minimumSizeHint().width() <= width
    assert column(window.laps, 0) == column(window.events, 0) == window.map.trail.strokes == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_odd_message_breaks_the_window(open_window, live):
    window, sound = open_window(live), messages(first=100, last=101)
    for count, (topic, message) in enumerate(odd_messages(160)):
        message["run"] = run = str(count // 4)  # a race's first track is the one that is drawn
        feed(live, window, [(topic, message)])
        if topic != "step":
            feed(live, window, [(name, each | {"run": run}) for name, each in sound])
        if count % 7 == 0:
            window.grab()
    feed(live, window, messages("sound", last=50))
    assert window.banner.state.text() == "RACING"


def test_a_recording_plays_pauses_steps_and_scrubs(open_window, qtbot, tmp_path):
    window = open_window(Playback(record(tmp_path / "race.mcap")))
    controls, clock = window.controls, iter(np.arange(0, 99, 0.2))

    def time_shown():
        window.refresh(next(clock))
        return window.figures.values["time"].text()

    assert [time_shown(), time_shown()] == ["0.00 s", "0.20 s"]
    assert window.banner.state.text() == "RECORDED: RACING"
    qtbot.mouseClick(controls.button, Qt.MouseButton.LeftButton)
    assert (time_shown(), controls.button.text()) == ("0.20 s", "Play")
    qtbot.keyClick(window, Qt.Key.Key_Right)
    assert time_shown() == "0.22 s"
    for step, text, laps in ((399, "7.98 s", len(race().summary["laps"])), (50, "1.00 s", 0)):
        controls.slider.setValue(step)
        assert (time_shown(), window.laps.topLevelItemCount()) == (text, laps)
    controls.rates.setCurrentIndex(3)
    qtbot.keyClick(window, Qt.Key.Key_Space)
    assert time_shown() == "1.80 s"
    assert [time_shown() for _ in range(10)][-1] == "7.98 s" and controls.button.text() == "Play"


def test_the_command_draws_until_its_window_is_closed(viarace, qapp):
    def close_once_drawn():
        for window in QApplication.topLevelWidgets():
            if isinstance(window, Window) and window.isVisible() and window.banner.state.text():
                titles.append(window.windowTitle())
                window.close()

    titles, timer = [], QTimer(interval=20)
    timer.timeout.connect(close_once_drawn)
    timer.start()
    address = free_url()
    statuses = [viarace("monitor", target).status for target in (KEPT, address.removeprefix("tcp://"))]
    timer.stop()
    assert (statuses, titles) == ([0, 0], [f"viarace: {KEPT.name}", f"viarace: {address}"])


def test_a_screen_that_qt_cannot_open_is_bad_input():
    command = [sys.executable, "-m", "viarace.tools.main", "monitor", KEPT]
    environment = os.environ | {"QT_QPA_PLATFORM": "absent"}
    result = subprocess.run(
        command, env=environment, cwd=Path(__file__).parents[3], capture_output=True, text=True
    )
    assert result.returncode == 2 and "Qt cannot open the monitor" in result.stderr


def test_several_cars_are_drawn_and_ranked_and_a_click_follows_one(open_window, qtbot, tmp_path):
    lab = oval.lab('cars=[{name="red"}, {name="<b>"}]', 'camera.rivals=["green"]')
    with closing(Recorder(tmp_path / "a.mcap", lab, oval.course())) as recorder:
        simulate(lab, 0.3, [recorder])
    window = open_window(source := Playback(tmp_path / "a.mcap"))
    source.seek(0.28)
    window.refresh(0.0)
    table = window.standings
    rows = [[table.topLevelItem(row).text(column) for column in (1, 2, 5)] for row in range(3)]
    assert [(name, state) for name, _, state in rows] == [
        ("green", "rival"),
        ("red", "racing"),
        ("<b>", "racing"),
    ]
    results = [[window.results.topLevelItem(row).text(column) for column in range(3)] for row in range(2)]
    assert results == [["1", "red", "0"], ["2", "<b>", "0"]]
    assert rows[0][1] == "" and 0 < float(rows[1][1]) < float(rows[2][1])
    assert all(len(forecast.getData()[0]) for _, forecast in window.map.cars.shown.values())
    place = table.visualItemRect(table.topLevelItem(2)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    window.refresh(0.0)
    assert source.view.step.car == "<b>" and window.banner.detail.text().startswith("<b>: ")
