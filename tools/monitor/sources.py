"""Where the monitor's view comes from: a race's telemetry, or a recording."""

import bisect
from pathlib import Path

from viarace.runtime.recording import read_recording
from viarace.runtime.telemetry.messages import VERSION, Message, track_message
from viarace.runtime.telemetry.reading import Event, Scene, Step
from viarace.runtime.telemetry.subscriber import Subscriber, remembered_events
from viarace.tools.monitor.view import SPAN, RaceView, Status

STALE = 0.5  # s without a step; the race sends 25 in that time

_LATE = 0.25  # s: the most that a recording moves on in one frame


class Live:
    def __init__(self, url: str) -> None:
        self.view, self.title = RaceView(), url
        self._subscriber = Subscriber(url)
        self._run: str | None = None
        self._heard, self._ended, self._trouble = 0.0, False, ""

    def update(self, now: float) -> Status:
        """Takes all that has arrived, so that what is shown is the present."""
        for topic, message in self._subscriber.drain():
            self.take(topic, message, now)
        if self._subscriber.unreadable and self._run is None:
            self._trouble = f"what arrives from {self._subscriber.url} is not viarace's telemetry"
        if self.view.step is None:
            return Status("absent", self._trouble or f"listening to {self._subscriber.url}")
        if self._ended:
            return Status("ended", "waiting for the next race")
        if (silence := now - self._heard) > STALE:
            return Status("stale", self._trouble or f"for {silence:.0f} s; the car may still be moving")
        return self.view.status()

    def take(self, topic: str, message: Message, now: float) -> None:
        if message.get("version") != VERSION:
            self._trouble = f"this is not viarace's telemetry version {VERSION}; use the race's own release"
            return
        if message.get("run") != self._run:
            self.view, self._run, self._ended = RaceView(), message.get("run"), False
        try:
            if topic == "step":
                self.view.add_step(Step.model_validate(message))
                self._heard, self._trouble = now, ""
            elif topic == "track":
                self.view.track = self.view.track or Scene.model_validate(message)
            elif topic in ("event", "history"):
                events = [message] if topic == "event" else remembered_events(message)
                self.view.add_events(list(map(Event.model_validate, events)))
            self._ended |= topic == "end"
        except (LookupError, TypeError, ValueError):
            self._trouble = f"a message on {topic} could not be read"

    def close(self) -> None:
        self._subscriber.close()


class Playback:
    def __init__(self, path: Path) -> None:
        self._recording = recording = read_recording(path)
        recording.warn_if_truncated()
        self.title, self.seconds = path.name, recording.seconds
        self.playing, self.rate, self.position = True, 1.0, 0.0
        self.held = False  # by the scrub bar
        with recording.understood():
            self._track = Scene.model_validate(track_message(recording.lab, recording.track, recording.pilot))
            self._events = list(map(Event.model_validate, recording.messages("event")))
        self._last_update: float | None = None
        self.seek(0.0)

    def seek(self, position: float) -> None:
        self.view = RaceView()
        self.view.track = self._track
        self._steps = map(Step.model_validate, self._recording.messages("step", max(position - SPAN, 0.0)))
        with self._recording.understood():
            self._next, self._told = next(self._steps, None), 0
        self._advance(position)

    def update(self, now: float) -> Status:
        if self.playing and not self.held and self._last_update is not None:
            self._advance(self.position + self.rate * min(now - self._last_update, _LATE))
            self.playing = self.position < self.seconds
        self._last_update = now
        state, reason, _ = self.view.status()
        # Mark the banner, so that a recording is not mistaken for a live car.
        return Status(state, reason, recorded=True)

    def close(self) -> None:
        self.playing = False

    def _advance(self, position: float) -> None:
        self.position = min(max(position, 0.0), self.seconds)
        until = self.position + 1e-6
        with self._recording.understood():
            while self._next is not None and self._next.t <= until:
                self.view.add_step(self._next)
                self._next = next(self._steps, None)
            told, self._told = self._told, bisect.bisect(self._events, until, key=lambda event: event.t)
            if self._told > told:
                self.view.add_events(self._events[told : self._told])
