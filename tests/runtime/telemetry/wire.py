"""Real sockets on loopback, for tests that must not depend on how long a connection takes."""

import itertools
import random
from contextlib import closing, contextmanager

import msgpack
import zmq

from tests.drivers.loopback import eventually
from tests.runtime.watched import race, spoilt
from viarace.runtime.config.sections import ANY_PORT
from viarace.runtime.telemetry.messages import RACE, VERSION, MessageBuilder, track_message
from viarace.runtime.telemetry.publisher import Publisher


@contextmanager
def publishing(url=ANY_PORT):
    with closing(Publisher(race().lab, race().course)) as publisher:
        yield publisher, eventually(lambda: publisher.bind(url))


def join(publisher, heard):
    """Repeats an uneventful step until `heard()`."""
    quiet = race().records[1]._replace(events=())
    eventually(lambda: publisher(quiet) or heard())


@contextmanager
def impostor():
    """A bare socket that sends whatever a test likes. Its first `recv` returns once someone has subscribed."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo, socket.sndhwm = 0, 20_000, 0
        socket.bind(ANY_PORT)
        yield socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)


def messages(run="one", first=0, last=None):
    """(topic, message) as a subscriber would get them."""
    messages, stamp = MessageBuilder(race().lab, race().course), {"version": VERSION, "run": run}
    described = [("track", track_message(race().lab, race().course.track, RACE))]
    for step, events in map(messages.describe, race().records[first:last]):
        described += [("step", step), *(("event", event) for event in events)]
    packer = msgpack.Packer(default=lambda number: number.item())
    return [(topic, msgpack.unpackb(packer.pack(each | stamp))) for topic, each in described]


def odd_messages(count):
    rng, sound = random.Random(0), messages()
    kinds = [[each for each in sound if each[0] == topic] for topic in ("track", "step", "step", "event")]
    for kind in itertools.islice(itertools.cycle(kinds), count):
        topic, message = rng.choice(kind)
        yield topic, spoilt(message, rng)
