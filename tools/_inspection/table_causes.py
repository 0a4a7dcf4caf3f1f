"""What may have spoiled a task of a table, how to take each cause away, and what may mend it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from allocsim.agents._protocol import Cause, Remedy, causes
from allocsim.network._graphs import Graph
from allocsim.network._links import Topology
from allocsim.scenarios._engines import Observers, simulate
from allocsim.scenarios._judging import TableReferee
from allocsim.scenarios._planning import Fault, Plan
from allocsim.scenarios._summary import Diagnosis
from allocsim.tools._common import Monitor
from allocsim.tools._inspection.inspector import Change, Finding, Trials


class _FaultCause(NamedTuple):
    cause: Cause
    noun: str
    matches: Callable[[Fault], bool]


_FAULTS = {
    "crash": _FaultCause(causes.CRASH, "outages", lambda f: f.stops_agents),
    "partition": _FaultCause(causes.PARTITION, "cuts", lambda f: f.cuts_links),
    "change": _FaultCause(causes.CHANGE, "changes of reward", lambda f: f.kind == "reward"),
    "misreport": _FaultCause(causes.MISREPORT, "false bids", lambda f: f.kind == "misreport"),
    "withhold": _FaultCause(causes.WITHHOLD, "withholding", lambda f: f.kind == "withhold"),
}
_MAY_PASS = {"crash", "partition", "change", "links", "estimates"}  # so that time may mend them
_LONGER_PERIOD = 4  # times the run's own
_PERIODS_TO_RECOVER = 5
_LONGEST_WAIT = 100  # for a fault to end, in lengths of the run
_MOST_FAULTS_TOLD = 8


def find_causes(plan: Plan, diagnosis: Diagnosis, task: int, monitor: Monitor) -> Finding:
    """Test the diagnosed causes and all other suspects by trials, and then look for a remedy."""

    def ends_well(trial: Plan) -> bool:
        referee = simulate(trial, Observers(on_progress=monitor.on_progress), "auto").referee
        assert isinstance(referee, TableReferee)
        return referee.judgement.is_right(task)

    candidates: dict[str, Cause] = {}
    for cause in diagnosis.causes(task):
        candidates.setdefault(cause.kind, cause)
    for cause in _suspects(plan, diagnosis):
        candidates.setdefault(cause.kind, cause.because("only the trial shows it"))
    controls = {cause: _control(plan, cause) for cause in candidates.values()}
    trials = Trials(plan, ends_well)
    confirmed = trials.confirm(controls)
    if not confirmed:
        return trials.finding([causes.UNKNOWN.because("nothing that was tried mends it")], [])
    proof = " and ".join(control.text for control in map(controls.get, confirmed) if control)
    return trials.finding(confirmed, _remedies(plan, confirmed), proof)


def _faults_met(plan: Plan) -> list[Fault]:
    return [fault for fault in plan.faults if fault.at < plan.timing.end]


def _suspects(plan: Plan, diagnosis: Diagnosis) -> Iterator[Cause]:
    """Yield all that is not ideal in this run, whatever the agents' last state shows."""
    faults = _faults_met(plan)
    yield from (each.cause for each in _FAULTS.values() if any(map(each.matches, faults)))
    if plan.settings.algorithm.stale == "accept":
        yield causes.STALE
    if plan.estimate != "exact":
        yield causes.ESTIMATES
    if plan.timing.has_resets and not (plan.timing.is_ample and plan.is_built_in):
        yield causes.PERIOD
    if diagnosis.connectivity.is_chancy:
        yield causes.LINKS


def _control(plan: Plan, cause: Cause) -> Change | None:
    """Return the change that takes just this cause away, or None if arithmetic alone shows it."""
    if cause.kind == "partition" and not any(fault.cuts_links for fault in _faults_met(plan)):
        return Change("with every agent connected", {}, _connected)
    if cause.kind in _FAULTS:
        faults = _FAULTS[cause.kind]
        return Change(f"without the {faults.noun}", {}, partial(_without, faults.matches))
    if cause.kind == "congestion":
        return Change("with a channel for each link", {}, partial(replace, radio=None))
    if cause.kind == "links":
        return Change("with perfect links", {"coordinator": {}}, _with_perfect_links)
    setting = cause.control or _remedy_by_setting(plan, cause)
    if setting is None:
        return None
    end = plan.timing.end  # a longer period must not bring in faults that never happened
    return Change(setting.text, setting.settings, partial(_without, lambda fault: fault.at >= end))


def _remedy_by_setting(plan: Plan, cause: Cause) -> Remedy | None:
    if cause.kind == "stale":
        other = "drop" if plan.settings.algorithm.stale == "accept" else "accept"
        return Remedy(f'set algorithm.stale = "{other}"', {"algorithm.stale": other})
    if cause.kind == "estimates":
        return Remedy('set rewards.estimate = "exact"', {"rewards.estimate": "exact"})
    if cause.kind == "period" and plan.timing.is_ample:
        return _longer_period(plan)
    if cause.kind == "period":
        text = 'leave algorithm.period and algorithm.window at "auto"'
        return Remedy(text, causes.AUTOMATIC_TIMING)
    return None


def _remedies(plan: Plan, confirmed: Sequence[Cause]) -> Iterator[Remedy]:
    """Yield what may mend these causes, beginning with what changes least."""
    kinds = {cause.kind for cause in confirmed}
    if kinds & _MAY_PASS:
        yield _longer_run(plan)
    for cause in confirmed:
        yield from cause.remedies
        setting = _remedy_by_setting(plan, cause)
        if setting:
            yield setting
    if "links" in kinds and plan.timing.has_resets:
        yield _longer_period(plan)
    guilty = [at for at, fault in enumerate(plan.faults) if _is_to_blame(fault, kinds)]
    if guilty:
        rest = [fault for at, fault in enumerate(plan.scenario.raw["fault"]) if at not in guilty]
        places = ", ".join(f"fault[{at}]" for at in guilty[:_MOST_FAULTS_TOLD])
        more = ", …" if len(guilty) > _MOST_FAULTS_TOLD else ""
        yield Remedy(f"remove {places}{more}", {"fault": rest})


def _is_to_blame(fault: Fault, kinds_of_cause: set[str]) -> bool:
    if "links" in kinds_of_cause and fault.slows_links:
        return True
    return any(_FAULTS[kind].matches(fault) for kind in kinds_of_cause & _FAULTS.keys())


def _longer_run(plan: Plan) -> Remedy:
    """Return a length that is at least twice the run's, and outlasts the faults that end."""
    timing = plan.timing
    ends = [fault.until or 0 for fault in _faults_met(plan)]
    last_end = max((end for end in ends if end < _LONGEST_WAIT * timing.end), default=0)
    periods = max(2 * timing.periods, last_end // timing.period_time + _PERIODS_TO_RECOVER)
    length = timing.length(periods)
    return Remedy(f"run {length.get('duration', f'{periods} periods')}", length)


def _longer_period(plan: Plan) -> Remedy:
    period = _LONGER_PERIOD * plan.timing.period
    return Remedy(f"set algorithm.period = {period}", {"algorithm.period": period})


def _without(matches: Callable[[Fault], bool], plan: Plan) -> Plan:
    return replace(plan, faults=[fault for fault in plan.faults if not matches(fault)])


def _with_perfect_links(plan: Plan) -> Plan:
    plan = _without(lambda fault: fault.slows_links, plan)
    return replace(plan, topology=Topology(plan.topology.graph), radio=None)


def _connected(plan: Plan) -> Plan:
    """Return the plan with perfect links, and with more of them: to and from the first agent."""
    graph = plan.topology.graph
    star = Graph.of(graph.size, ((0, node) for node in range(graph.size)), two_way=True)
    joined = Graph.of(graph.size, graph.edges + star.edges)
    return replace(plan, topology=Topology(joined), radio=None)
