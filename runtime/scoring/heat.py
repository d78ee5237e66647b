"""A race of [[cars]]: one start for all of them, and the order in which they finish."""

import math
from collections.abc import Mapping, Sequence

from viarace.runtime.control.gate import Phase
from viarace.runtime.scoring.laps import grid_distances
from viarace.runtime.scoring.record import Event, Record, Result
from viarace.runtime.scoring.scoreboard import Scoreboard
from viarace.runtime.scoring.stint import Stint


class Heat:
    """A car that has done `laps` races on, but its later laps do not count."""

    def __init__(
        self, scoreboards: Mapping[str, Scoreboard], stints: Mapping[str, Stint], laps: int | None
    ) -> None:
        self.results: tuple[Result, ...] = ()
        self._scoreboards, self._stints, self._laps = scoreboards, stints, laps
        self._start: float | None = None
        self._retired_after: dict[str, int] = {}  # steps

    def judge(self, records: Sequence[Record], retirements: Sequence[str]) -> list[Record]:
        """One step's records, with the results in the first. Each car has a reason for retiring, or ""."""
        records = list(records)
        if self._start is None and any(each.decision.phase is Phase.RACING for each in records):
            self._start_all(records)
        for index, (record, reason) in enumerate(zip(records, retirements, strict=True)):
            if reason and record.car not in self._retired_after:
                self._retired_after[record.car], self._stints[record.car].retired = record.number + 1, reason
                event = Event(record.inputs.time, "retirement", f"retires: {reason}")
                records[index] = record._replace(events=(*record.events, event))
        self.results = tuple(sorted(map(self._result, records), key=self._rank))
        return [records[0]._replace(results=self.results), *records[1:]]

    def _start_all(self, records: Sequence[Record]) -> None:
        self._start, length = records[0].inputs.time, records[0].tables.course.track.length
        distances = grid_distances([each.station for each in records], length)
        for scoreboard, distance in zip(self._scoreboards.values(), distances, strict=True):
            scoreboard.start(self._start, distance)

    def _result(self, record: Record) -> Result:
        name, counts = record.car, record.counts or {}
        laps = self._scoreboards[name].timer.laps[: self._laps]
        return Result(
            name=name,
            laps=len(laps),
            time=laps[-1].start + laps[-1].seconds - (self._start or 0.0) if laps else None,
            best_lap=min((lap.seconds for lap in laps), default=None),
            contacts=counts["wall_contacts"] + counts.get("car_contacts", 0),
            overruled=counts["overruled"] / self._retired_after.get(name, record.number + 1),
            retired=None if len(laps) == self._laps else self._stints[name].failure or None,
        )

    def _rank(self, result: Result) -> tuple[float, ...]:
        """Cars without a lap are ranked by how far they have come."""
        distance = self._scoreboards[result.name].timer.distance
        behind = -distance if math.isfinite(distance) else math.inf
        return result.retired is not None, -result.laps, result.time or 0.0, behind
