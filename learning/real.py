"""The real car. Its loop runs in a process of its own, which no learner's lock, collector or crash can hold up."""

import os
import subprocess
import sys
import weakref
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from viarace.learning.bench import Start
from viarace.learning.options import Options
from viarace.learning.outing import ENDED, Home, Sample
from viarace.model.state import Target
from viarace.model.support.errors import RunError

# Signals are set up before NumPy starts a thread: see runtime.io.interrupts.
_LAUNCH = (
    "from viarace.runtime.io import interrupts; interrupts.install(); "
    "from viarace.learning.real_loop import main; main()"
)


class RealSeat:
    def __init__(self, options: Options) -> None:
        self._random_start, (self._pipe, theirs) = options.random_start, Pipe()
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _LAUNCH, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=environment,
            )
        self._end = weakref.finalize(self, _end, self._pipe, child, os.getpid())
        keys = "record", "guard", "arm", "nearest_cars"
        self.ask((options.lab.table(), {key: getattr(options, key) for key in keys}))

    def place(self, start: Start) -> Sample:
        return self.ask(Home(None if self._random_start else start.pose))

    def ask(self, request: Target | Any) -> Sample:
        """Whatever it raises, the car is at rest by then."""
        try:
            with suppress(BrokenPipeError):  # its last word says why
                self._pipe.send(request)
            if isinstance(answer := self._pipe.recv(), BaseException):
                raise answer
        except BaseException as error:
            self.close()
            if isinstance(error, EOFError | OSError):
                raise RunError(ENDED) from None
            raise
        return answer

    def close(self) -> None:
        self._end()


def _end(pipe: Connection, child: subprocess.Popen[bytes], owner: int) -> None:
    """A fork of the learner may hold the pipe open too, so the loop is told."""
    if os.getpid() == owner:
        with suppress(OSError):
            pipe.send(None)
        pipe.close()
        child.wait()
