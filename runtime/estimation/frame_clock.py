"""What a camera's frame numbers say about when a frame should have arrived."""

from collections import deque

_WINDOW = 64  # frames
_LEAST_FRAMES = 10  # before the period can be trusted
_RENUMBERING = 0.5  # s: a frame that is further than this from its time belongs to a new count


class FrameClock:
    def __init__(self) -> None:
        self._frames: deque[tuple[int, float]] = deque(maxlen=_WINDOW)

    def is_old(self, frame: int | None, arrived: float) -> bool:
        """Whether a newer frame has already been used. A count that has restarted is followed within 60 ms."""
        if frame is None or not self._frames:
            return False
        newest, time = self._frames[-1]
        return newest - _WINDOW < frame < newest and arrived - time < 0.06

    def lateness(self, frame: int | None, arrived: float) -> float:
        """How long after its turn a frame came, if the camera counts steadily; else 0."""
        if frame is None or len(self._frames) < _LEAST_FRAMES:
            return 0.0
        (first, started), (last, ended) = self._frames[0], self._frames[-1]
        late = arrived - ended - (frame - last) * (ended - started) / (last - first)
        return late if 0 < late < _RENUMBERING else 0.0

    def note(self, frame: int | None, due: float) -> None:
        """A frame that was used, and when it would have arrived without any delay of its own."""
        if frame is None or (self._frames and not 0 < frame - self._frames[-1][0] < 16 * _WINDOW):
            self._frames.clear()
        if frame is not None:
            self._frames.append((frame, due))
