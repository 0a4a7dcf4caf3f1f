"""The period and the window of an executed mission, and the warnings about them."""

import math
from pathlib import Path

import pytest
from driving import Idle, row, settings_of

from allocsim.scenarios import run
from support import plan_of

CASES = Path(__file__).parents[2] / "cases" / "missions"
PAIR = [row("a", 0), row("b", 1000)]
TASKS = [row(f"t{at}", 10 * at) for at in range(1, 5)]  # their time scale is 1,000 s


def plan_with(robots=PAIR, tasks=TASKS, algorithm="market", **more):
    return plan_of(settings_of(robots, tasks, algorithm, **{"tick": "1s"} | more))


def notes_with(**more):
    return [note for note in plan_with(**more).notes if "period" in note]


def each(rows, **columns):
    return [one | columns for one in rows]


@pytest.mark.parametrize(
    ("robots", "tasks", "seconds"),
    [
        (PAIR, TASKS, 1000),
        ([*each(PAIR, budget=200), row("c", 0)], TASKS, 200),  # the median budget
        (PAIR, each(TASKS, latest=100), 4 * 60),  # the least time to spare, of four
        (PAIR, each(TASKS, appears=500, latest=530), 4 * 30),
        (PAIR, each(TASKS, decay=0.01), 100),
        (PAIR, each(TASKS, latest=40), 1000 / 20),  # however tight the windows are
        (PAIR, each(TASKS, latest=1), 1000),  # tasks that nobody can do are no reason to hurry
    ],
)
def test_the_horizon_follows_the_budgets_the_windows_and_the_decay(robots, tasks, seconds):
    assert plan_with(robots, tasks).kind.horizon == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("algorithm", "loss", "budget", "period", "window"),
    [
        ("market", 0, 2000, 20, 1),
        ("market", 0, 200, 200 // 25, 1),
        ("market", 0, 50, 3, 1),
        ("market", 0.9, 2000, 90 // 2, 1000 // 100),  # 0.9 ** 88 is below the risk of 1e-4
        ("market", 0.9, 200, 200 // 14, 2),
        ("dpbrag-async", 0.9, 200, 200 // 5, 2),
        ("dpbrag", 0, 2000, 20, 2 * 1 + 1),
        ("dpbrag", 0.9, 2000, 90 // 2, 1000 // 100 + 1),
        ("cbba", 0, 2000, 100, 2),
        ("cbba", 0, 200, 200 // 7, 2),
        ("cbba", 0.9, 120, 120 // 3, 2),
        ("cbba", 0.9, 200, 50, 3),
        ("cbba", 0.1, 2000, 50, 2 * 4),
    ],
)
def test_robots_wait_for_lost_news_only_as_long_as_the_horizon_allows(
    algorithm, loss, budget, period, window
):
    plan = plan_with(each(PAIR, budget=budget), algorithm=algorithm, network__loss=loss)
    assert (plan.timing.period, plan.timing.window, plan.notes) == (period, window, [])


@pytest.mark.parametrize(("delay", "window"), [(10, 10), (40, 200 // 8)])
def test_the_period_lets_slow_news_arrive_though_robots_may_set_out_before(delay, window):
    timing = plan_with(each(PAIR, budget=200), network__delay=f"{delay}s").timing
    assert (timing.period, timing.window) == (delay + 2, window)


def test_bursts_of_loss_count_as_loss_and_not_as_delay():
    burst = {"enter": 0.2, "leave": 0.1}
    assert plan_with(each(PAIR, budget=200), network__burst=burst).timing.window == 2


def test_a_long_period_does_not_make_robots_wait_longer_at_the_start():
    assert plan_with(network__loss=0.9, algorithm__period=300).timing.window == 10


def test_the_automatic_period_holds_a_window_that_is_given():
    timing = plan_with(each(PAIR, budget=200), algorithm__window=30).timing
    assert (timing.period, timing.window) == (32, 30)


@pytest.mark.parametrize(
    ("algorithm", "loss", "period"), [("market", 0, 20), ("market", 0.9, 90), ("cbba", 0, 100)]
)
def test_the_period_is_not_shortened_where_it_sets_the_length_of_the_run(algorithm, loss, period):
    plan = plan_with(each(PAIR, budget=200), algorithm=algorithm, network__loss=loss, periods=3)
    assert (plan.timing.period, plan.timing.window) in [(period, 1), (period, 2)]


def test_robots_set_out_before_a_slow_built_in_algorithm_has_finished():
    timing = plan_with(each(PAIR, budget=200), algorithm="auction", rewards__capacity=1).timing
    assert timing.window == 3 < 50 < timing.period


def test_planning_alone_still_waits_until_agreement_is_almost_sure():
    timing = plan_with(each(PAIR, budget=200), network__loss=0.9, execute=False).timing
    assert (timing.period, timing.window) == (90, 88)


def test_an_algorithm_is_told_the_crossing_that_its_window_was_made_for():
    told = set()

    class Slow(Idle):
        @classmethod
        def window_needed(cls, crossing, agents, tasks, slots):
            return 7 * crossing

        def reset(self, epoch, z):
            told.add((self.me.crossing, self.me.window))

    settings = settings_of(each(PAIR, budget=200), TASKS, tick="1s", network__loss=0.9)
    del settings["algorithm.name"]
    run(algorithm=Slow, settings=settings)
    assert told == {(2, 14)}
    warned = run(algorithm=Slow, settings=settings | {"algorithm.period": 7}).summary["warnings"]
    assert "A period of 7 ticks is too short" in warned[0]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"algorithm__period": 334}, '"auto" chooses 20 ticks'),
        ({"algorithm__period": 1001, "algorithm": "cbba"}, '"auto" chooses 100 ticks'),
        ({"algorithm__window": 334, "algorithm": "cbba"}, "Shorten algorithm.window"),
        ({"tick": "20s", "periods": 2}, "a duration in place of periods"),
        ({"tick": "200s"}, "a shorter tick"),
    ],
)
def test_a_period_that_is_long_beside_the_mission_gets_a_warning(more, words):
    (note,) = notes_with(**more)
    assert "is long beside this mission" in note and words in note


@pytest.mark.parametrize(
    "more",
    [
        {"algorithm__period": 333},
        {"algorithm__period": 1000, "algorithm": "cbba"},
        {"algorithm__period": 2, "network__loss": 0.95},
        {"algorithm__period": 11, "network__delay": "10s"},
        {"algorithm__period": 5, "network__delay": "uniform(0s,7s)"},
        {"algorithm__period": 5, "network__delay": "10s", "robots": PAIR[1:]},
        {"robots": PAIR[:1], "tasks": [row("here", 0)], "tick": "10ms"},
    ],
)
def test_a_period_that_may_serve_well_gets_none(more):
    assert notes_with(**more) == []


def test_a_period_in_which_most_messages_cannot_arrive_gets_a_warning():
    (note,) = notes_with(algorithm__period=10, network__delay="10s")
    assert "A period of 10 ticks is too short" in note


def test_a_task_with_two_seconds_to_spare_is_done_under_heavy_loss():
    assert run(CASES / "explain-waiting.toml").value == 1


@pytest.mark.parametrize(("earliest", "seconds_of_decay"), [(0, 20), (15, 5), (20, 0), (30, 0)])
def test_a_task_that_appears_late_has_decayed_since_it_opened(earliest, seconds_of_decay):
    tasks = [row("t", 1, value=10, decay=0.1, appears=20, earliest=earliest)]
    router = plan_with(tasks=tasks).kind.mission.router(0)
    assert router.schedule([0]).pays == pytest.approx([10 * math.exp(-0.1 * seconds_of_decay)])


def test_a_short_period_gets_no_warning_if_the_automatic_one_is_too_long():
    assert notes_with(network__delay="500s", algorithm__period=20) == []


def test_the_period_allows_for_late_resets():
    plan = plan_with(coordinator__delay="100s")
    assert plan.timing.period > plan.timing.window + 100
