"""Errors that are meant for the user: the command line prints their message and no traceback."""

from typing import Any


class UserError(Exception):
    """The message says which file, key or device, what was wrong, and what to do."""

    exit_status = 1


class InputError(UserError):
    """A setting, file or device that the user named cannot be used."""

    exit_status = 2


class RunError(UserError):
    """The input was acceptable, but the run failed."""

    def __init__(self, *message: object, run: Any = None) -> None:
        super().__init__(*message)
        self.run = (
            run  # from `viarace.race`, the Run of a race that ended in order but did not do what was asked
        )
