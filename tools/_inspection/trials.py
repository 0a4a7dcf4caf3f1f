"""Tests causes and remedies. A seed fixes a run, so it can be run again with just one change."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from allocsim.agents._protocol import (
    CHANGE,
    CRASH,
    ESTIMATES,
    LINKS,
    MISREPORT,
    PARTITION,
    PERIOD,
    STALE,
    WITHHOLD,
    Cause,
    Remedy,
)
from allocsim.network._graphs import Graph
from allocsim.network._links import Topology
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._engines import Observers, simulate
from allocsim.scenarios._judging import TableReferee
from allocsim.scenarios._planning import Fault, Plan, make_plan
from allocsim.scenarios._summary import Diagnosis
from allocsim.tools._common import Monitor

_FAULTS: dict[str, tuple[Cause, str, Callable[[Fault], bool]]] = {
    "crash": (CRASH, "outages", lambda fault: fault.stops_agents),
    "partition": (PARTITION, "cuts", lambda fault: fault.cuts_links),
    "change": (CHANGE, "changes of reward", lambda fault: fault.kind == "reward"),
    "misreport": (MISREPORT, "false bids", lambda fault: fault.kind == "misreport"),
    "withhold": (WITHHOLD, "withholding", lambda fault: fault.kind == "withhold"),
}
_AUTOMATIC = {"algorithm.period": "auto", "algorithm.window": "auto"}
_BY_TRIAL = "only the trial shows it"


@dataclass(frozen=True)
class _Control:
    """Takes one cause away. What no setting can do, `edit` does to the plan."""

    text: str
    settings: Mapping[str, object]
    edit: Callable[[Plan], Plan] = lambda plan: plan


@dataclass(frozen=True)
class Finding:
    causes: Sequence[Cause]  # those that are confirmed; several if none acts alone
    proof: str | None
    remedy: Remedy | None
    in_vain: Sequence[str]


class Trials:
    def __init__(self, plan: Plan, task: int, monitor: Monitor) -> None:
        self._plan, self._task, self._monitor = plan, task, monitor
        self._faults = [fault for fault in plan.faults if fault.at < plan.timing.end]
        self._mended: dict[tuple[str, ...], bool] = {}

    def find(self, diagnosis: Diagnosis) -> Finding:
        candidates: dict[str, Cause] = {}
        for cause in (*diagnosis.causes(self._task), *self._suspects(diagnosis)):
            candidates.setdefault(cause.kind, cause)
        controls = {cause: self._control(cause) for cause in candidates.values()}
        causes = self._confirmed(controls)
        remedies = (
            remedy
            for remedy in self._remedies(causes)
            if self._mends([_Control(remedy.text, remedy.settings)])
        )
        remedy = next(remedies, None)
        proof = " and ".join(control.text for cause in causes if (control := controls[cause]))
        in_vain = [
            texts[0] for texts, mended in self._mended.items() if not mended and len(texts) == 1
        ]
        return Finding(
            causes, None if remedy and remedy.text == proof else proof or None, remedy, in_vain
        )

    def _confirmed(self, controls: Mapping[Cause, _Control | None]) -> list[Cause]:
        """The first cause without which the task ends well, or else the fewest that it takes."""
        testable = {}
        for cause, control in controls.items():
            if control is None or self._mends([control]):
                return [cause]
            testable[cause] = control
        if not (testable and self._mends(testable.values())):
            return []
        for cause in reversed(list(testable)):
            if self._mends(control for other, control in testable.items() if other != cause):
                del testable[cause]
        return list(testable)

    def _mends(self, changes: Iterable[_Control]) -> bool:
        controls = list(changes)
        texts = tuple(control.text for control in controls)
        has_late_faults = len(self._faults) < len(self._plan.faults)
        if texts not in self._mended or (self._mended[texts] and has_late_faults):
            settings = self._plan.timing.length(self._plan.timing.periods)
            for control in controls:
                settings |= control.settings
            try:
                plan = make_plan(self._plan.scenario.with_settings("a trial", settings))
                plan = reduce(lambda plan, control: control.edit(plan), controls, plan)
                final = simulate(plan, Observers(on_progress=self._monitor.on_progress), "auto")
                assert isinstance(final.referee, TableReferee)
                self._mended[texts] = final.referee.judgement.is_right(self._task)
            except (InputError, AlgorithmError):
                self._mended[texts] = False
        return self._mended[texts]

    def _suspects(self, diagnosis: Diagnosis) -> Iterator[Cause]:
        """All else that is not ideal in this run, whatever the agents' last state shows."""
        plan = self._plan
        for cause, _, is_of_kind in _FAULTS.values():
            if any(map(is_of_kind, self._faults)):
                yield cause.because(_BY_TRIAL)
        for cause, is_suspect in (
            (STALE, plan.settings.algorithm.stale == "accept"),
            (ESTIMATES, plan.estimate != "exact"),
            (PERIOD, plan.timing.has_resets and not (plan.timing.is_ample and plan.is_built_in)),
            (LINKS, diagnosis.connectivity.is_chancy),
        ):
            if is_suspect:
                yield cause.because(_BY_TRIAL)

    def _control(self, cause: Cause) -> _Control | None:
        """None for a cause that arithmetic alone shows."""
        if cause.kind == "partition" and not any(fault.cuts_links for fault in self._faults):
            return _Control("with every agent connected", {}, _connected)
        if cause.kind in _FAULTS:
            _, noun, is_of_kind = _FAULTS[cause.kind]
            return _Control(f"without the {noun}", {}, partial(_without, is_of_kind))
        if cause.kind == "congestion":
            return _Control("with a channel for each link", {}, partial(replace, radio=None))
        if cause.kind == "links":
            return _Control("with perfect links", {"coordinator": {}}, _with_perfect_links)
        if (control := cause.control or self._setting_against(cause)) is None:
            return None
        end = self._plan.timing.end  # a longer period must not bring in faults that never happened
        return _Control(control.text, control.settings, partial(_without, lambda f: f.at >= end))

    def _setting_against(self, cause: Cause) -> Remedy | None:
        if cause.kind == "stale":
            other = "drop" if self._plan.settings.algorithm.stale == "accept" else "accept"
            return Remedy(f'set algorithm.stale = "{other}"', {"algorithm.stale": other})
        if cause.kind == "estimates":
            return Remedy('set rewards.estimate = "exact"', {"rewards.estimate": "exact"})
        if cause.kind == "period" and self._plan.timing.is_ample:
            return self._longer_period(4)
        if cause.kind == "period":
            return Remedy('leave algorithm.period and algorithm.window at "auto"', _AUTOMATIC)
        return None

    def _remedies(self, causes: Sequence[Cause]) -> Iterator[Remedy]:
        """Those that change least come first."""
        kinds, timing = {cause.kind for cause in causes}, self._plan.timing
        if kinds & {"crash", "partition", "change", "links", "estimates"}:
            ends = [fault.until or 0 for fault in self._faults]
            last = max((end for end in ends if end < 100 * timing.end), default=0)
            periods = max(2 * timing.periods, 5 + last // timing.period_time)
            length = timing.length(periods)
            yield Remedy(f"run {length.get('duration', f'{periods} periods')}", length)
        for cause in causes:
            yield from cause.remedies
            yield from filter(None, [self._setting_against(cause)])
        if "links" in kinds and timing.has_resets:
            yield self._longer_period(4)
        tests = [_FAULTS[kind][2] for kind in kinds & _FAULTS.keys()]
        tests += [lambda fault: fault.slows_links] * ("links" in kinds)
        guilty = [at for at, f in enumerate(self._plan.faults) if any(test(f) for test in tests)]
        if guilty:
            written = self._plan.scenario.raw["fault"]
            rest = [fault for at, fault in enumerate(written) if at not in guilty]
            places = ", ".join(f"fault[{at}]" for at in guilty[:8]) + ", …" * (len(guilty) > 8)
            yield Remedy(f"remove {places}", {"fault": rest})

    def _longer_period(self, factor: int) -> Remedy:
        period = factor * self._plan.timing.period
        return Remedy(f"set algorithm.period = {period}", {"algorithm.period": period})


def _without(is_of_kind: Callable[[Fault], bool], plan: Plan) -> Plan:
    return replace(plan, faults=[fault for fault in plan.faults if not is_of_kind(fault)])


def _with_perfect_links(plan: Plan) -> Plan:
    plan = _without(lambda fault: fault.slows_links, plan)
    return replace(plan, topology=Topology(plan.topology.graph), radio=None)


def _connected(plan: Plan) -> Plan:
    graph = plan.topology.graph
    star = Graph.of(graph.size, ((0, node) for node in range(graph.size)), two_way=True)
    return replace(
        plan, topology=Topology(Graph.of(graph.size, graph.edges + star.edges)), radio=None
    )
