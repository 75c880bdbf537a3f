"""The command line. Only the command that is called is imported, so that --help is quick."""

from aiskv.cli.app import main

__all__ = ["main"]
