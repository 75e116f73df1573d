"""The ``pow`` command. Its commands import the library only when they run, so it starts fast."""

from pow_core.cli.app import main

__all__ = ["main"]
