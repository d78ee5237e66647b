"""Whole races over the formats of cars that have no latch, in virtual time."""

import pytest

from tests.runtime.watched import OVAL
from viarace.drivers.sim.receivers import make_decoder
from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.state import STOP, Command, Condition, FullState, Pose, State
from viarace.runtime.assembly import load_course, load_tables
from viarace.runtime.control.gate import Gate, Phase, Signal
from viarace.runtime.lab import make_lab, parse_assignments
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig


def test_the_gate_asks_for_the_planned_acceleration_within_the_limit_and_stops_with_zero():
    gate = Gate(Car(preset="f1tenth"), 4.0, speed_gains=(5, 10))

    def asked(duty, speed):
        belief = Belief(State(0, 0, 0), FullState(0, 0, 0, speed), Condition(), 0, 0, Pose(0, 0, 0), 0)
        return gate.speed_for(STOP if duty is None else Command(duty, 0), belief)

    gate.phase = Phase.RACING
    assert [asked(0.5, 2), asked(-0.5, 2)] == pytest.approx([2 + 9.51 / 2 / 5, 2 - 9.51 / 2 / 10])
    assert [asked(1, 3.9), asked(-1, -3.9), asked(None, 3)] == [4, -4, 0]
    for gate.phase in set(Phase) - {Phase.RACING}:
        assert asked(-0.1, 3) == 0


@pytest.mark.parametrize("link_format", ["ackermann", "chronos", "multiprotocol"])
@pytest.mark.parametrize("ending", ["Ctrl-C", "dead camera", "dead link"])
def test_the_car_races_and_then_comes_to_rest_with_neutral_last(link_format, ending):
    lab = make_lab(parse_assignments([*OVAL, "sim.noise=1", f"link.format={link_format}"]), "the test")
    tables, records, sent = load_tables(lab, load_course(lab)), [], []
    rig, decoder = open_rig(lab, tables.course), make_decoder(lab.link, lab.car)
    poll, write = rig.camera.poll, rig.simulator.radio.write

    def struck(kind):
        return ending == kind and rig.clock.now() > 1.5

    def send(data, now):
        sent.extend(command for _, command in decoder.decode(data))
        return len(data) if struck("dead link") else write(data, now)

    rig.camera.poll = lambda now: [] if struck("dead camera") else poll(now)
    rig.simulator.radio.write = send
    operator = lambda: [Signal.QUIT] * struck("Ctrl-C")  # noqa: E731
    summary = Race(lab, tables, rig, seconds=5.0, operator=operator, observers=[records.append]).run()
    assert records[74].state.speed > 1.2
    assert rig.simulator.truth(rig.clock.now() + 0.2)[0].speed < 0.01  # it rolls out the last few cm/s
    assert sent[-5:] == [STOP] * 5
    assert ending == "dead link" or summary["wall_contacts"] == 0
