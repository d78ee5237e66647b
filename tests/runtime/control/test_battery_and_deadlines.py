from pathlib import Path

import numpy as np
import pytest

from tests.oval import course
from tests.runtime.control.test_supervisor import THROTTLE, belief
from viarace.drivers.interfaces import LinkStatus
from viarace.model.state import PERIOD
from viarace.model.support.errors import InputError
from viarace.runtime.control.battery import NO_VOLTAGE
from viarace.runtime.control.deadlines import DeadlineWatch
from viarace.runtime.control.supervisor import FLAT, TOO_BUSY, Supervisor
from viarace.runtime.lab import make_lab
from viarace.runtime.recording import read_recording


def said(*spells, supervisor=None):
    """Drives through spells of (seconds, volts). Returns the notices and hazards, each with when it first came."""
    supervisor, found = supervisor or Supervisor(course(), least_voltage=3.3), {}
    volts = [each for seconds, each in spells for _ in range(round(seconds / PERIOD))]
    for step, each in enumerate(volts):
        link, now = LinkStatus(battery=each), step * PERIOD
        hazard = supervisor.hazard(belief(x=0.02 * (step % 2)), link, now)
        supervisor.sent(THROTTLE, link, not hazard, now)
        found = dict.fromkeys([supervisor.battery.take_notice(), hazard], round(now, 1)) | found
    return {text: time for text, time in found.items() if text}


LOW = "the battery is low: under 3.46 V, and the car stops at 3.3 V"


@pytest.mark.parametrize(
    ("spells", "expected"),
    [
        ([(1.0, 3.8), (0.9, 2.5)] * 10, {}),
        ([(1.0, 3.8), (0.02, 0.02), (1.0, float("nan"))], {}),
        ([(1.0, 3.8), (9.0, 3.4)], {LOW: 2.0}),
        ([(1.0, 3.8), (9.0, 3.2)], {LOW: 2.0, FLAT: 3.0}),
        ([(0.2, 3.4), (0.8, 3.2)] * 5, {LOW: 1.0, FLAT: 3.0}),
        ([(0.5, 3.2)], {FLAT: 0.0}),
        ([(9.0, None)], {NO_VOLTAGE: 3.0}),
    ],
)
def test_a_warning_comes_first_and_a_sag_is_waited_out(spells, expected):
    assert said(*spells) == pytest.approx(expected, abs=0.5)


def test_a_battery_that_recovers_at_rest_stays_flat_until_the_operator_says_otherwise():
    supervisor, good = Supervisor(course(), least_voltage=3.3), LinkStatus(battery=3.8)
    said((1.0, 3.8), (3.0, 3.2), (9.0, 3.8), supervisor=supervisor)
    assert supervisor.hazard(belief(x=0.5), good, 13.0) == FLAT
    supervisor.try_again()
    assert supervisor.hazard(belief(), good, 13.0) == ""


def test_a_least_voltage_must_suit_the_link():
    two_cells = {"camera": {"url": "udp://127.0.0.1:9000"}, "safety": {"least_voltage": 6.6}}
    with pytest.raises(InputError, match=r"at most 5\.1 V"):
        make_lab(two_cells | {"link": {"url": "serial:///dev/null"}}, "the test")
    chronos = make_lab(two_cells | {"link": {"url": "chronos://127.0.0.1:20211"}}, "the test")
    assert chronos.in_simulation().safety.least_voltage is None


@pytest.mark.parametrize(
    ("gaps", "time_scale", "busy"),
    [
        ([0.04] * 100, 1.0, False),
        ([0.02, 3.0, 0.04, 0.02], 1.0, False),
        ([0.02, 0.09, 0.02, 0.09], 1.0, True),
        (([0.02] * 30 + [0.06]) * 10, 1.0, False),
        ([0.02, 0.06, 0.02, 0.06, 0.02, 0.06], 1.0, True),
        ([0.4] * 4, 1.0, True),
        ([0.08] * 100, 2.0, False),
        ([0.1] * 4, 10.0, True),
    ],
)
def test_only_long_gaps_that_keep_coming_show_a_busy_computer(gaps, time_scale, busy):
    watch, times, found = DeadlineWatch(time_scale), np.cumsum(gaps), False
    for time in times:
        watch.sent(time)
        found |= watch.too_busy(time)
    assert (found, watch.too_busy(times[-1] + 1.9), watch.too_busy(times[-1] + 2.1)) == (busy, busy, False)


def test_stops_for_a_busy_computer_and_a_flat_battery_replay_exactly(viarace):
    Path("both.toml").write_text(
        'seconds = 7\nsettings = {track.file = "oval", safety.least_voltage = 3.3}\nexpect.emergency_stops = 0\n'
        'faults = [{kind = "busy", time = 0.5, duration = 1}, {kind = "fading_battery", time = 4, duration = 0.5}]'
    )
    assert viarace("drill", "both.toml", "--record", "failures").status == 1
    (recording,) = Path("failures").glob("*.mcap")
    assert {TOO_BUSY, FLAT} <= {step.get("reason") for step in read_recording(recording).messages("step")}
    assert viarace("replay", recording, "--json").json["differing_commands"] == 0
