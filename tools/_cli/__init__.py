"""The command line. `commands` declares the flags, and `output` does the work and prints."""

from .app import main

__all__ = ["main"]
