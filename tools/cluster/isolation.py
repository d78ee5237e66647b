"""Runs cases in a child of the Dask worker.

So a case that crashes or hangs is killed without harm to a worker that a lab may share, and Dask's own threads
never hold the interpreter's lock while a control step is being timed. A child is reused for many cases.
"""

import contextlib
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from typing import Any, NamedTuple

from viarace.model.support.errors import UserError

Child = subprocess.Popen[bytes]

_IDLE_SECONDS = 60.0  # after which an idle child ends itself, in case the client was killed
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Reply(NamedTuple):
    result: Any = None
    error: str | None = None
    refused: bool = False
    warnings: tuple[str, ...] = ()


_lock = threading.Lock()
_children: dict[Child, str] = {}  # each child's batch
_idle: dict[Child, threading.Timer] = {}  # each idle child's timeout
_dismissed: set[str] = set()


def call(batch: str, job: bytes, timeout: float) -> Reply:
    """`job` is a pickled function and its argument."""
    with _lock:
        if batch in _dismissed:
            return Reply(error="the run was interrupted")
        if child := next((each for each in _idle if _children[each] == batch and each.poll() is None), None):
            _idle.pop(child).cancel()
        else:
            _children[child := _start_child()] = batch
    assert child.stdin and child.stdout
    overdue = threading.Event()

    def give_up() -> None:
        overdue.set()
        child.kill()

    watchdog = threading.Timer(timeout, give_up)
    watchdog.daemon = True
    watchdog.start()
    reply = None
    with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):  # the child has died
        pickle.dump(job, child.stdin)
        child.stdin.flush()
        reply = pickle.load(child.stdout)
    watchdog.cancel()
    watchdog.join()
    with _lock:
        if reply is None or overdue.is_set():
            _end(child)
        elif child in _children:
            _idle[child] = threading.Timer(_IDLE_SECONDS, _retire, (child,))
            _idle[child].daemon = True
            _idle[child].start()
    if reply is not None:
        return Reply(*pickle.loads(reply))
    if overdue.is_set():
        return Reply(error=f"it had not finished after {timeout:g} s")
    return Reply(error=f"its process died with status {child.returncode}")


def dismiss(batch: str) -> None:
    """Ends this worker's children of `batch`, busy or not."""
    with _lock:
        _dismissed.add(batch)
        for child in [child for child, owner in _children.items() if owner == batch]:
            _end(child)


def _retire(child: Child) -> None:
    with _lock:
        if _idle.get(child) is threading.current_thread():
            _end(child)


def _start_child() -> Child:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # so that only the parent gets Ctrl-C
    )


def _end(child: Child) -> None:
    """The caller holds the lock."""
    _children.pop(child, None)
    if timer := _idle.pop(child, None):
        timer.cancel()
    child.kill()
    with contextlib.suppress(OSError), child:  # closes the pipes and waits
        pass


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a case's prints go to stderr, so that they cannot corrupt the replies
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(jobs,), daemon=True).start()
    while True:
        pickle.dump(_attempt(jobs.get()), replies)
        replies.flush()


def _receive(jobs: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the worker has gone, so abandon the running case


def _attempt(job: bytes) -> bytes:
    records: list[logging.LogRecord] = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = records.append  # type: ignore[method-assign, assignment]
    logging.getLogger().addHandler(handler)

    def reply(result: Any, error: str | None = None, refused: bool = False) -> bytes:
        warnings = tuple(dict.fromkeys(record.getMessage() for record in records))
        return pickle.dumps((result, error, refused, warnings))

    try:
        function, case = pickle.loads(job)
        return reply(function(case))
    except UserError as error:
        return reply(None, str(error), refused=True)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return reply(None, f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})")
    finally:
        logging.getLogger().removeHandler(handler)


if __name__ == "__main__":
    _serve()
