import math
import random

import pytest

from drivers.frame import CommandDecoder, Reply, encode_reply, quantise
from model.state import STOP, Command
from tests.drivers.links.radio import CAR, GO, Bench, Radio

DRIVING = quantise(GO, CAR.steer_max)


def commands(writes):
    return [command for _, command in CommandDecoder(CAR.steer_max).decode(b"".join(writes))]


def racing(radio=None, **settings):
    bench = Bench(radio or Radio(), **settings)
    bench.run(30)
    bench.radio.written.clear()
    return bench


@pytest.mark.parametrize("delay", [0.01, 0.05, 0.1])
def test_one_stop_frame_clears_a_latch_however_long_the_round_trip(delay):
    bench = Bench(Radio(delay))
    bench.radio.car.battery = 3.7
    statuses = bench.run(600)
    assert sum(status.latched for status in statuses) == 1
    assert all(status.up for status in statuses)
    assert len(bench.radio.written) == 600
    assert statuses[-1][2:] == pytest.approx((3.7, 2 * delay))
    assert bench.acting == DRIVING


def test_a_lost_stop_frame_is_asked_for_again():
    bench = Bench(Radio())
    bench.run(1)
    bench.radio.loss = 1.0
    assert bench.run(1)[0].latched
    bench.radio.loss = 0.0
    assert [status.latched for status in bench.run(4)] == [False, True, False, False]
    assert bench.acting == DRIVING


@pytest.mark.parametrize("delay", [0.0, 0.05])
@pytest.mark.parametrize(("loss", "reply_loss"), [(0.1, 0.1), (0.3, 0.0), (0.0, 0.3), (0.3, 0.3)])
def test_loss_does_not_starve_the_car(delay, loss, reply_loss):
    bench = racing(Radio(delay, loss, reply_loss))
    statuses = bench.run(3000)
    assert len(bench.radio.written) >= 2990
    assert sum(not status.up for status in statuses) <= 3
    assert sum(status.latched for status in statuses) <= (15 if loss > 0.1 else 0)


def test_a_stalled_radio_gets_few_frames_and_then_only_probes():
    bench = racing()
    bench.radio.stalled = True
    statuses = bench.run(500)
    assert statuses[10].up and not any(status.up for status in statuses[17:])
    sent = commands(bench.radio.written)
    assert sent[:10] == [DRIVING] * 10
    assert set(sent[11:]) == {STOP} and len(sent) < 65
    bench.radio.stalled = False
    assert bench.acting == STOP
    assert bench.run(5)[-1].up
    assert bench.acting == DRIVING


def test_drive_commands_become_probes_while_the_car_is_silent_so_it_is_found_again():
    bench = racing()
    bench.radio.loss = 1.0
    bench.run(3000)  # enough for the sequence number to wrap
    bench.radio.loss = 0.0
    bench.radio.written.clear()
    while not bench.link.poll(bench.now).up and bench.now < 61:
        bench.link.send(GO, bench.now)
        bench.now += 0.02
    assert commands(bench.radio.written) == [STOP]
    assert bench.link.poll(bench.now).up


def test_a_radio_slower_than_the_loop_builds_no_backlog():
    bench = racing()
    bench.radio.airtime = 0.04
    statuses = bench.run(2000)
    assert all(status.up for status in statuses)
    assert max(status.round_trip for status in statuses) < 0.3


def test_a_stop_does_not_wait_for_room():
    bench = racing()
    bench.radio.stalled = True
    bench.run(8)
    bench.link.send(STOP, bench.now - 0.02)
    assert commands(bench.radio.written)[-1] == STOP


def test_a_car_that_never_acknowledges_is_up_even_if_its_chatter_once_looks_like_a_reply():
    bench = racing(Radio(reply_loss=1.0))
    bench.radio.replies.append((0.0, b"battery ok\n" + encode_reply(Reply(29))))
    assert all(status.up for status in bench.run(300))
    assert len(bench.radio.written) == 300
    assert bench.link.dropped == 11


def test_repeated_and_overtaken_replies_are_old_news():
    bench = racing()
    bench.link.poll(bench.now)
    bench.radio.replies.append(
        (0.0, encode_reply(Reply(29, latched=True)) + encode_reply(Reply(9, latched=True)))
    )
    assert not bench.link.poll(bench.now).latched


def test_noise_among_the_replies_is_counted_and_survived():
    bench, rng = racing(), random.Random(0)
    for _ in range(500):
        bench.radio.replies.append((0.0, rng.randbytes(20)))
        assert bench.run(1)[0].up
    assert bench.link.dropped == pytest.approx(500 * 20, abs=10)


def test_a_partly_written_frame_is_finished_and_commands_meanwhile_are_never_sent():
    bench = racing()
    bench.radio.takes = 2
    bench.run(1, Command(1.0, 0.0))
    bench.radio.takes = 0
    bench.run(3, Command(0.2, 0.0))
    bench.radio.takes = 100
    bench.run(1, Command(-1.0, 0.0))
    assert [command.duty for command in commands(bench.radio.written)] == [1.0, -1.0]


def test_a_lost_connection_is_down_until_the_car_answers_again(caplog):
    bench = racing()
    bench.radio.takes = 2
    bench.run(1)
    bench.radio.plugged = False
    assert not any(status.up for status in bench.run(20))
    assert len(caplog.records) == 1 and "unplugged" in caplog.text
    bench.radio.plugged, bench.radio.takes, bench.radio.reply_loss = True, 100, 1.0
    bench.radio.written.clear()
    assert not any(status.up for status in bench.run(20))
    assert {len(data) for data in bench.radio.written} == {6}
    bench.radio.reply_loss = 0.0
    bench.run(20)
    assert bench.acting == DRIVING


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
    bench = racing(steer_trim=0.02, steer_sign=-1)
    bench.run(1, command)
    assert bench.acting == quantise(expected, CAR.steer_max)


def test_close_finishes_a_frame_then_repeats_the_stop_whatever_is_in_flight():
    bench = racing()
    bench.radio.stalled = True
    bench.run(4)
    bench.radio.takes = 1
    bench.run(1)
    bench.link.close(bench.now)
    assert commands(bench.radio.written) == [DRIVING] * 5 + [STOP] * 5
    assert bench.radio.closed
    bench.run(1)
    bench.link.close(bench.now)
    assert len(commands(bench.radio.written)) == 10


@pytest.mark.parametrize("recovers", [True, False])
def test_close_waits_a_little_for_a_blocked_transport(monkeypatch, caplog, recovers):
    bench, pauses = racing(), []
    bench.radio.takes = 0

    def sleep(seconds):
        pauses.append(seconds)
        bench.radio.takes = 100 * (recovers and len(pauses) > 10)

    monkeypatch.setattr("time.sleep", sleep)
    bench.link.close(bench.now)
    assert bench.radio.closed and sum(pauses) < 0.25
    assert (STOP in commands(bench.radio.written)) == recovers
    assert ("no final stop frame" in caplog.text) != recovers
