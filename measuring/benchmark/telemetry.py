"""What telemetry costs the loop."""

import time
from contextlib import closing

from viarace.model.support.errors import RunError
from viarace.runtime.assembly import load_course
from viarace.runtime.config.sections import ANY_PORT
from viarace.runtime.lab import Lab
from viarace.runtime.race import simulate
from viarace.runtime.scoring.record import Record
from viarace.runtime.scoring.scoreboard import spread
from viarace.runtime.telemetry.publisher import Publisher
from viarace.runtime.telemetry.subscriber import Subscriber


def publishing_ms(lab: Lab, seconds: float = 10.0) -> dict[str, float]:
    """The median, p99 and max of what publishing adds to a step, in a race with one subscriber.

    Those are the loop's own processor time. `thread_mean` is what building and sending a step's messages
    takes in the publisher's thread.
    """
    times, in_thread = [], []

    class Timed(Publisher):
        def _publish(self, records: list[Record]) -> None:
            started = time.thread_time()
            super()._publish(records)
            in_thread.append(1e3 * (time.thread_time() - started))

    with closing(Timed(lab, load_course(lab))) as publisher:
        if (url := publisher.bind(ANY_PORT)) is None:
            raise RunError("telemetry cannot be timed without a free port on 127.0.0.1")
        with closing(Subscriber(url)) as subscriber:

            def timed(record: Record) -> None:
                started = time.thread_time()
                publisher(record)
                times.append(1e3 * (time.thread_time() - started))
                subscriber.drain()

            simulate(lab, seconds, [timed])
    return spread(times) | {"thread_mean": sum(in_thread) / len(times)}
