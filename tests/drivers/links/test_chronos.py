import itertools
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

from tests.drivers.fuzz import mutations
from tests.drivers.loopback import free_port, udp_socket
from viarace.drivers.links import FrameLink, open_transport
from viarace.drivers.links.chronos import packets, transport
from viarace.drivers.links.chronos.packets import CarState, encode_state
from viarace.drivers.settings import LinkSettings
from viarace.model.car import Car
from viarace.model.state import STOP, Command
from viarace.model.support.errors import InputError

IDLE = encode_state(CarState(0, 0, 5.0))
# By protobuf's compiler from the car's own definitions: throttle 0.5, steering 0.25, 5 V, and a time stamp.
STATE = bytes.fromhex(
    "1a3b0a0a0d0000003f150000803e12050d0000003f1a050d0000000022090a0012051d00000040"
    "2a080d0000803e10d00f3a050d0000a040550000c03f9806c0843d"
)


@pytest.fixture(scope="module")
def packet_class():
    """The official runtime, given the numbers and the kinds of the car's fields."""
    pytest.importorskip("google.protobuf")
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    messages = {
        "Ping": {1: "bounce bool!"},
        "Command": {1: "throttle float!", 2: "steer float!"},
        "Motor": {1: "power float!"},
        "Vector": {1: "x float", 2: "y float", 3: "z float"},
        "Imu": {1: "acceleration Vector!", 2: "turn Vector!"},
        "Steering": {1: "angle float!", 2: "raw int32!"},
        "Battery": {1: "volts float!", 2: "amperes float"},
        "State": {1: "command Command!", 2: "drive Motor!", 3: "servo Motor!", 4: "imu Imu!"}
        | {5: "steering Steering!", 7: "battery Battery", 10: "speed float"},
        "Packet": {1: "ping Ping", 2: "command Command", 3: "state State", 99: "time int64"},
    }
    file, kinds = descriptor_pb2.FileDescriptorProto(name="car.proto"), descriptor_pb2.FieldDescriptorProto
    for name, fields in messages.items():
        message = file.message_type.add(name=name)
        for number, text in fields.items():
            field, kind = text.rstrip("!").split()
            known = (
                {"type_name": kind} if kind in messages else {"type": getattr(kinds, f"TYPE_{kind.upper()}")}
            )
            label = kinds.LABEL_REQUIRED if text.endswith("!") else kinds.LABEL_OPTIONAL
            message.field.add(name=field, number=number, label=label, **known)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Packet"))


def test_protobuf_agrees_with_what_is_written(packet_class):
    for throttle, steer in [(0.5, 0.25), (0, 0), (-1, -0.125)]:
        official = packet_class(command={"throttle": throttle, "steer": steer})
        assert packets.encode_command(throttle, steer) == official.SerializeToString()
    assert packet_class(ping={"bounce": True}).SerializeToString() == packets.PING_REQUEST
    assert packet_class(ping={"bounce": False}).SerializeToString() == packets.PING_ANSWER
    played = packet_class.FromString(IDLE)
    assert played.IsInitialized() and played.state.battery.volts == 5


def test_protobuf_agrees_with_what_is_read_even_when_it_is_damaged(packet_class):
    from google.protobuf.message import DecodeError

    assert packets.decode_state(STATE) == (0.5, 0.25, 5.0)
    agreed = 0
    for data in mutations([STATE], 3000):
        with suppress(ValueError, DecodeError):
            ours, state = packets.decode_state(data), packet_class.FromString(data).state
            if state.IsInitialized():
                assert ours[:2] == (state.command.throttle, state.command.steer)
                agreed += 1
    assert agreed > 100


class Bench:
    def __init__(self, **settings):
        self.host = ("127.0.0.1", free_port())
        settings = LinkSettings(url="chronos://{}:{}".format(*self.host), **settings)
        self.link = FrameLink(open_transport(settings), settings, Car(preset="chronos", steer_max=0.4))
        self.clock = itertools.count(0.0, 0.02)

    def hear(self, car, *datagrams):
        for data in datagrams:
            car.sendto(data, self.host)
        return self.link.poll(next(self.clock))

    def send(self, car, command):
        self.link.send(command, next(self.clock))
        return packets.decode_command(car.recv(255))

    def close(self):
        self.link.close(next(self.clock))


def silent(car):
    car.setblocking(False)
    with pytest.raises(BlockingIOError):
        car.recv(255)
    car.settimeout(10)
    return True


def test_the_echo_acknowledges_and_the_first_car_is_kept(caplog):
    with udp_socket() as car, udp_socket("127.0.0.2") as second, closing(bench := Bench()):
        assert not bench.hear(second, b"", b"noise", IDLE[:-1], b"\x1a\x00", IDLE + bytes(300)).up
        assert "no Chronos has called" in bench.link.diagnosis()
        assert bench.hear(car, packets.PING_REQUEST).up
        assert car.recvfrom(255) == (packets.PING_ANSWER, bench.host)
        dropped = bench.link.dropped
        assert bench.send(car, Command(0.5, 0.25)) == (0.5, 0.25)
        assert bench.hear(second, STATE).round_trip is bench.hear(car, IDLE).round_trip is None
        assert bench.link.dropped == dropped + len(STATE) > len(STATE)
        assert bench.hear(car, IDLE, STATE)[2:4] == pytest.approx((5.0, 0.06))

        assert bench.send(car, Command(7, -3)) == pytest.approx((1, -0.4))
        assert bench.hear(car, encode_state(CarState(1, -0.349, 4.5))).battery == 4.5
        assert "limits its steering to 0.349" in caplog.text

        for _ in range(25):  # the car no longer hears, and says so
            bench.link.send(Command(0.5, 0.1), next(bench.clock))
            if not bench.hear(car, encode_state(CarState(1, 0, 4.5))).up:
                break
        else:
            pytest.fail("the link stayed up")
        bench.close()
        car.setblocking(False)
        sent = []
        with suppress(BlockingIOError):
            while True:
                sent.append(packets.decode_command(car.recv(255)))
        assert sent[-5:] == [(0, 0)] * 5
        assert silent(second)


def test_a_named_car_is_waited_for_and_followed_when_it_restarts(monkeypatch):
    monkeypatch.setattr(transport, "NEW_PORT_AFTER", 0.0)
    with udp_socket() as other, closing(bench := Bench(car_address="127.0.0.2")):
        assert not bench.hear(other, IDLE).up
        assert "only 127.0.0.1 called" in bench.link.diagnosis()
        for _ in range(2):
            with udp_socket("127.0.0.2") as car:
                assert bench.hear(car, IDLE).up and bench.hear(other, IDLE).up
                assert bench.send(car, STOP) == (0, 0)
        assert silent(other)
        with pytest.raises(InputError, match="port is taken"):
            open_transport(LinkSettings(url="chronos://{}:{}".format(*bench.host)))


def test_a_car_that_calls_from_a_new_port_100_ms_later_is_answered_at_once(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(transport, "time", clock)
    with udp_socket() as old, udp_socket() as new, udp_socket() as neighbour, closing(bench := Bench()):
        for caller in (old, neighbour, old):
            bench.hear(caller, IDLE)
        clock.now = 0.1
        bench.hear(neighbour, IDLE)
        assert bench.hear(new, IDLE).up
        assert bench.send(new, Command(0.5, 0.25)) == (0.5, 0.25)
        assert silent(old) and silent(neighbour)


def test_the_link_survives_fuzzed_traffic():
    with udp_socket() as car, closing(bench := Bench()):
        bench.hear(car, IDLE)
        for data in mutations([STATE, packets.PING_REQUEST], 1500):
            bench.hear(car, data)
        assert bench.link.failure is None and bench.link.dropped > 10_000
