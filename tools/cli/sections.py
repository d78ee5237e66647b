"""Settings that a command has found, printed as they go into lab.toml."""

import tomli_w

from viarace.runtime.lab import Table


def show_settings(settings: Table, remark: str = "") -> None:
    """Never wrapped or styled, so that it can be pasted."""
    print(f"\n# For lab.toml, in place of the same keys. {remark}".rstrip())
    print(tomli_w.dumps(settings), end="")
