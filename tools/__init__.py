"""The command line and all that works on finished runs. Only the commands are public."""

__all__: list[str] = []
