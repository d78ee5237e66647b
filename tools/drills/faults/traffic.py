"""A camera that confuses or loses the other cars."""

from collections.abc import Sequence

from viarace.drivers.interfaces import Camera, Sighting
from viarace.tools.drills.faults.schedule import Schedule


class ConfusedCamera:
    def __init__(self, camera: Camera, body: str, others: Sequence[str], schedule: Schedule) -> None:
        """The faults strike the first of the `others`."""
        self.dropped = 0
        self._camera, self._schedule, self._other = camera, schedule, others[0]
        self._swapped = {body: self._other, self._other: body}

    def poll(self, now: float) -> list[Sighting]:
        shown, striking = [], self._schedule.striking
        for seen in self._camera.poll(now):
            if seen.body == self._other and striking("hidden_rival", seen.arrived):
                continue
            swapped = seen.body in self._swapped and striking("swapped_names", seen.arrived)
            shown.append(seen._replace(body=self._swapped[seen.body]) if swapped else seen)
        self.dropped = self._camera.dropped
        return shown

    def diagnosis(self) -> str:
        return self._camera.diagnosis()

    def close(self) -> None:
        self._camera.close()
