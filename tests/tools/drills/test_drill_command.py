import threading
import time
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests import oval
from viarace.runtime.recording import read_recording
from viarace.tools.drills import campaign
from viarace.tools.drills.faults.schedule import Schedule
from viarace.tools.rehearsal.ports import open_port
from viarace.tools.rehearsal.realtime import RealTimeSimulation
from viarace.tools.rehearsal.trackers import open_tracker

OVAL = ("--set", "track.file=oval")
BLACKOUT = '[[faults]]\nkind = "blackout"\ntime = 0.4\nduration = 0.2\n'
GREEN, RED = BLACKOUT + "[expect]\nthrottle_off_ms = 120", BLACKOUT + "[expect]\nemergency_stops = 0"


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding=encoding)
    return name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expect"),
        ("[expect]", "[expect] is empty"),
        ("[expect\n", "line 1"),
        (GREEN.replace("blackout", "blakout"), "did you mean blackout"),
        (GREEN.replace("duration", "duraton"), "duration"),
        (GREEN.replace("0.2", "-1"), "duration"),
        (GREEN.replace("0.2", "nan"), "duration"),
        (GREEN.replace("time = 0.4", "place = 12"), "share of the lap"),
        (GREEN.replace("time", "strength"), "blackout has no strength"),
        (GREEN.replace("blackout", "frame_loss").replace("time = 0.4", "strength = 10"), "0 to 1"),
        (GREEN.replace("blackout", "carried"), "needs `to`"),
        (GREEN + '\nfallbacks = ["parachute"]', "emergency_stop"),
        (GREEN + "\n[settings]\nsim.nois = 1", "sim.noise"),
    ],
)
def test_a_bad_file_is_refused_before_any_drill_runs(viarace, text, cause):
    result = viarace("drill", write("good.toml", GREEN), write("bad.toml", text), *OVAL)
    said = " ".join(result.err.split())
    assert result.status == 2 and not result.out
    assert "bad.toml" in said and cause in said


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.toml"], "missing.toml"),
        (["blakout"], "did you mean blackout"),
        (["."], "holds no drill"),
        (["--seed", 1], "add --campaign"),
        (["blackout", "--campaign", 1], "leave out blackout"),
        (["--junit", "nowhere/out.xml"], "--junit"),
        (["--record", "file/below"], "--record"),
        (["--campaign", 1, "--save", "file"], "--save"),
    ],
)
def test_bad_arguments_are_refused(viarace, arguments, cause):
    write("file", "kept")
    result = viarace("drill", *arguments, *OVAL)
    assert result.status == 2 and cause in " ".join(result.err.split())


def test_a_failure_is_counted_reported_and_recorded(viarace):
    write("ours/green.toml", GREEN.replace("\n", "\r\n"), "utf-16")
    write("ours/red.toml", 'name = "../[red]<a&b>\\u001b"\n' + RED, "utf-8-sig")
    result = viarace("drill", "ours", "--junit", "out.xml", "--record", "failures", "--json", *OVAL)
    assert (result.status, result.json["passed"], result.json["failed"]) == (1, 1, 1)
    assert result.json["drills"][1]["checks"] == [
        {"what": "emergency stops", "expected": "0", "measured": "1", "passed": False}
    ]

    suite = ElementTree.parse("out.xml").find("testsuite")
    green, red = suite.findall("testcase")
    assert (suite.get("tests"), suite.get("failures"), green.find("failure")) == ("2", "1", None)
    assert "[red]<a&b>" in red.get("name")
    assert red.find("failure").get("message") == "emergency stops: expected 0, measured 1"

    table = viarace("drill", "ours/red.toml", "--record", "failures", *OVAL).out
    assert "[red]<a&b>" in table and "\x1b" not in table and "0 passed, 1 failed" in table
    recordings = sorted(Path("failures").iterdir())
    assert [path.name for path in recordings] == ["red-a-b-2.mcap", "red-a-b.mcap"]
    assert (
        read_recording(recordings[1]).steps == round(result.json["drills"][1]["measured"]["seconds"] * 50) + 1
    )


def test_a_campaigns_failure_is_saved_as_a_drill_that_repeats_it(viarace, monkeypatch):
    monkeypatch.setattr(campaign, "THROTTLE_OFF_MS", 1.0)  # less than a frame, so the runs fail
    first = viarace(
        "drill", "--campaign", 2, "--seed", 5, "--workers", 1, "--json", *OVAL, "--set", "sim.noise=1"
    )
    assert first.status == 1 and first.json["campaign"]["runs"] == len(first.json["saved"]) == 2
    again = viarace("drill", *first.json["saved"], "--json")
    assert again.status == 1 and again.json["drills"] == first.json["drills"]


@pytest.fixture
def bench(never_too_busy):
    """The simulated car behind Vicon datagrams and a pseudo-terminal, and when each throttle frame reached it."""
    lab, over, throttled = oval.lab(), threading.Event(), []
    with (
        closing(open_tracker(lab.camera, "vicon")) as tracker,
        closing(open_port(lab.link, "serial")) as port,
    ):
        stage = RealTimeSimulation(lab, oval.course(), tracker, port)

        def stopped():
            if stage.last_command and stage.last_command.duty > 0:
                throttled.append(time.monotonic())
            return over.is_set()

        thread = threading.Thread(target=stage.run, args=(None, stopped))
        thread.start()
        yield ("--set", f"camera.url={tracker.url}", "--set", f"link.url={port.url}", *OVAL), throttled
        over.set()
        thread.join()


@pytest.mark.parametrize("fault", ['kind = "nan_pose"', 'kind = "command_loss"\nstrength = 1'])
def test_camera_and_link_faults_act_on_real_drivers(viarace, bench, monkeypatch, fault):
    (urls, throttled), begun, begin = bench, [], Schedule.begin
    monkeypatch.setattr(Schedule, "begin", lambda self, now: (begun.append(now), begin(self, now)))
    drill = write("real.toml", f"[[faults]]\n{fault}\nduration = 0.7\n[expect]\nracing_within = 60")
    result = viarace("drill", drill, "push", "--arm", "--json", "--set", "safety.speed_limit=0.6", *urls)
    assert [each["status"] for each in result.json["drills"]] == ["passed", "skipped"], result.json
    assert throttled[0] > begun[0] + 0.69


def test_a_real_car_is_not_driven_without_arm(viarace, bench):
    result = viarace("drill", "blackout", *bench[0])
    assert result.status == 2 and "--arm" in result.err and not bench[1]
