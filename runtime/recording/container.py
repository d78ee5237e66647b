"""The messages in an MCAP file, as far as it is sound. They stay compressed until they are asked for."""

import bisect
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mcap.records import Channel, Chunk, Footer, McapRecord, Message
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC

from model.errors import InputError


class Container:
    def __init__(self, path: Path) -> None:
        self.truncated = True
        self.counts: dict[str, int] = {}  # messages on each topic
        self.first: dict[str, Message] = {}
        self._topics: dict[int, str] = {}
        self._blocks: list[Chunk | Message] = []  # other tools may rewrite a file without chunks
        self._ends: list[int] = []  # the latest time so far, after each block
        try:
            with path.open("rb") as file:
                if not MCAP0_MAGIC.startswith(file.read(len(MCAP0_MAGIC))):
                    raise InputError(f"{path} is not an MCAP file; `viarace race --record FILE` makes one")
                for record, contents in _sound_records(file):
                    self._index(record, contents)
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

    def _index(self, record: McapRecord, contents: list[McapRecord]) -> None:
        self.truncated &= not isinstance(record, Footer)
        latest = self.end
        for each in contents:
            if isinstance(each, Channel):
                self._topics[each.id] = each.topic
            elif isinstance(each, Message) and (topic := self._topics.get(each.channel_id)):
                self.first.setdefault(topic, each)
                self.counts[topic] = self.counts.get(topic, 0) + 1
                latest = max(latest, each.log_time)
        if isinstance(record, Chunk | Message):
            self._blocks.append(record)
            self._ends.append(latest)


def _sound_records(file: BinaryIO) -> Iterator[tuple[McapRecord, list[McapRecord]]]:
    """Each record with what it holds, until the file ends or is damaged."""
    records = StreamReader(file, skip_magic=True, emit_chunks=True, record_size_limit=2**30).records
    try:
        for record in records:
            yield record, breakup_chunk(record, validate_crc=True) if isinstance(record, Chunk) else [record]
    except OSError:
        raise
    except Exception:  # mcap, struct and each decompressor report a broken record in their own way
        return
