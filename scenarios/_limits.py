"""Limits on input, well above real use. Past one, input is refused before it is built."""

FILE_BYTES = 256 * 2**20  # also once unpacked
SCENARIO_BYTES = 16 * 2**20
NESTING = 32
AGENTS = 50_000
TASKS = 100_000
REWARDS = 25_000_000  # agents × tasks
TICKS = 100_000_000


def check_size(agents: int, tasks: int = 1) -> None:
    for count, limit, what in (
        (agents, AGENTS, "agents"),
        (tasks, TASKS, "tasks"),
        (agents * tasks, REWARDS, "rewards (agents × tasks)"),
    ):
        if count > limit:
            raise ValueError(f"{count:,} {what} are over the limit of {limit:,}; use fewer")
