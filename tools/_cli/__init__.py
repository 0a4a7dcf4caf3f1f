"""The command line. `commands` parses the flags, and `output` prints the results."""

from allocsim.tools._cli.app import main

__all__ = ["main"]
