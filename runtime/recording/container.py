"""The messages in an MCAP file, as far as it is sound. They stay compressed until they are asked for."""

import bisect
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mcap.records import Channel, Chunk, McapRecord, Message, Statistics
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC

from viarace.model.support.errors import InputError


class Container:
    def __init__(self, path: Path) -> None:
        self.truncated = False
        self.counts: dict[str, int] = {}  # messages on each topic
        self.first: dict[str, Message] = {}
        self._topics: dict[int, str] = {}
        self._blocks: list[Chunk | Message] = []  # other tools may rewrite a file without chunks
        self._ends: list[int] = []  # the latest time so far, after each block
        try:
            with path.open("rb") as file:
                if not MCAP0_MAGIC.startswith(file.read(len(MCAP0_MAGIC))):
                    raise InputError(f"{path} is not an MCAP file; `viarace race --record FILE` makes one")
                self._read(file)
        except OSError as error:
            raise InputError(f"cannot read the recording {path}: {error.strerror}") from error

    @property
    def end(self) -> int:
        """The time of the last message, in nanoseconds."""
        return self._ends[-1] if self._ends else 0

    def messages(self, topic: str, since: int = 0) -> Iterator[bytes]:
        """From the time `since`, in nanoseconds."""
        for block in itertools.islice(self._blocks, bisect.bisect_left(self._ends, since), None):
            for each in breakup_chunk(block) if isinstance(block, Chunk) else [block]:
                if (
                    isinstance(each, Message)
                    and self._topics.get(each.channel_id) == topic
                    and each.log_time >= since
                ):
                    yield each.data

    def _read(self, file: BinaryIO) -> None:
        """Until the file ends or is damaged."""
        records = StreamReader(file, skip_magic=True, emit_chunks=True, record_size_limit=2**30).records
        try:
            for record in records:
                self._index(record)
        except OSError:
            raise
        except Exception:  # mcap, struct and each decompressor report a broken record in their own way
            self.truncated = True

    def _index(self, record: McapRecord) -> None:
        """Damage can make a chunk look like a record of an unknown kind, which a reader passes over in silence.
        The messages' numbers and their total give that away."""
        if isinstance(record, Statistics) and record.message_count > sum(self.counts.values()):
            raise ValueError("the last messages are missing")
        latest, counts = self.end, self.counts.copy()
        for each in breakup_chunk(record, validate_crc=True) if isinstance(record, Chunk) else [record]:
            if isinstance(each, Channel):
                self._topics.setdefault(each.id, each.topic)
            elif isinstance(each, Message):
                topic = self._topics[each.channel_id]
                counts[topic] = counts.get(topic, 0) + 1
                if each.sequence not in (0, counts[topic]):  # 0 is MCAP for unnumbered
                    raise ValueError("messages are missing")
                self.first.setdefault(topic, each)
                latest = max(latest, each.log_time)
        if isinstance(record, Chunk | Message):
            self.counts = counts
            self._blocks.append(record)
            self._ends.append(latest)
