"""What `explain` and `replay` ask of each kind of problem, and the trials that test a cause."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from allocsim.agents._protocol import Cause, Remedy
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._judging import Record
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import Fact, SavedRun
from allocsim.tools._common import Monitor


@dataclass(frozen=True)
class Change(Remedy):
    """What a trial does otherwise than the run. What no setting can do, `edit` does to the plan."""

    edit: Callable[[Plan], Plan] = lambda plan: plan


@dataclass(frozen=True)
class Finding:
    """Why a task ended wrongly, and what mends it. A task that ended well has an empty one."""

    causes: Sequence[Cause] = ()
    in_vain: Sequence[str] = ()  # the changes that did not mend it
    proof: str = ""  # the change that took the causes away, and mended it
    remedy: Remedy | None = None
    side_effect: str = ""  # what else the remedy did, as the end of a sentence

    def lines(self) -> Iterator[Fact]:
        for cause in self.causes:
            yield "Cause", cause.text
        for text in self.in_vain:
            yield "Tried", f"{text}: that does not mend it"
        if self.proof and not (self.remedy and self.remedy.text == self.proof):
            yield "Tried", f"{self.proof}: that mends it"
        if self.remedy:
            result = f"run again that way, the task is mended{self.side_effect}"
            yield "Remedy", f"{self.remedy.text}; {result}"


class Trials:
    """Tests causes and remedies. A seed fixes a run, so it can be run again with just one change.

    `ends_well` runs a plan, and judges the task in question. `side_effect` words what else came of
    the latest such run.
    """

    def __init__(
        self,
        plan: Plan,
        ends_well: Callable[[Plan], bool],
        side_effect: Callable[[], str] = lambda: "",
    ) -> None:
        self._plan = plan
        self._ends_well = ends_well
        self._mended: dict[tuple[str, ...], bool] = {}  # by the texts of the changes
        self._side_effect = side_effect
        self._side_effects: dict[tuple[str, ...], str] = {}

    def confirm(self, controls: Mapping[Cause, Change | None]) -> list[Cause]:
        """Return the first cause without which the task ends well, or else the fewest that do it.

        Each cause comes with the change that takes it away, or with None if it needs no trial.
        """
        testable = {}
        for cause, control in controls.items():
            if control is None or self._mends([control]):
                return [cause]
            testable[cause] = control
        if not (testable and self._mends(list(testable.values()))):
            return []
        for cause in reversed(list(testable)):
            if self._mends([control for other, control in testable.items() if other != cause]):
                del testable[cause]
        return list(testable)

    def finding(self, causes: list[Cause], remedies: Iterable[Remedy], proof: str = "") -> Finding:
        """Try the remedies in order until one mends the task, and sum up all trials so far."""
        remedy = next((r for r in remedies if self._mends([Change(r.text, r.settings)])), None)
        failures = [texts for texts, mended in self._mended.items() if not mended]
        in_vain = [texts[0] for texts in failures if len(texts) == 1]
        side_effect = self._side_effects[(remedy.text,)] if remedy else ""
        return Finding(causes, in_vain, proof, remedy, side_effect)

    def _mends(self, changes: list[Change]) -> bool:
        """Tell whether the task ends well in a trial run with these changes. Answers are kept."""
        texts, timing = tuple(change.text for change in changes), self._plan.timing
        # A control leaves out the faults after the run's end. The same remedy may meet them.
        has_late_faults = any(fault.at >= timing.end for fault in self._plan.faults)
        if texts not in self._mended or (self._mended[texts] and has_late_faults):
            settings = timing.length(timing.periods)
            for change in changes:
                settings |= change.settings
            try:
                plan = make_plan(self._plan.scenario.with_settings("a trial", settings))
                for change in changes:
                    plan = change.edit(plan)
                self._mended[texts] = self._ends_well(plan)
                self._side_effects[texts] = self._side_effect()
            except (InputError, AlgorithmError):
                self._mended[texts] = False
        return self._mended[texts]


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
