import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.runtime.watched import OVAL, options
from viarace.runtime.telemetry.subscriber import Subscriber
from viarace.tools.monitor import launch

pytestmark = pytest.mark.skipif(not launch.installed(), reason="the extra `monitor` is not installed")


def test_race_opens_a_monitor_on_its_own_port_and_closes_it(viarace, monkeypatch):
    started, popen = [], subprocess.Popen

    def stand_in(command, **settings):
        started.append((command, Subscriber(command[-1]), popen(["sleep", "600"], **settings)))
        return started[-1][2]

    monkeypatch.setattr(launch.subprocess, "Popen", stand_in)
    result = viarace("race", "--monitor", "--seconds", 0.5, *options(*OVAL))
    ((command, subscriber, process),) = started
    with closing(subscriber):
        assert "step" in dict(subscriber.drain(20))
    assert (result.status, command[-3:-1]) == (0, ["viarace.tools.main", "monitor"])
    assert process.poll() is not None


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a screen")
@pytest.mark.parametrize("command", [["monitor"], ["race", "--monitor", "--record", "race.mcap"]])
def test_without_a_screen_nothing_starts(viarace, monkeypatch, command):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = viarace(*command, *options(*OVAL))
    assert result.status == 2 and "needs a screen" in result.err and not Path("race.mcap").exists()


def test_without_the_extra_the_error_says_how_to_install_it(viarace, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    result = viarace("monitor", *options(*OVAL))
    assert result.status == 2 and "pip install '.[monitor]'" in result.err


@pytest.mark.parametrize(
    ("target", "cause"),
    [([], "nothing to watch"), (["tcp://"], "tcp://HOST:PORT"), (["a.mcap"], "No such file")],
)
def test_what_cannot_be_watched_is_bad_input(viarace, target, cause):
    result = viarace("monitor", *target, *options(*OVAL))
    assert result.status == 2 and cause in result.err
