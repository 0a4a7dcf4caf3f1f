"""The limits past which input is refused before it is built. They are well above real use."""

FILE_BYTES = 128 * 2**20  # also once unpacked
SCENARIO_BYTES = 16 * 2**20
NESTING = 32
ROWS = 2_500_000
CELLS = 12_000_000
AGENTS = 50_000
TASKS = 100_000
REWARDS = 10_000_000
SLOT_CELLS = 50_000_000  # capacities × tasks: the size of the central optimum
ROBOTS, MISSION_TASKS = 100, 1_000
TICKS = 100_000_000


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"{count:,} {what} are over the limit of {limit:,}; use fewer")


def check_size(agents: int, tasks: int = 1) -> None:
    check_count(agents, AGENTS, "agents")
    check_count(tasks, TASKS, "tasks")
    check_count(agents * tasks, REWARDS, "rewards (agents × tasks)")
