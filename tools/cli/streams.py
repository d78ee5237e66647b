"""Standard output and error that survive a closed pipe.

Ctrl-C also ends the `tee` of `viarace race 2>&1 | tee log`, while the car has yet to brake and files to be written.
"""

import io
import sys
from typing import Any, TextIO

from viarace.model.support.errors import RunError


class _TolerantFile(io.FileIO):
    """After its first failure it discards everything."""

    failed = False

    def write(self, data: Any) -> int:
        if not self.failed:
            try:
                return super().write(data)
            except OSError as error:
                self.failed = True
                # A result that could not be written, as on a full disk, is a failure.
                if self.fileno() == 1 and not isinstance(error, BrokenPipeError):
                    raise RunError(f"cannot write to standard output: {error.strerror}") from error
        return len(data)


def install() -> None:
    sys.stdout, sys.stderr = _reopened(sys.stdout), _reopened(sys.stderr)


def _reopened(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):  # None, if it was closed before the start
        return stream
    return io.TextIOWrapper(
        io.BufferedWriter(_TolerantFile(stream.fileno(), "w", closefd=False)),
        stream.encoding,
        errors="replace",  # a user's name may not fit the terminal's encoding
        line_buffering=True,
    )
