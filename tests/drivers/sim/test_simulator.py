import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.oval import LANE, TOUCHING, course
from viarace.drivers.frame import ReplyDecoder, encode_command, quantise
from viarace.drivers.settings import CameraSettings
from viarace.drivers.sim.settings import SimSettings
from viarace.drivers.sim.simulator import Simulator
from viarace.model.state import PERIOD, STOP, Command, State
from viarace.model.support.errors import InputError

LOCK = course().car.steer_max


def bench_with(camera_latency=0.0, link_latency=0.0, **settings):
    """At time 0, with the watchdog cleared."""
    simulator = Simulator(
        course(), SimSettings(**settings), CameraSettings(latency=camera_latency), link_latency
    )
    simulator.advance(0.0)
    send(simulator, STOP, 0.0)
    return simulator


def send(simulator, command, now):
    simulator.radio.write(encode_command(command, round(now / PERIOD), LOCK), now)


def hold(simulator, command, seconds):
    states = []
    for step in range(round(seconds / PERIOD)):
        send(simulator, command, step * PERIOD)
        states.append(simulator.truth((step + 1) * PERIOD)[0])
    return np.array(states)


def papers_model(_, state, duty, steer, grip):
    _, _, heading, vx, vy, w = state
    front = grip * 0.192 * math.sin(1.2 * math.atan(2.579 * (steer - math.atan2(0.029 * w + vy, vx))))
    rear = grip * 0.1737 * math.sin(1.2691 * math.atan(3.3852 * math.atan2(0.033 * w - vy, vx)))
    force = (0.287 - 0.0545 * vx) * duty - 0.0518 - 0.00035 * vx**2
    return (
        *(
            vx * math.cos(heading) - vy * math.sin(heading),
            vx * math.sin(heading) + vy * math.cos(heading),
            w,
        ),
        (force - front * math.sin(steer)) / 0.041 + vy * w,
        (rear + front * math.cos(steer)) / 0.041 - vx * w,
        (front * 0.029 * math.cos(steer) - rear * 0.033) / 27.8e-6,
    )


@pytest.mark.parametrize(("grip", "motor", "offset"), [(1.0, 1.0, 0.0), (0.8, 0.9, 0.03)])
@pytest.mark.parametrize(("vx", "duty", "steer"), [(0.55, 0.3, 0.3), (1.5, 1.0, -0.15), (3.0, -0.1, 0.05)])
def test_above_half_a_metre_a_second_the_car_is_the_papers_model(vx, duty, steer, grip, motor, offset):
    simulator = bench_with(grip=grip, motor=motor, steer_offset=offset)
    simulator.state = start = State(-0.4, LANE, 0.0, vx)
    decoded = quantise(Command(duty, steer), LOCK)
    inputs = (decoded.duty * motor, decoded.steer + offset, grip)
    exact = solve_ivp(papers_model, (0, 0.2), start, args=inputs, rtol=1e-10, atol=1e-12).y[:, -1]
    assert hold(simulator, Command(duty, steer), 0.2)[-1] == pytest.approx(exact, abs=1e-4)


def test_a_frame_acts_after_the_links_delay_as_it_was_decoded_and_is_acknowledged():
    simulator, command = bench_with(link_latency=0.03), Command(0.5, 0.1)
    send(simulator, command, PERIOD)
    assert simulator.truth(0.049) == (simulator.state._replace(vx=0.0), STOP)
    assert simulator.truth(0.05)[1] == Command(64 / 127, pytest.approx(36 / 127 * LOCK))
    decoder = ReplyDecoder()
    assert [reply.sequence for reply in decoder.decode(simulator.radio.read(0.079))] == [0]
    assert [reply[:3] for reply in decoder.decode(simulator.radio.read(0.08))] == [(1, True, False)]


def test_a_damaged_frame_moves_nothing():
    simulator = bench_with()
    frame = encode_command(Command(1.0, 0.0), 1, LOCK)
    simulator.radio.write(frame[:3] + b"\x7e" + frame[4:], 0.0)
    assert simulator.truth(0.08)[0].vx == 0


def test_the_watchdog_cuts_the_motor_until_a_stop_frame():
    simulator, throttle = bench_with(), Command(1.0, 0.0)
    send(simulator, throttle, 0.0)
    assert simulator.truth(0.1)[1].duty == 1 and simulator.truth(0.11)[1].duty == 0
    send(simulator, throttle, 0.12)
    coasting = simulator.truth(0.12)[0].vx
    assert 0 < simulator.truth(0.2)[0].vx < coasting
    send(simulator, STOP, 0.2)
    send(simulator, throttle, 0.22)
    assert simulator.truth(0.22)[1].duty == 1


@pytest.mark.parametrize(("heading", "vx"), [(0.4, 2.0), (math.pi / 2, 4.0), (-1.0, 3.0)])
def test_a_wall_holds_the_car_and_takes_speed(heading, vx):
    simulator = bench_with()
    simulator.state = State(-0.45, LANE, heading, vx)
    states = hold(simulator, Command(0.0, 0.0), 0.3)
    assert simulator.touches and np.abs(states[:, 1] - LANE).max() < TOUCHING + 1e-3
    assert State(*states[-1]).speed < vx * math.cos(heading) + 0.01


def test_states_stay_bounded_in_reverse_and_in_a_spin():
    for start in (State(0.0, LANE, 0.0), State(0.0, LANE, 0.0, 0.0, 2.0, 30.0)):
        simulator = bench_with()
        simulator.state = start
        states = hold(simulator, Command(-1.0, LOCK), 2)
        assert (np.abs(states[:, 3:]) < (6, 3, 31)).all() and states[:, 3].min() < -0.1


@pytest.mark.parametrize("settings", [{"camera_latency": 0.03}, {"camera_latency": 0.03, "camera_rate": 50}])
def test_frames_show_the_past_and_arrive_late(settings):
    simulator = bench_with(**settings)
    states = hold(simulator, Command(1.0, 0.05), 0.24)
    newest = simulator.camera.poll(0.235)[-1]
    assert newest.arrived == pytest.approx(0.23) and newest.frame == 0.2 * settings.get("camera_rate", 100)
    assert newest[1:4] == pytest.approx(states[9, :3])


def test_noise_has_its_size_and_repeats_with_its_seed():
    def poses(seed):
        return np.array([each[1:4] for each in bench_with(noise=2, seed=seed).camera.poll(10.0)])

    assert poses(1).std(axis=0) == pytest.approx([0.002, 0.002, 0.02], rel=0.08)
    assert (poses(1) == poses(1)).all() and (poses(1) != poses(2)).all()


def test_a_start_off_the_track_is_refused():
    with pytest.raises(InputError, match=r"sim\.start.*not on the track"):
        bench_with(start=(0.0, 0.0, 0.0))


def test_the_body_touches_with_its_corner_and_never_enters_the_wall():
    simulator = bench_with()
    simulator.state = State(-0.4, LANE + 0.11, 0.8, 0.6)
    states = hold(simulator, Command(0.3, 0.0), 0.3)
    assert simulator.touches and min(course().gap(*state[:3]) for state in states) > -1e-4
    assert states[-1, 2] < 0.7 and np.abs(states[:5, 1] - LANE).max() < TOUCHING - 0.015


def test_play_leaves_the_wheels_short_of_the_servo_and_swallows_small_moves():
    def turned(steer, **settings):
        simulator = bench_with(**settings)
        simulator.state = State(-0.45, LANE, 0.0, 1.0)
        return hold(simulator, Command(0.25, steer), 0.2)[-1, 2]

    count = LOCK / 127
    assert turned(4 * count, steer_play=10 * count) == 0
    assert turned(20 * count, steer_play=10 * count) == pytest.approx(turned(15 * count), abs=1e-6)
