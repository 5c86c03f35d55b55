"""The command line."""

from labcs.cli.entry import main

__all__ = ["main"]
