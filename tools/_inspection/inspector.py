"""What `explain` and `replay` do that depends on the kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from allocsim.scenarios._judging import Record
from allocsim.scenarios._runs import Fact, SavedRun
from allocsim.tools._common import Monitor
from allocsim.tools._inspection.trials import Finding


@dataclass(frozen=True)
class Inspector(ABC):
    """Looks into a saved run. Each kind of problem has a subclass, and `inspector_of` picks it."""

    run: SavedRun
    monitor: Monitor

    @abstractmethod
    def explain(self, task: int, asked: int | None) -> Record:
        """Return the `explanation` of a task, told from the view of the `asked` agent, if any."""

    def repeatable(self, recorded: Record) -> Record:
        """Return the part of the recorded summary that a replay must give again."""
        return recorded

    def explanation(
        self, task: int, claimants: list[str], story: Iterable[Fact], finding: Finding
    ) -> Record:
        """Return what `explain --json` prints."""
        return {
            "task": self.run.tasks[task],
            "claimants": claimants,
            "cause": finding.causes[0].kind if finding.causes else None,
            "remedy": dict(finding.remedy.settings) if finding.remedy else None,
            "lines": [*story, *finding.lines()],
        }
