"""A script of its own process, and a simulated car behind real ports."""

import signal

import pytest

from tests.rehearsal import Rehearsal, signal_at_speed

pytestmark = pytest.mark.usefixtures("never_too_busy")

RACE = "import viarace\nlab = viarace.load_lab(settings={settings})\n"
CALLS = {
    "plain": "viarace.race(lab, arm=True)",
    "in an event loop": "import asyncio\nasync def main(): viarace.race(lab, arm=True)\nasyncio.run(main())",
    "in a thread": "from concurrent.futures import ThreadPoolExecutor\n"
    "ThreadPoolExecutor().submit(viarace.race, lab, arm=True).result()",
}


def settings_for(bench):
    return bench.urls | {"track.file": "oval", "telemetry.url": "", "link.boot_time": 0}


@pytest.mark.parametrize(
    ("call", "number"),
    [("plain", signal.SIGTERM), ("in an event loop", signal.SIGINT), ("in a thread", signal.SIGINT)],
)
def test_a_signal_brakes_the_car_to_rest_and_then_ends_the_script(call, number, tmp_path):
    with Rehearsal(**{"track.file": "oval"}) as bench:
        script = RACE.format(settings=settings_for(bench)) + CALLS[call]
        status, since = signal_at_speed(bench, script, number, tmp_path)
    assert status == -number
    assert sum(frame.drive and frame.duty < 0 for frame in bench.frames[since]) > 5
    assert bench.state.speed < 0.1 and not bench.frames[-1].drive


def test_without_arm_a_real_car_gets_only_stop_frames():
    import viarace

    with Rehearsal(**{"track.file": "oval"}) as bench:
        run = viarace.race(viarace.load_lab(settings=settings_for(bench)), seconds=0.4)
    assert run.summary["steps"] and bench.frames and not any(frame.drive for frame in bench.frames)
