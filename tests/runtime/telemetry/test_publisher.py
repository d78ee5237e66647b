import socket
from contextlib import closing

import msgpack
import pytest
import zmq

from tests.drivers.fuzz import mutations
from tests.drivers.loopback import eventually
from tests.runtime.telemetry.wire import impostor, join, messages, publishing
from tests.runtime.watched import OVAL, options, race
from viarace.measuring.benchmark.telemetry import publishing_ms
from viarace.runtime.telemetry.publisher import REMEMBERED, REPEAT, Publisher
from viarace.runtime.telemetry.subscriber import Subscriber, remembered_events


def until(subscriber, topic, test=lambda message: True):
    got = []

    def arrived():
        got.extend(new := subscriber.drain(0.01))
        return any(name == topic and test(message) for name, message in new)

    eventually(arrived)
    return got


def test_a_bare_subscriber_gets_every_step_in_two_parts_that_plotjuggler_can_read():
    with zmq.Context() as context, context.socket(zmq.SUB) as bare:
        bare.linger, bare.rcvtimeo = 0, 20_000
        bare.subscribe(b"")
        with publishing() as (publisher, url):
            bare.connect(url)
            join(publisher, lambda: bare.poll(10))
            for record in race().records:
                publisher(record)
            got = []
            while not got or got[-1][1].get("number") != len(race().records) - 1:
                topic, packed = bare.recv_multipart()
                got.append((topic, msgpack.unpackb(packed)))

    assert {topic for topic, _ in got} == {b"track", b"history", b"step", b"event"}
    # One message without its time would switch PlotJuggler back to times of arrival.
    assert all(isinstance(each["t"], float) and each["version"] == 1 for _, each in got)
    steps = [each for topic, each in got if topic == b"step"][-len(race().records) :]
    for step, record in zip(steps, race().records, strict=True):
        sent = [step[name] for name in ("t", "x", "y", "heading", "vx", "duty", "steer")]
        assert sent == [record.inputs.time, *record.state[:4], *record.acting[:2]]
    laps = [each["lap"]["seconds"] for topic, each in got if topic == b"event" and each["kind"] == "lap"]
    assert laps == race().summary["laps"] != []


def test_a_late_joiner_is_told_of_the_track_and_of_what_has_happened():
    with publishing() as (publisher, url):
        for record in race().records:
            publisher(record)
        with closing(Subscriber(url)) as late:
            join(publisher, lambda: late.drain(0.01))
            publisher(race().records[REPEAT]._replace(events=(), number=1000 * REPEAT))
            got = dict(until(late, "step", lambda step: step["number"] == 1000 * REPEAT))
    assert got["track"]["name"] == "oval"
    told = sorted(remembered_events(got["history"]), key=lambda event: event["number"])
    assert [each["text"] for each in told] == [
        each.text for record in race().records for each in record.events
    ]


def test_while_nobody_listens_only_steps_with_events_are_described(monkeypatch):
    described = []
    monkeypatch.setattr(
        "viarace.runtime.telemetry.messages._step_message",
        lambda record, *_: described.append(record.number) or {"t": 0.0, "number": record.number},
    )
    with publishing() as (publisher, _):
        for record in race().records:
            publisher(record)
    assert described == [record.number for record in race().records if record.events] != []


def test_a_flood_of_other_events_neither_grows_the_history_nor_pushes_laps_out_of_it():
    lap = next(record for record in race().records if any(event.lap for event in record.events))
    first = race().records[0]
    with publishing() as (publisher, url), closing(Subscriber(url)) as subscriber:
        join(publisher, lambda: subscriber.drain(0.01))
        for record in (lap, first._replace(events=first.events[:1] * 300), first._replace(number=1000)):
            publisher(record)
        history = dict(until(subscriber, "step", lambda step: step["number"] == 1000))["history"]
    assert [event["kind"] for event in remembered_events(history)] == ["lap"] + ["phase"] * REMEMBERED


def test_a_subscriber_that_never_reads_holds_up_nobody(caplog):
    with zmq.Context() as context, context.socket(zmq.SUB) as stalled:
        stalled.linger, stalled.rcvhwm, stalled.rcvbuf = 0, 1, 4096
        stalled.subscribe(b"")
        with publishing() as (publisher, url):
            stalled.connect(url)
            join(publisher, lambda: stalled.poll(10))
            for _ in range(2000):  # with the track, over 20 MB: more than every buffer on the way
                publisher(race().records[REPEAT])
            with closing(Subscriber(url)) as keen:
                join(publisher, lambda: any(each.get("number") == 1 for _, each in keen.drain(0.01)))
    assert not caplog.records


def test_a_taken_port_costs_only_a_warning(viarace):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        url = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        result = viarace("race", "--seconds", 0.2, "--json", *options(*OVAL, f"telemetry.url={url}"))
    assert (result.status, result.json["steps"]) == (0, 10)
    assert f"warning: no telemetry on {url} (Address already in use)" in result.err


def test_an_ipc_address_replaces_no_file(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with closing(Publisher(race().lab, race().course)) as publisher:
        assert publisher.bind(f"ipc://{notes}") is None
    assert notes.read_text() == "mine"


@pytest.mark.parametrize("url", ["9872", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "udp://127.0.0.1:9872"])
def test_a_malformed_address_is_bad_input(viarace, url):
    result = viarace("race", "--set", f'telemetry.url="{url}"')
    assert result.status == 2 and "telemetry.url" in result.err


def test_the_subscriber_survives_damaged_messages():
    samples = [msgpack.packb(message) for _, message in messages(last=10)]
    with impostor() as (sender, url), closing(Subscriber(url)) as subscriber:
        sender.recv()
        for packed in mutations(samples, 600):
            sender.send_multipart([b"step", packed])
        for parts in ([b"alone"], [b"step", samples[1], b"more"], [b"\xff", samples[1]], [b"end", b"\x80"]):
            sender.send_multipart(parts)
        got = until(subscriber, "end")
    assert all(isinstance(message, dict) for _, message in got)
    assert len(got) + subscriber.unreadable == 604 and subscriber.unreadable > 300


def test_the_cost_of_publishing_can_be_measured():
    cost = publishing_ms(race().lab, 0.2)
    assert 0 < cost["median"] <= cost["p99"] <= cost["max"] and cost["thread_mean"] > 0
