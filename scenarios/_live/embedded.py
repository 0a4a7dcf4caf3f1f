"""One agent inside a robot's own program."""

import math
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from allocsim.agents._protocol import LARGEST, Algorithm
from allocsim.scenarios._common import InputError, clean_name, counted, index_of
from allocsim.scenarios._live.agent_node import AgentNode, own_algorithm
from allocsim.scenarios._live.deploying import read_key


class LiveAgent:
    """An agent from `allocsim deploy`, which runs in a thread of this program until it is closed.

    It starts at once. Use it in a `with` block, or call `close`. If an error stops the agent,
    `claims`, `set_rewards` and `close` raise that error.

    Args:
        folder: The agent's folder, as `allocsim deploy` wrote it.
        on_claims: Called with the names of all the tasks that the agent claims, whenever they
            change. It runs in the agent's thread, and should return within a tick.
        algorithm: The class to run, or its name. It is needed for an algorithm of your own, since
            a folder cannot name code.
        log_level: How much the agent logs in its folder: "off", "info" or "debug".

    Raises:
        InputError: If the folder, its key, the algorithm or the address cannot be used.

    Example:
        >>> with LiveAgent("fleet/ada", on_claims=print) as ada:  # doctest: +SKIP
        ...     ada.set_rewards({"dock": None, "scan": 5})
        ...     time.sleep(5)
        ['scan']
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        on_claims: Callable[[list[str]], None] | None = None,
        algorithm: str | type[Algorithm] | None = None,
        log_level: Literal["off", "info", "debug"] = "info",
    ) -> None:
        if log_level not in ("off", "info", "debug"):
            raise InputError(f'log_level: give "off", "info" or "debug", not {log_level!r}')
        self._on_claims = on_claims
        self._claims: list[str] = []
        self._error: BaseException | None = None
        path = Path(folder)
        chosen, key, warn = own_algorithm(path, algorithm), read_key(path), warnings.warn
        self._node = AgentNode(path, key, log_level, warn, chosen, self._hear, is_endless=True)
        self._row = list(self._node.part.row)
        self._thread = threading.Thread(target=self._run, name="allocsim agent", daemon=True)
        self._thread.start()

    @property
    def claims(self) -> list[str]:
        """The names of the tasks that the agent claims now."""
        self._raise_if_failed()
        return list(self._claims)

    def set_rewards(self, rewards: Mapping[Any, float | None] | Iterable[float | None]) -> None:
        """Give the agent new estimates of its rewards, against which `collect` also judges it.

        Args:
            rewards: A mapping from the names of some tasks to their rewards, or the rewards of
                all tasks in order. None or NaN means that the agent cannot do the task.

        Raises:
            InputError: If a task is unknown, or a reward is missing or out of range.
        """
        self._raise_if_failed()
        tasks, row = self._node.part.tasks, list(self._row)
        try:
            if hasattr(rewards, "items"):
                given = {index_of(clean_name(str(k)), tasks, "task"): v for k, v in rewards.items()}
            else:
                given = dict(enumerate(rewards))
                if len(given) != len(tasks):
                    raise ValueError(f"there are {counted(len(tasks), 'task')}, not {len(given)}")
            for task, value in given.items():
                row[task] = self._checked(value)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"rewards: {error}") from None
        if row != self._row:
            self._row = row
            self._node.orders.append(partial(self._node.set_row, row))

    def _checked(self, value: float | None) -> float | None:
        if value is None or math.isnan(value):
            return None
        least = -LARGEST if self._node.part.rewards["costs"] else 0
        if not least <= value <= LARGEST:
            raise ValueError(f"{value} is out of range; give a reward of 0 or more, or None")
        return float(value)

    def close(self) -> None:
        """Stop the agent and wait for its thread. Raise any error that stopped it earlier."""
        self._node.is_stopping = True
        if threading.current_thread() is not self._thread:
            self._thread.join()
        self._raise_if_failed()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            self._node.run()
        except BaseException as error:
            self._error = error

    def _hear(self, claims: list[str]) -> None:
        self._claims = claims
        if self._on_claims is not None:
            self._on_claims(list(claims))

    def _raise_if_failed(self) -> None:
        if self._error is not None:
            raise self._error
