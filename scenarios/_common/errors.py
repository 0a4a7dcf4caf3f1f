"""The errors that users see, and the limits past which input is refused before it is built."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from allocsim.scenarios._common.wording import nearest, quote

Key = tuple[str | int, ...]  # the path to a setting, such as ("fault", 0, "at")

# The limits are well above real use.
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


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class AlgorithmError(RuntimeError):
    """An algorithm raised an exception, which is this one's `__cause__`."""


class WriteError(OSError):
    """The run folder could not be written, for example because the disk is full."""


class SettingError(Exception):
    """A bad setting. The scenario turns it into an `InputError` that says where it was set."""

    def __init__(self, key: str | Key, problem: str) -> None:
        super().__init__(key, problem)
        self.key: Key = tuple(key.split(".")) if isinstance(key, str) else key
        self.problem = problem


@contextmanager
def blaming(key: str | Key) -> Iterator[None]:
    """Report a ValueError from a lower layer as one setting's."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise SettingError(key, str(error)) from None


def index_of(name: str, names: Sequence[str], noun: str) -> int:
    if name not in names:
        raise ValueError(f"there is no {noun} {quote(name)}; {nearest(name, names)}")
    return names.index(name)


def first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two places of the first name that stands twice."""
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        if seen.setdefault(name, place) != place:
            return seen[name], place
    return None


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"{count:,} {what} are over the limit of {limit:,}; use fewer")


def check_size(agents: int, tasks: int = 1) -> None:
    check_count(agents, AGENTS, "agents")
    check_count(tasks, TASKS, "tasks")
    check_count(agents * tasks, REWARDS, "rewards (agents × tasks)")
