"""Errors that are meant for the user: the command line prints their message and no traceback."""


class UserError(Exception):
    """The message says which file, key or device, what was wrong, and what to do."""

    exit_status = 1


class InputError(UserError):
    """A setting, file or device that the user named cannot be used."""

    exit_status = 2


class RunError(UserError):
    """The input was acceptable, but the run failed."""
