"""The view of a finished mission."""

from collections.abc import Callable, Iterator
from typing import Any

from allocsim.scenarios._common import counted, listing, named
from allocsim.scenarios._engines import MISSION_EVENTS
from allocsim.scenarios._runs.view import Fact, RunView
from allocsim.scenarios._summary import Summary


class MissionView(RunView):
    kind = "mission"
    agent_noun = "robot"
    events = MISSION_EVENTS
    suggested_commands = ("export", "report")
    animation_formats = (".gif",)
    counts_agents_down = refuses_empty_plots = True
    outcome_titles = ("Robot", "Route")

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self._mission: dict[str, Any] = summary["mission"]

    def tasks_by_agent(self) -> dict[str, list[str]]:
        return dict(self._mission["routes"])

    outcome = tasks_by_agent

    def score(self, digits: int = 10) -> str:
        value, best = self.summary["value"], self.summary["optimum"]
        return f"{value:.{digits}g}, {self._mission['reference']['kind']} {best:.{digits}g}"

    def reference(self) -> tuple[str, list[float]]:
        sizes = [self.summary["optimum"]] * len(self.summary["periods"])
        return self._mission["reference"]["kind"], sizes

    def task_to_explain(self, find_wasted_visit: Callable[[], str | None] = lambda: None) -> str:
        impossible = self.summary["impossible_tasks"]
        for task, (name, holders) in enumerate(self.summary["allocation"].items()):
            if self.holding.is_overheld(task, holders):
                return str(name)
        for name in self._missed_tasks():
            if name not in impossible:
                return name
        return find_wasted_visit() or str((impossible or self.summary["task_names"])[0])

    def remarks(self) -> list[str]:
        missed = self._missed_tasks()
        remarks = [f"Missed: {listing(missed)}."] if missed else []
        if self._mission["wasted_visits"]:
            remarks.append(f"{counted(self._mission['wasted_visits'], 'wasted visit')}.")
        return remarks

    def _own_facts(self) -> Iterator[Fact]:
        """Word the figures of the routes. An unfinished run lacks some, or all."""
        mission = self._mission
        if mission["done"] is not None:
            done, missed = f"{mission['done']:,}", f"{mission['missed']:,} missed"
            wasted = counted(mission["wasted_visits"], "wasted visit")
            planned = f"{done} planned, {missed}"
            yield "Tasks", f"{done} done, {missed}, {wasted}" if mission["executed"] else planned
        if mission["distance"] is not None:
            distance = f"{mission['distance']:,.6g}, at most {mission['longest_distance']:,.6g}"
            last_end = f"the last ends at {mission['makespan_s']:,.6g} s"
            yield "Routes", f"{last_end}; distance {distance} for one robot"
        if self.summary["agents_down"]:
            yield "Down", named("robot", self.summary["agents_down"])

    def _missed_tasks(self) -> list[str]:
        if self._mission["missed"] is None:
            return []
        return [task for task, robots in self.summary["allocation"].items() if not robots]
