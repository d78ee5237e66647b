"""Runs cases in a child of the Dask worker.

So a case that crashes or hangs is killed without harm to a worker that a lab may share, and Dask's own threads
never hold the interpreter's lock while a control step is being timed. A child serves case after case.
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

from model.errors import UserError

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Reply(NamedTuple):
    result: Any = None
    error: str | None = None
    refused: bool = False
    warnings: tuple[str, ...] = ()


_lock = threading.Lock()
_children: dict[tuple[str, int], subprocess.Popen[bytes]] = {}  # by batch and worker thread
_dismissed: set[str] = set()


def call(batch: str, job: bytes, timeout: float) -> Reply:
    """`job` is a pickled function and its argument."""
    with _lock:
        if batch in _dismissed:
            return Reply(error="the run was interrupted")
        owner = batch, threading.get_ident()
        if owner not in _children:
            _children[owner] = _start_child()
        child = _children[owner]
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
    if reply is None or overdue.is_set():
        with _lock:
            _children.pop(owner, None)
        _end(child)
    if reply is not None:
        return Reply(*pickle.loads(reply))
    if overdue.is_set():
        return Reply(error=f"it had not finished after {timeout:g} s")
    return Reply(error=f"its process died with status {child.returncode}")


def dismiss(batch: str) -> None:
    """Ends this worker's children of `batch`, busy or not."""
    with _lock:
        _dismissed.add(batch)
        children = [_children.pop(owner) for owner in list(_children) if owner[0] == batch]
    for child in children:
        _end(child)


def _start_child() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the parent to act on
    )


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with contextlib.suppress(OSError), child:  # closes the pipes and waits
        pass


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a case prints is neither a reply nor a result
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
        os._exit(0)  # the worker has gone, so nobody waits for the case in hand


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
