"""`viarace race` as a process on a real link. Time is counted in frames, of which a busy machine sends fewer."""

import csv
import signal

import pytest

from tests.rehearsal import Process, Rehearsal
from viarace.drivers.links.link import FINAL_STOPS
from viarace.model.state import PERIOD, STOP

pytestmark = pytest.mark.usefixtures("never_too_busy")

BROKEN = """
from viarace.drivers.links.formats import ViaraceFormat


class Driver:
    def __init__(self, course):
        self.course = course

    def command(self, state):
        return 0.5 / (state.vx < 0.5), 0.0


class Radio(ViaraceFormat):
    def decode(self, data):
        replies = super().decode(data)
        if any(reply.driving for reply in replies):
            raise ZeroDivisionError
        return replies
"""


def stands_disarmed(car, frames=15):
    return car.frames[-frames:] == [STOP] * frames and car.state.speed < 0.01


def test_enter_arms_the_space_bar_stops_and_ctrl_c_quits(tmp_path):
    with Rehearsal("vicon", "serial") as car, Process(tmp_path, "race", *car.options) as race:
        race.type("\n")  # typed ahead, before there is anything to arm
        race.until(lambda: len(car.frames) > 25 and "Enter arms the car" in race.screen)
        assert set(car.frames) == {STOP}
        assert not race.terminal_restored

        race.type("\n")
        race.until(lambda: car.state.speed > 0.5)
        race.type(" ")
        race.until(lambda: stands_disarmed(car) and race.screen.count("Enter arms the car") >= 2)

        race.type("\n")
        race.until(lambda: car.state.speed > 0.3)
        race.type("\x03")
        assert race.status() == 130
        assert race.terminal_restored
        assert "Traceback" not in race.screen
    assert car.frames[-FINAL_STOPS:] == [STOP] * FINAL_STOPS
    assert len(list(tmp_path.glob("recordings/*.mcap"))) == 1


@pytest.mark.parametrize("ending", ["SIGTERM", "closed terminal"])
def test_the_car_is_braked_to_a_standstill_before_the_process_ends(tmp_path, ending):
    with (
        Rehearsal("natnet", "udp") as car,
        Process(tmp_path, "race", "--arm", "--trace", "trace.csv", *car.options) as race,
    ):
        race.until(lambda: car.state.speed > 1)
        if ending == "SIGTERM":
            race.child.terminate()
        else:
            race.hang_up()
            race.child.send_signal(signal.SIGHUP)  # as the shell does, besides the kernel
        signalled = len(car.frames)
        assert race.status() == 130
    with (tmp_path / "trace.csv").open() as trace:
        assert abs(float(list(csv.DictReader(trace))[-1]["vx"])) < 0.1
    assert len(car.frames) - signalled < 4 / PERIOD
    assert car.frames[-1] == STOP


def test_a_second_signal_stops_at_once(tmp_path):
    with Rehearsal("vicon", "udp") as car, Process(tmp_path, "race", "--arm", *car.options) as race:
        race.until(lambda: car.state.speed > 1.2)  # from which braking takes 28 frames
        race.child.send_signal(signal.SIGINT)
        race.child.terminate()
        signalled = len(car.frames)
        assert race.status() == 130
        assert race.terminal_restored
    assert sum(frame.drive for frame in car.frames[signalled:]) < 20
    assert car.frames[-1] == STOP


@pytest.mark.parametrize("setting", ["planner.driver=broken:Driver", "link.format=broken:Radio"])
def test_an_exception_ends_with_a_stop_frame(tmp_path, setting):
    (tmp_path / "broken.py").write_text(BROKEN)
    with Rehearsal() as car, Process(tmp_path, "race", "--arm", "--set", setting, *car.options) as race:
        assert race.status() == 1
        assert "ZeroDivisionError" in race.screen
        assert race.terminal_restored
    assert any(frame.drive for frame in car.frames)
    assert car.frames[-1] == STOP
