"""Tries lighter settings for a mission's crowded radio by running them, and advises the best."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from allocsim.agents._protocol import Remedy
from allocsim.network._base import SECOND, ceil_div
from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import Observers, Simulation
from allocsim.scenarios._judging import upper_bound
from allocsim.scenarios._planning import (
    FASTER_RADIO,
    AdvisedLoad,
    Plan,
    make_plan,
    mission_of,
    overload_warning,
    remedy_of,
    with_longer_periods,
)

# Work is counted in steps. One is a robot's tick in a small team, which takes about 15 µs.
_ALL_STEPS = 300_000  # for all trials together
_MOST_STEPS = 180_000  # for one
_MOST_STEPS_IN_SILENCE = 100_000
_ROBOTS_PER_STEP = 8  # whose messages add a step to a tick
_STEPS_TO_PLAN, _STEPS_PER_TASK = 40, 1.5  # for a robot's new plan in each period
_USUAL_LENGTH = 2  # of a run, in time scales

_SILENCE = {"network.loss": 1.0, "network.link": []}
_SEEDS = 3
_FINALISTS = 3
_MOST_ADVISED = 2
_NEARLY = 0.98  # of the best's value, which a second piece of advice must earn
_CLEAR_GAIN = 1.1  # the factor by which advice must beat a longer tick that the user chose


class _Outcome(NamedTuple):
    value: float
    is_feasible: bool
    end: int


@dataclass
class _Tried:
    """A candidate, and what it earned: first with the scenario's own seed, then with others."""

    remedy: Remedy
    plan: Plan
    values: list[float]

    @property
    def mean(self) -> float:
        return fmean(self.values)


def with_tried_advice(plan: Plan) -> Plan:
    """Return the plan with its radio's advice put to trial. The run itself stays the same.

    The advice stays untried if the mission is too large, or runs a user's own algorithm, which
    may have side effects.
    """
    load = plan.load
    if not (isinstance(load, AdvisedLoad) and load.candidates and plan.is_built_in):
        return plan
    found = _Trials(plan, load).advice()
    if found is None:
        return plan
    remedies, advice = found
    warning = overload_warning(load, plan.problem.agents, advice) if advice else ""
    notes = [note for note in plan.notes if note != load.warning]
    if warning:
        notes.append(warning)
    return replace(plan, load=replace(load, remedies=remedies, warning=warning), notes=notes)


class _Trials:
    """Runs variants of one plan in memory, until a fixed count of steps is spent."""

    def __init__(self, plan: Plan, load: AdvisedLoad) -> None:
        self._plan = plan
        self._load = load
        self._bound = upper_bound(mission_of(plan))
        self._steps_left: float = _ALL_STEPS

    def advice(self) -> tuple[tuple[Remedy, ...], str] | None:
        """Return the remedies and the words for them, or None if too little could be tried.

        There are no words if the user's own settings serve the mission.
        """
        as_it_is, is_slowed = self._run(self._plan), self._load.is_slowed
        if as_it_is is None:
            return None
        to_beat = as_it_is.value * (_CLEAR_GAIN if is_slowed else 1)
        if to_beat >= self._bound:
            enough = (
                f"No lighter setting can help, since a trial earned {as_it_is.value:.6g}, the "
                f"upper bound. For fewer collisions, {FASTER_RADIO}."
            )
            return (), "" if is_slowed else enough

        silence = self._try_silence(as_it_is.end)
        tried = self._try_candidates(must_be_feasible=as_it_is.is_feasible)
        if silence is None or not tried:
            return None
        silent, where = silence
        is_worse_than_silence = as_it_is.value < silent
        best = self._best(tried, silent if is_worse_than_silence else to_beat)
        baselines = (
            f"In trials, the mission earned {as_it_is.value:.6g} as it is, "
            f"and {silent:.6g} with every message lost{where}."
        )
        if best:
            ways = (f"{each.remedy.text}, which earned {each.values[0]:.6g}" for each in best)
            remedies = tuple(each.remedy for each in best)
            return remedies, f"{baselines} To do better, {'; or '.join(ways)}."
        if is_slowed and not is_worse_than_silence:
            return (), ""
        failure = f"No lighter setting helped beyond that, of {len(tried)} tried"
        return (), f"{baselines} {failure}; {FASTER_RADIO}."

    def _try_silence(self, usual_end: int) -> tuple[float, str] | None:
        """Return what the mission earns if no message arrives, and words for any other change.

        The tick matters little then, so a longer one stands in where that saves much work.
        """
        plan = self._variant(_SILENCE)
        if plan is not None and _steps_per_microsecond(plan) * usual_end <= _MOST_STEPS_IN_SILENCE:
            outcome = self._run(plan)
            if outcome is not None:
                return outcome.value, ""
        lighter = self._lasting_as_long(self._load.candidates[0])
        outcome = self._run(self._variant({**lighter.settings, **_SILENCE}))
        return None if outcome is None else (outcome.value, " at a longer tick")

    def _try_candidates(self, *, must_be_feasible: bool) -> list[_Tried]:
        """Run each candidate once. One that makes a robot break a rule counts as worthless."""
        tried = []
        for candidate in self._load.candidates:
            remedy = self._lasting_as_long(self._without_new_warnings(candidate))
            plan = self._variant(remedy.settings)
            outcome = self._run(plan)
            if plan is not None and outcome is not None:
                is_worthless = must_be_feasible and not outcome.is_feasible
                tried.append(_Tried(remedy, plan, [0.0 if is_worthless else outcome.value]))
            if sum(each.mean >= self._bound for each in tried) == _MOST_ADVISED:
                break
        return tried

    def _best(self, tried: list[_Tried], to_beat: float) -> list[_Tried]:
        """Return the best that earn more than this, with the own seed and in the mean of a few."""
        better = [each for each in tried if each.mean > to_beat]
        finalists = sorted(better, key=lambda each: -each.mean)[:_FINALISTS]
        for offset in range(1, _SEEDS):
            outcomes = [self._run(_reseeded(each.plan, offset)) for each in finalists]
            values = [outcome.value for outcome in outcomes if outcome is not None]
            if len(values) < len(finalists):  # only the same seeds make a fair contest
                break
            for each, value in zip(finalists, values, strict=True):
                each.values.append(value)
        ranked = sorted((f for f in finalists if f.mean > to_beat), key=lambda each: -each.mean)
        return [each for each in ranked[:_MOST_ADVISED] if each.mean >= _NEARLY * ranked[0].mean]

    def _without_new_warnings(self, candidate: Remedy) -> Remedy:
        """Lengthen the period a little, if following the advice would otherwise bring a warning."""
        for remedy in with_longer_periods(candidate):
            plan = self._variant(remedy.settings)
            if plan is not None and set(plan.notes) <= set(self._plan.notes):
                return remedy
        return candidate

    def _lasting_as_long(self, remedy: Remedy) -> Remedy:
        """Return the remedy with as many periods as keep the run's length, if the user set it."""
        if "periods" not in self._plan.scenario.raw:
            return remedy
        changed, timing = self._variant(remedy.settings), self._plan.timing
        if changed is None:
            return remedy
        periods = ceil_div(timing.periods * timing.period_time, changed.timing.period_time)
        return remedy_of({**remedy.settings, "periods": periods})

    def _variant(self, changes: Mapping[str, object]) -> Plan | None:
        """Plan the scenario with these changes, or return None if it cannot take them."""
        try:
            return make_plan(self._plan.scenario.with_settings("a trial", changes))
        except InputError:
            return None

    def _run(self, plan: Plan | None) -> _Outcome | None:
        """Run a plan to its end. Return None if it fails, or takes more steps than it may."""
        if plan is None:
            return None
        rate = _steps_per_microsecond(plan)
        time_allowed = int(min(self._steps_left, _MOST_STEPS) / rate)
        if time_allowed < min(plan.timing.end, _USUAL_LENGTH * plan.kind.work_seconds * SECOND):
            return None
        simulation = Simulation(plan, Observers())
        simulation.stop_at(time_allowed)
        referee = simulation.referee
        try:
            simulation.run()
        except Exception:  # the real run must go ahead, and report the error if it meets it too
            self._steps_left -= rate * min(time_allowed, plan.timing.end)
            return None
        self._steps_left -= rate * min(time_allowed, referee.plan.timing.end)
        if not referee.is_over:
            return None
        return _Outcome(referee.judgement.value, referee.judgement.is_good, referee.plan.timing.end)


def _steps_per_microsecond(plan: Plan) -> float:
    """Estimate the work of simulating the robots' ticks and plans."""
    robots, tasks = len(plan.problem.agents), len(plan.problem.tasks)
    ticks = sum(1 / clock.real_tick for clock in plan.clocks)
    plans = robots / plan.timing.period_time
    return ticks * (1 + robots / _ROBOTS_PER_STEP) + plans * (
        _STEPS_TO_PLAN + _STEPS_PER_TASK * tasks
    )


def _reseeded(plan: Plan, offset: int) -> Plan:
    """Return the plan with other luck in its run. Random places and tasks stay as they are."""
    settings = plan.settings.model_copy(update={"seed": plan.settings.seed + offset})
    return replace(plan, settings=settings)
