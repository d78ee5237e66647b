"""Threads for compiled functions that release the interpreter's lock."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

ForEach = Callable[..., None]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def workers() -> Iterator[ForEach]:
    """Gives `for_each(function, indices, *arguments)`, which shares the indices among all cores."""
    cores = core_count()
    with ThreadPoolExecutor(cores, thread_name_prefix="kernel") as pool:

        def for_each(function: Callable[..., None], indices: range, *arguments: Any) -> None:
            remaining = iter(indices)

            def work() -> None:
                for index in remaining:
                    function(index, *arguments)

            for future in wait([pool.submit(work) for _ in range(cores)]).done:
                future.result()

        yield for_each
