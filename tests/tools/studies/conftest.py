import pytest

from viarace.tools.cluster.runner import Outcome
from viarace.tools.studies import journal
from viarace.tools.studies.jobs import perform


class InProcess:
    """Stands in for the cluster, whose processes take seconds to start, and notes what it is asked."""

    def __init__(self):
        self.perform, self.batches = perform, []

    def __call__(self, _function, jobs, *, workers, **_options):
        self.batches += [(workers, jobs)] if jobs else []
        for index, job in enumerate(jobs):
            try:
                result, error = self.perform(job), None
            except Exception as failure:
                result, error = None, str(failure)
            yield Outcome(index, job, result, error, False, ())

    def take(self):
        jobs, self.batches = [job for _, batch in self.batches for job in batch], []
        return jobs

    def pretend(self):
        """Races take no time: a lap lasts `sim.grip` x 10 s, and a step 1 ms alone but 9 ms in company."""

        def race(job):
            spread = dict.fromkeys(("median", "p99", "max"), 1.0 if job.alone else 9.0)
            lap = 10 * job.settings["sim"]["grip"] + job.settings["sim"]["seed"]
            counts = {"violations": 2, "wall_contacts": 0, "fallbacks": 0, "emergency_stops": 0}
            laps = {"steps": round(50 * job.seconds), "laps": [lap + 1, lap], "mean_lap": lap}
            timings = dict.fromkeys(("planner_ms", "mpc_ms", "step_ms"), spread)
            return {"race": laps | counts | timings, "error": None, "machine": "a test"}

        self.perform = race
        return race


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(journal, "run_cases", cluster := InProcess())
    return cluster


@pytest.fixture
def study(viarace, tmp_path):
    def run(text, *options):
        (tmp_path / "sweep.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return viarace("study", "sweep.toml", "--json", *options)

    return run
