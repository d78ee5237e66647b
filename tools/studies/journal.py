"""Results on disk, each under a digest of its inputs, so that an interrupted study resumes."""

import functools
import inspect
import json
import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from viarace.model.support.cache import source_digest
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import load_class
from viarace.model.support.storage import atomic_write, digest
from viarace.tools.cli import terminal
from viarace.tools.cluster.runner import run_cases
from viarace.tools.studies.jobs import Job, Result, perform, plugins_of

_LIBRARIES = ("casadi", "numba", "numpy", "osqp", "scipy")
# A job counts as hung after this long, plus so many times its simulated length.
_GRACE, _SLOWDOWN = 1800.0, 20

log = logging.getLogger(__name__)


@dataclass
class Journal:
    folder: Path
    scheduler: str | None = None
    workers: int | None = None
    fresh: bool = False  # ignore stored results, and delete them when the first new one is stored
    _seen: set[str] = field(default_factory=set, init=False)

    def results(self, jobs: Sequence[Job]) -> list[Result]:
        """One for each job, from disk if it is there. A job that crashed has only an `error`, and is not kept."""
        names = [_name(job) for job in jobs]
        distinct = dict(zip(names, jobs, strict=True))
        found = {name: result for name in distinct if not self.fresh and (result := self._read(name))}
        if old := found.keys() - self._seen:
            terminal.say(f"Resuming: {len(old)} of {len(distinct)} runs are in {self.folder} already")
        self._seen.update(names)
        for alone, title in ((False, "Racing"), (True, "One at a time, for the timings")):
            wanted = {name: job for name, job in distinct.items() if job.alone == alone and name not in found}
            found |= self._run(wanted, title, 1 if alone else self.workers)
        for warning in dict.fromkeys(
            each for result in found.values() for each in result.get("warnings", ())
        ):
            log.warning("%s", warning)
        return [found[name] for name in names]

    def _run(self, wanted: dict[str, Job], title: str, workers: int | None) -> dict[str, Result]:
        names, jobs, results = list(wanted), list(wanted.values()), {}
        timeout = _GRACE + _SLOWDOWN * max((job.seconds for job in jobs), default=0.0)
        outcomes = run_cases(
            perform, jobs, title=title, scheduler=self.scheduler, workers=workers, timeout=timeout
        )
        with closing(outcomes):
            for outcome in outcomes:
                name = names[outcome.index]
                results[name] = (outcome.result or {"error": outcome.error}) | {"warnings": outcome.warnings}
                if outcome.error is None:
                    self._keep(name, results[name])
        return results

    def _keep(self, name: str, result: Result) -> None:
        save(path := self.folder / f"{name}.json", json.dumps(result))
        if self.fresh:
            for old in set(self.folder.glob(f"{'[0-9a-f]' * len(name)}.json")) - {path}:
                old.unlink(missing_ok=True)
            self.fresh = False

    def _read(self, name: str) -> Result | None:
        try:
            result = json.loads((self.folder / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return result if isinstance(result, dict) and "machine" in result else None


def save(path: Path, content: str | bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        with atomic_write(path) as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. Mend that and run the study again."
        ) from error


def _name(job: Job) -> str:
    plugins = [_plugin_digest(name, key) for key, name in plugins_of(job.settings).items()]
    named = job._asdict() | {"task": job.task.__name__, "track": digest(job.track)}
    return digest(json.dumps(named, sort_keys=True), _versions(), *plugins)


@functools.cache
def _versions() -> tuple[str, ...]:
    return tuple(map(version, _LIBRARIES))


def _plugin_digest(name: str, key: str) -> str:
    """Of the class's module and of those beside it, which it may import."""
    return source_digest([Path(inspect.getfile(load_class(name, key))).parent])
