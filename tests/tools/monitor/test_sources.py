import math
from contextlib import closing

import numpy as np
import pytest

from tests.drivers.loopback import eventually
from tests.runtime.telemetry.wire import impostor, join, messages, publishing
from tests.runtime.watched import free_url, race, record
from viarace.runtime.telemetry.reading import Event, Step
from viarace.tools.monitor.sources import Live, Playback
from viarace.tools.monitor.view import MOST_EVENTS, MOST_LAPS, RaceView, full_scale


def test_live_data_goes_stale_ends_and_starts_afresh_with_the_next_race():
    with closing(Live(url := free_url())) as live:
        assert live.update(0.0).state == "absent"
        with publishing(url) as (publisher, _):
            join(publisher, lambda: live.update(0.0).state != "absent")
            for each in race().records:
                publisher(each)
            eventually(lambda: live.update(1.0) and live.view.step.t == race().records[-1].inputs.time)
            assert [event.lap.seconds for event in live.view.laps] == race().summary["laps"]
            assert live.update(1.4).state == "racing"
            assert live.update(4.0) == ("stale", "for 3 s; the car may still be moving", False)
            live.take("end", {"version": 1, "run": live._run}, 5.0)
            assert live.update(99.0).state == "ended"
        with publishing(url) as (publisher, _):
            join(publisher, lambda: live.update(100.0).state != "ended")
            assert live.update(100.0).state == race().records[1].decision.phase
            assert not live.view.laps and live.view.best_lap == math.inf


def test_the_monitor_says_when_it_hears_another_version_or_another_program():
    with impostor() as (sender, url), closing(Live(url)) as live:
        sender.recv()
        sender.send(b"hello")
        eventually(lambda: "not viarace's telemetry" in live.update(0.0).detail)
    with closing(Live(free_url())) as live:
        topic, step = messages(last=1)[1]
        live.take(topic, step | {"version": 2}, 0.0)
        assert live.update(0.0).state == "absent" and "version 1" in live.update(0.0).detail


def test_the_monitor_sends_nothing_but_its_subscription():
    with impostor() as (sender, url), closing(Live(url)) as live:
        assert sender.recv() == b"\x01"
        live.update(0.0)
        assert not sender.poll(20)


def test_the_view_keeps_only_the_newest():
    view = RaceView()
    for number in range(1200):
        view.add_step(Step(t=0.02 * number, phase="racing"))
    lap = {"number": 1, "start": 0, "flying": True}
    events = [
        Event(t=0, number=number, kind="", text="", lap=lap | {"seconds": 5 + number} if number % 2 else None)
        for number in range(2000)
    ]
    for batch in (events[:1500], events[1400:], events[:100]):  # repeats, as of the history, change nothing
        view.add_events(batch)
    np.testing.assert_allclose(view.series()["t"], 0.02 * np.arange(700, 1200))
    assert (list(view.laps), list(view.events)) == (events[1::2][-MOST_LAPS:], events[::2][-MOST_EVENTS:])
    assert view.best_lap == 6


@pytest.mark.parametrize(
    ("values", "top", "expected"),
    [([2.3], 0, 3), ([1.2], 3, 3), ([3.1], 3, 4), ([2.3], 900, 3), ([math.nan], 0, 0.9), ([], 0, 0.9)],
)
def test_a_scale_holds_still_but_recovers_from_a_wild_value(values, top, expected):
    assert full_scale(np.array(values), top) == pytest.approx(expected)


def test_seeking_shows_what_playing_would_have(tmp_path):
    played, sought = Playback(path := record(tmp_path / "race.mcap")), Playback(path)
    for frame in range(51):
        status = played.update(0.1 * frame)
    sought.seek(7.9)
    sought.seek(5.0)
    assert status == ("racing", "", True) and played.view.step.t == sought.view.step.t == pytest.approx(5.0)
    np.testing.assert_equal(played.view.series(), sought.view.series())
    assert played.view.laps == sought.view.laps and 0 < len(sought.view.laps) < len(race().summary["laps"])
