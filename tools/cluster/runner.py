"""Runs many cases on Dask, for studies and fault campaigns."""

import contextlib
import itertools
import logging
import pickle
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from viarace.kernels.workers import core_count
from viarace.model.support.errors import InputError
from viarace.tools.cli import terminal
from viarace.tools.cluster import isolation

if TYPE_CHECKING:
    from distributed import Client

Case = TypeVar("Case")
Result = TypeVar("Result")

SchedulerAddress = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Your own Dask scheduler. Default: this machine."),
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", min=1, help="Cases at once. Default: one a core.")
]

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_PROGRESS_LINES = 20  # at most, when standard error is a log and not a terminal
_LOCAL_CONFIG: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],  # Dask always opens a web port; these leave it nothing to serve
    "distributed.worker.http.routes": [],
    "distributed.scheduler.worker-ttl": None,  # or workers would count as dead after a laptop has slept
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
}


@dataclass(frozen=True)
class Outcome(Generic[Case, Result]):
    index: int  # among the cases given
    case: Case
    result: Result | None
    error: str | None  # None if the function returned
    refused: bool  # the error is a UserError's message, and not a crash, a hang or a bug
    warnings: tuple[str, ...]  # what the case logged


def run_cases(
    function: Callable[[Case], Result],
    cases: Sequence[Case],
    *,
    title: str = "Running",
    scheduler: str | None = None,
    workers: int | None = None,
    timeout: float = 600.0,
) -> Generator[Outcome[Case, Result], None, None]:
    """Yields the outcome of `function(case)` for each case, as it completes. Cases start in their order.

    The function must be importable, and all must pickle. A case fails after `timeout` seconds of its own.
    Wrap the call in `contextlib.closing`, so that the cases end at once if your loop is left early.
    """
    if not cases:
        return
    from distributed import as_completed

    batch = uuid.uuid4().hex
    at_once = min(len(cases), workers or (len(cases) if scheduler else core_count()))
    waiting = enumerate(cases)
    with _client(scheduler, at_once, batch) as client, _progress(title, len(cases)) as advance:
        indices: dict[str, int] = {}
        running = as_completed(loop=client.loop)

        def start(count: int) -> None:
            for index, case in itertools.islice(waiting, count):
                key, job = f"viarace-{batch}-{index}", pickle.dumps((function, case))
                indices[key] = index
                running.add(client.submit(isolation.call, batch, job, timeout, key=key, priority=-index))

        start(at_once)
        for future in running:
            reply = _reply(future)
            index = indices[future.key]
            yield Outcome(index, cases[index], *reply)
            advance()
            start(1)


def _reply(future: Any) -> isolation.Reply:
    try:
        return future.result()
    except Exception as error:
        return isolation.Reply(error=f"the cluster lost the case ({type(error).__name__}: {error})")


@contextlib.contextmanager
def _client(scheduler: str | None, workers: int, batch: str) -> Iterator["Client"]:
    with contextlib.ExitStack() as stack:
        log = logging.getLogger("distributed")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        if scheduler is None:
            client = stack.enter_context(_local_client(workers))
            stack.callback(isolation.dismiss, batch)
        else:
            client = stack.enter_context(_connect(scheduler))
            stack.callback(_dismiss_everywhere, client, batch)
        yield client


@contextlib.contextmanager
def _local_client(workers: int) -> Iterator["Client"]:
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,  # each worker has its process already: see tools.cluster.isolation
            protocol="tcp://",  # inproc:// would probe a public address to learn its own
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _connect(scheduler: str) -> "Client":
    from distributed import Client
    from distributed.comm import get_address_host_port

    advice = "give the address that `dask scheduler` printed, such as tcp://HOST:8786"
    try:
        if scheduler.startswith("inproc:") or not get_address_host_port(scheduler)[0]:
            raise ValueError("it names no host")
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect ({error}); {advice}") from error
    if not client.nthreads():
        terminal.say(f"{scheduler} has no workers yet; waiting for one")
    return client


def _dismiss_everywhere(client: "Client", batch: str) -> None:
    with contextlib.suppress(Exception):  # the scheduler itself may have failed
        client.run(isolation.dismiss, batch, on_error="ignore", callback_timeout=_CONNECT_SECONDS)


@contextlib.contextmanager
def _progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    if terminal.err.is_terminal:
        label = TextColumn("{task.description}", markup=False)
        columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=terminal.err, redirect_stdout=False) as bar:
            task = bar.add_task(terminal.printable(title), total=total)
            yield lambda: bar.advance(task)
        return
    counter = itertools.count(1)

    def advance() -> None:
        done = next(counter)
        if done * _PROGRESS_LINES // total > (done - 1) * _PROGRESS_LINES // total:
            terminal.say(f"{title}: {done} of {total}")

    terminal.say(f"{title}: 0 of {total}")
    yield advance
