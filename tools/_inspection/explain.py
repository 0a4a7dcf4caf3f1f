"""Why one task ended where it did."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import algorithms_of_flags
from allocsim.scenarios._runs import SavedRun, execute_into, plan_with
from allocsim.tools._common import Monitor, find_name
from allocsim.tools._inspection.explain_mission import MissionInspector
from allocsim.tools._inspection.explain_table import TableInspector
from allocsim.tools._inspection.inspector import Inspector

_INSPECTORS: dict[str, type[Inspector]] = {"table": TableInspector, "mission": MissionInspector}


def inspector_of(run: SavedRun, monitor: Monitor) -> Inspector:
    # The summary of an unfinished run names no kind.
    kind = run.view.kind if run.is_finished else run.plan_to_replay().kind.name
    return _INSPECTORS[kind](run, monitor)


def explain_task(run: SavedRun, task_name: str, agent_name: str | None, monitor: Monitor) -> Record:
    task = find_name("--task", task_name, run.tasks, "task")
    asked = None if agent_name is None else find_name("--agent", agent_name, run.agents, "agent")
    monitor.warn_of(run.caveats())
    return inspector_of(run, monitor).explain(task, asked)


@contextmanager
def run_folder(path: Path, algorithms: Sequence[str]) -> Iterator[Path]:
    """Give the run folder at `path`. A scenario file is first run into a temporary one."""
    if path.suffix.lower() != ".toml" or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        execute_into(Path(folder), plan_with(path, algorithms_of_flags(algorithms)), "off")
        yield Path(folder)
