"""Races in MCAP files. docs/recordings.md describes the format."""

from viarace.runtime.recording.reader import Recording, read_positions, read_recording
from viarace.runtime.recording.recorder import Recorder

__all__ = ["Recorder", "Recording", "read_positions", "read_recording"]
