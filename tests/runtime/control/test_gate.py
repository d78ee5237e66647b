import itertools
import math

import numpy as np
import pytest

from tests.motion import moved
from viarace.drivers.frame import CommandDecoder, encode_command
from viarace.model.car import Car
from viarace.model.state import STOP, Command, Target
from viarace.runtime.control.gate import Gate, Phase, Signal

CAR = Car(duty_min=-0.3, duty_max=0.8)
ROUNDING = 0.5 / 127

TABLE = """
            arm       halt      quit      kill  clear     hazard    standstill
disarmed    waiting   disarmed  off       off   disarmed  disarmed  disarmed
waiting     waiting   disarmed  off       off   racing    waiting   waiting
racing      racing    halting   quitting  off   racing    braking   racing
braking     braking   halting   quitting  off   racing    braking   waiting
halting     halting   halting   quitting  off   halting   halting   disarmed
quitting    quitting  quitting  quitting  off   quitting  quitting  off
off         off       off       off       off   off       off       off
"""
SIGNALS, *ROWS = (line.split() for line in TABLE.strip().splitlines())
NEXT = {(row[0], signal): after for row in ROWS for signal, after in zip(SIGNALS, row[1:], strict=True)}


def gate_in(phase, car=CAR, speed_limit=None):
    gate = Gate(car, speed_limit)
    gate.phase = phase
    return gate


@pytest.mark.parametrize(("phase", "signal"), list(itertools.product(Phase, Signal)))
def test_every_state_against_every_event(phase, signal):
    gate = gate_in(phase)
    gate.signal(signal)
    assert gate.phase == NEXT[phase, signal]


def test_only_the_operator_can_arm_a_new_gate():
    for signals in itertools.product(set(Signal) - {Signal.ARM}, repeat=3):
        gate = Gate(CAR)
        for signal in signals:
            gate.signal(signal)
            assert gate.admit(Target(1.0, 0.1), 0.0) == STOP


@pytest.mark.parametrize("phase", Phase)
def test_a_sweep_past_each_limit(phase):
    most = {"racing": CAR.duty_max, "braking": 0.0, "halting": 0.0, "quitting": 0.0}.get(phase)
    beyond = [-1e300, *np.linspace(-1.5, 1.5, 31), 1e300]
    for duty, steer in itertools.product(beyond, repeat=2):
        sent = gate_in(phase).admit(Target(duty, steer), 1.0)
        if most is None:
            assert sent == STOP
            continue
        assert sent.drive
        assert abs(sent.duty - np.clip(duty, CAR.duty_min, most)) <= ROUNDING
        assert (
            abs(sent.steer - np.clip(steer, -CAR.steer_max, CAR.steer_max)) <= ROUNDING * CAR.steer_max + 1e-9
        )
        assert CommandDecoder(CAR.steer_max).decode(encode_command(sent, 0, CAR.steer_max)) == [(0, sent)]


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("wild", [math.nan, math.inf, -math.inf])
def test_what_is_not_a_number_becomes_a_stop_frame(phase, wild):
    gate = gate_in(phase, speed_limit=1.0)
    for command in (None, Target(wild, 0.0), Target(0.5, wild)):
        assert gate.admit(command, 0.5) == STOP
    assert gate.admit(Target(1.0, 0.0), wild) == STOP


@pytest.mark.parametrize("limit", [0.3, 1.0, 2.0])
def test_full_throttle_settles_at_the_speed_limit(limit):
    gate, state, speeds = gate_in(Phase.RACING, speed_limit=limit), (0.0,) * 6, []
    for _ in range(200):
        duty = gate.admit(Target(1.0, 0.0), state[3]).duty
        state = moved(CAR, state, duty, 0.0)
        speeds.append(state[3])
    assert 0.97 * limit < speeds[-1] <= max(speeds) < 1.02 * limit
    assert gate.admit(Target(1.0, 0.0), limit + 1).duty == pytest.approx(CAR.duty_min, abs=ROUNDING)


@pytest.mark.parametrize("trim", [0.05, -0.031])
def test_with_a_trim_it_admits_exactly_what_the_link_sends(trim):
    gate = Gate(CAR, steer_trim=trim)
    gate.phase = Phase.RACING
    for steer in np.linspace(-0.4, 0.4, 41):
        admitted = gate.admit(Target(0.5, steer), 1.0).steer
        [(_, decoded)] = CommandDecoder(0.35).decode(encode_command(Command(0.5, admitted + trim), 0, 0.35))
        assert decoded.steer == pytest.approx(admitted + trim, abs=1e-12)
        assert decoded.steer == pytest.approx(np.clip(steer + trim, -0.35, 0.35), abs=ROUNDING * 0.35 + 1e-9)
