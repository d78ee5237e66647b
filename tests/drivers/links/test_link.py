import math
import random
from itertools import chain

import pytest

from tests.drivers.links.radio import CAR, GO, Radio, Simulator
from viarace.drivers.frame import CommandDecoder, Reply, encode_reply, quantise
from viarace.model.state import STOP, Command

DRIVING = quantise(GO, CAR.steer_max)


def commands(writes):
    return [command for _, command in CommandDecoder(CAR.steer_max).decode(b"".join(writes))]


def racing(radio=None, **settings):
    simulator = Simulator(radio or Radio(), **settings)
    simulator.run(30)
    simulator.radio.written.clear()
    return simulator


@pytest.mark.parametrize("delay", [0.01, 0.05, 0.1])
def test_one_stop_frame_clears_a_latch_however_long_the_round_trip(delay):
    simulator = Simulator(Radio(delay))
    simulator.radio.car.battery = 3.7
    statuses = simulator.run(600)
    assert sum(status.latched for status in statuses) == 1
    assert all(status.up for status in statuses)
    assert len(simulator.radio.written) == 600
    assert statuses[-1][2:4] == pytest.approx((3.7, 2 * delay))
    assert simulator.acting == DRIVING


def test_a_lost_stop_frame_is_asked_for_again():
    simulator = Simulator(Radio())
    simulator.run(1)
    simulator.radio.loss = 1.0
    assert simulator.run(1)[0].latched
    simulator.radio.loss = 0.0
    assert [status.latched for status in simulator.run(4)] == [False, True, False, False]
    assert simulator.acting == DRIVING


@pytest.mark.parametrize("delay", [0.0, 0.05])
@pytest.mark.parametrize(("loss", "reply_loss"), [(0.1, 0.1), (0.3, 0.0), (0.0, 0.3), (0.3, 0.3)])
def test_loss_does_not_starve_the_car(delay, loss, reply_loss):
    simulator = racing(Radio(delay, loss, reply_loss))
    statuses = simulator.run(3000)
    assert len(simulator.radio.written) >= 2990
    assert sum(not status.up for status in statuses) <= 3
    assert sum(status.latched for status in statuses) <= (15 if loss > 0.1 else 0)


def test_a_stalled_radio_gets_few_frames_and_then_only_probes():
    simulator = racing()
    simulator.radio.stalled = True
    statuses = simulator.run(500)
    assert statuses[10].up and not any(status.up for status in statuses[17:])
    sent = commands(simulator.radio.written)
    assert sent[:10] == [DRIVING] * 10
    assert set(sent[11:]) == {STOP} and len(sent) < 65
    simulator.radio.stalled = False
    assert simulator.acting == STOP
    assert simulator.run(5)[-1].up
    assert simulator.acting == DRIVING


def test_drive_commands_become_probes_while_the_car_is_silent_so_it_is_found_again():
    simulator = racing()
    simulator.radio.loss = 1.0
    simulator.run(3000)  # enough for the sequence number to wrap
    simulator.radio.loss = 0.0
    simulator.radio.written.clear()
    while not simulator.link.poll(simulator.now).up and simulator.now < 61:
        simulator.link.send(GO, simulator.now)
        simulator.now += 0.02
    assert commands(simulator.radio.written) == [STOP]
    assert simulator.link.poll(simulator.now).up


def test_a_silent_car_is_still_braked_and_steered_until_its_first_stop_frame():
    simulator, braking = racing(), Command(-0.1, 0.2)
    simulator.radio.reply_loss = 1.0
    while simulator.link.poll(simulator.now).up:
        simulator.link.send(braking, simulator.now)
        simulator.now += 0.02
    sent = []
    for command in [braking] * 10 + [GO] + [braking] * 20:
        simulator.radio.written.clear()
        assert not simulator.link.poll(simulator.now).up
        simulator.link.send(command, simulator.now)
        sent.append(commands(simulator.radio.written))
        simulator.now += 0.02
    assert [*chain(*sent[:10])] == [quantise(braking, CAR.steer_max)] * 5
    assert set(chain(*sent[10:])) == {STOP}


def test_a_radio_slower_than_the_loop_builds_no_backlog():
    simulator = racing()
    simulator.radio.airtime = 0.04
    statuses = simulator.run(2000)
    assert all(status.up for status in statuses)
    assert max(status.round_trip for status in statuses) < 0.3


def test_a_stop_does_not_wait_for_room():
    simulator = racing()
    simulator.radio.stalled = True
    simulator.run(8)
    simulator.link.send(STOP, simulator.now - 0.02)
    assert commands(simulator.radio.written)[-1] == STOP


def test_a_car_that_never_acknowledges_is_up_even_if_its_chatter_once_looks_like_a_reply():
    simulator = racing(Radio(reply_loss=1.0))
    simulator.radio.replies.append((0.0, b"battery ok\n" + encode_reply(Reply(29))))
    assert all(status.up for status in simulator.run(300))
    assert len(simulator.radio.written) == 300
    assert simulator.link.dropped == 11


def test_repeated_and_overtaken_replies_are_old_news():
    simulator = racing()
    simulator.link.poll(simulator.now)
    simulator.radio.replies.append(
        (0.0, encode_reply(Reply(29, latched=True)) + encode_reply(Reply(9, latched=True)))
    )
    assert not simulator.link.poll(simulator.now).latched


def test_noise_among_the_replies_is_counted_and_survived():
    simulator, rng = racing(), random.Random(0)
    for _ in range(500):
        simulator.radio.replies.append((0.0, rng.randbytes(20)))
        assert simulator.run(1)[0].up
    assert simulator.link.dropped == pytest.approx(500 * 20, abs=10)


def test_a_partly_written_frame_is_finished_and_commands_meanwhile_are_never_sent():
    simulator = racing()
    simulator.radio.takes = 2
    simulator.run(1, Command(1.0, 0.0))
    simulator.radio.takes = 0
    simulator.run(3, Command(0.2, 0.0))
    simulator.radio.takes = 100
    simulator.run(1, Command(-1.0, 0.0))
    assert [command.duty for command in commands(simulator.radio.written)] == [1.0, -1.0]


def test_a_lost_connection_is_down_until_the_car_answers_again(caplog):
    simulator = racing()
    simulator.radio.takes = 2
    simulator.run(1)
    simulator.radio.plugged = False
    assert not any(status.up for status in simulator.run(20))
    assert len(caplog.records) == 1 and "unplugged" in caplog.text
    simulator.radio.plugged, simulator.radio.takes, simulator.radio.reply_loss = True, 100, 1.0
    simulator.radio.written.clear()
    assert not any(status.up for status in simulator.run(20))
    assert {len(data) for data in simulator.radio.written} == {6}
    simulator.radio.reply_loss = 0.0
    simulator.run(20)
    assert simulator.acting == DRIVING


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (Command(0.5, 0.1), Command(0.5, -0.12)),
        (Command(0.5, 0.35), Command(0.5, -0.35)),
        (Command(0.5, math.nan), STOP),
        (STOP, STOP),
    ],
)
def test_trim_is_to_the_left_whatever_the_sign(command, expected):
    simulator = racing(steer_trim=0.02, steer_sign=-1)
    simulator.run(1, command)
    assert simulator.acting == quantise(expected, CAR.steer_max)


def test_close_finishes_a_frame_then_repeats_the_stop_whatever_is_in_flight():
    simulator = racing()
    simulator.radio.stalled = True
    simulator.run(4)
    simulator.radio.takes = 1
    simulator.run(1)
    simulator.link.close(simulator.now)
    assert commands(simulator.radio.written) == [DRIVING] * 5 + [STOP] * 5
    assert simulator.radio.closed
    simulator.run(1)
    simulator.link.close(simulator.now)
    assert len(commands(simulator.radio.written)) == 10


@pytest.mark.parametrize("recovers", [True, False])
def test_close_waits_a_little_for_a_blocked_transport(monkeypatch, caplog, recovers):
    simulator, pauses = racing(), []
    simulator.radio.takes = 0

    def sleep(seconds):
        pauses.append(seconds)
        simulator.radio.takes = 100 * (recovers and len(pauses) > 10)

    monkeypatch.setattr("time.sleep", sleep)
    simulator.link.close(simulator.now)
    assert simulator.radio.closed and sum(pauses) < 0.25
    assert (STOP in commands(simulator.radio.written)) == recovers
    assert ("no final stop frame" in caplog.text) != recovers
