"""When a mission ends, and the verdict on how its robots end, in cases worked out by hand."""

from pathlib import Path

import pytest
from driving import Idle
from small_missions import run_mission

from allocsim.scenarios import run

CASES = Path(__file__).parents[2] / "cases" / "missions"
HOME = {"x": 0, "end_x": 0, "end_y": 0}
TICK = 0.5


class Goes(Idle):
    """Sets out at once for the first task that it can do."""

    def step(self, z, inbox):
        self.me.robot.follow(list(self.me.robot.tasks())[:1])


def outage(kind, at, until=None, agent="ada"):
    return {"kind": kind, "agent": agent, "at": f"{at}s"} | (
        {"until": f"{until}s"} if until else {}
    )


def round_trip(*faults, robot=HOME, **more):
    """With no fault, ada does the task at 10 s and is home at 20 s, with 5 s to spare."""
    more = {"algorithm__name": Goes, "algorithm__period": 20, "fault": list(faults)} | more
    return run_mission({"ada": robot | {"budget": 25}}, {"t": 10}, **more)


def end_of(result):
    return result.summary["periods"][-1]["time_ms"] / 1000


def figures(result):
    return result.summary["mission"]["makespan_s"], result.summary["mission"]["distance"]


def warnings_with(words, result):
    return [text for text in result.summary["warnings"] if words in text]


def test_a_robot_that_comes_home_late_makes_the_run_invalid():
    summary = run(CASES / "late-home.toml").summary
    assert summary["verdict"] == summary["periods"][-1]["verdict"] == "invalid"
    assert summary["causes"] == ['Robot "a" gets home at 53 s, and its budget is 25 s.']
    assert summary["over_time"]["optimal_share"] == pytest.approx(12 / 53, abs=1e-3)
    assert summary["faults"][0]["recovery_ms"] is None


def test_a_run_waits_for_a_robot_that_is_paused_on_its_way_home():
    result = run(CASES / "ends-paused.toml")
    assert (result.verdict, figures(result)) == ("feasible", pytest.approx((23.5, 20)))


@pytest.mark.parametrize("period", [20, 2000, "none"])
@pytest.mark.parametrize(
    ("faults", "cause", "makespan", "distance", "end"),
    [
        ([], None, 20, 20, 20),
        ([outage("pause", 12, 17)], None, 25, 20, 25),
        ([outage("pause", 12, 18)], "gets home at 26 s", 26, 20, 26),
        ([outage("crash", 12, 40)], "gets home at 48 s", 48, 20, 48),
        ([outage("crash", 12)], None, 10, 12, 12),
        ([outage("pause", 12)], None, 10, 12, 12),
        ([outage("pause", 12, 18), outage("crash", 20)], None, 10, 14, 20),
        ([outage("pause", 12, 40), outage("crash", 42)], "is still under way at 42 s", 10, 14, 42),
        ([outage("pause", 20, 900)], None, 20, 20, 20),
        ([outage("crash", 9000)], None, 20, 20, 20),
        ([outage("join", 900)], None, 0, 0, 0),
    ],
)
def test_each_ending_of_a_round_trip(faults, cause, makespan, distance, end, period):
    result = round_trip(*faults, algorithm__period=period, duration="10000s")
    causes = [f'Robot "ada" {cause}, and its budget is 25 s.'] if cause else []
    assert (result.verdict, result.summary["causes"]) == (
        "invalid" if cause else "feasible",
        causes,
    )
    assert figures(result) == pytest.approx((makespan, distance))
    assert end <= end_of(result) <= end + TICK
    assert not warnings_with("cut short", result)


def test_a_robot_that_joins_too_late_to_reach_its_end():
    result = round_trip(outage("join", 24), robot=HOME | {"end_x": -3})
    assert result.summary["causes"] == ['Robot "ada" gets home at 27 s, and its budget is 25 s.']


def test_a_robot_with_no_end_stays_where_it_is_after_its_budget():
    result = round_trip(outage("pause", 5, 40), robot={"x": 0})
    assert (result.verdict, figures(result), end_of(result)) == ("feasible", (0, 5), 5 + TICK)


def test_the_last_arrival_counts_of_a_robot_that_sets_out_again():
    tasks = {"t": 10, "u": {"x": 3, "appears": 50}}
    result = run_mission({"ada": HOME}, tasks, algorithm__name=Goes)
    assert figures(result) == pytest.approx((56, 26))


@pytest.mark.parametrize("length", [{"duration": "20s"}, {"periods": 2}])
@pytest.mark.parametrize(("until", "soonest"), [(14, None), (19, 27), (100, 108)])
def test_a_length_that_cuts_a_robot_off(length, until, soonest):
    result = round_trip(outage("pause", 12, until), **length)
    late = f'Robot "ada" cannot get home before {soonest} s, and its budget is 25 s.'
    assert result.summary["causes"] == ([late] if soonest else [])
    assert warnings_with('cut short at 20 s, before robot "ada" got home', result)


def test_a_robot_that_gets_home_at_the_last_instant_is_not_cut_off():
    result = round_trip(duration="20s")
    assert figures(result) == (20, 20)
    assert not warnings_with("cut short", result)


def test_a_fault_that_outlasts_the_run_is_timed_from_its_start():
    result = round_trip({"kind": "loss", "loss": 0.5, "at": "1s", "until": "900s"})
    assert (end_of(result), result.summary["faults"][0]["recovery_ms"]) == (20 + TICK, 0)


def test_traffic_and_air_time_are_counted_until_the_work_ends_within_a_period():
    def summary_with(**more):
        more |= {"algorithm__name": Goes, "network__radio": {"preset": "802.15.4"}}
        return run_mission({"ada": 0, "bolt": 50}, {"t": 10}, **more).summary

    summary = summary_with(algorithm__period=2000)
    (record,) = summary["periods"]
    assert record["time_ms"] == 11_000  # when bolt hears that ada has done the task, and stops
    assert record["sent"] == summary["messages"]["sent"] == 2 * 23
    longer = summary_with(algorithm__period=4000)
    assert summary["radio"]["busiest_share"] == longer["radio"]["busiest_share"] > 0


def test_the_plant_ends_with_its_work_in_a_very_long_period():
    settings = {"algorithm.period": 2000, "mission.reference_iterations": 0}
    result = run(CASES / "plant" / "plant.toml", algorithm="cbba", loss=0.9, settings=settings)
    assert 0 < figures(result)[0] <= end_of(result) <= 151  # the budgets are 150 s


@pytest.mark.parametrize(
    ("task", "more"),
    [
        ({"value": 0}, {}),
        ({"value": 0, "appears": 900}, {}),
        ({"needs": "weld"}, {}),
        ({}, {"mission__sensing": 11, "mission__briefed": False}),
        ({}, {"mission__budget": 40}),
        ({"latest": 60}, {"fault": [outage("pause", 10.25, 30)]}),
    ],
    ids=["worthless", "and late", "no skill", "out of sight", "budget", "back too late"],
)
def test_a_task_that_will_never_be_done_does_not_hold_the_run_open(task, more):
    result = run_mission({"ada": 0}, {"t": 10, "u": {"x": 50} | task}, **more)
    assert result.allocation == {"t": ["ada"], "u": []}
    assert end_of(result) <= figures(result)[0] + TICK


def test_the_run_waits_for_a_link_that_will_bring_news_of_a_task():
    robots = {"ada": {"x": 0, "sensing": 5}, "bolt": {"x": 20, "sensing": 5, "skills": "dig"}}
    spell = {"kind": "loss", "loss": 1, "at": "0s", "until": "200s"}
    more = {"fault": [spell], "mission__briefed": False, "algorithm__period": 20}
    result = run_mission(robots, {"t": {"x": 1, "needs": "dig"}}, **more)
    assert result.allocation == {"t": ["bolt"]}


def test_lasting_churn_does_not_hold_the_run_open():
    churn = {"kind": "churn", "up": "8s", "down": "2s"}
    more = {"fault": [churn], "algorithm__period": 4, "duration": "5000s"}
    forgetful = run_mission({"ada": HOME}, {"t": 10, "u": -10}, **more)
    assert forgetful.summary["mission"]["done"] == 2
    assert end_of(forgetful) <= figures(forgetful)[0] + 2 * TICK < 1000
    assert end_of(run_mission({"ada": HOME}, {"t": 10}, algorithm__name=Idle, **more)) < 100


def test_one_warning_names_the_robots_that_could_have_worked():
    robots = {"ada": 0, "bolt": 1, "cog": {"x": 0, "budget": 9}, "dot": 0, "echo": 0, "fox": 0}
    more = {"fault": [outage("crash", 9, agent="dot")], "algorithm__name": Idle}
    more |= {"rewards__capacity": [1, 1, 1, 1, 0, 1], "algorithm__period": 20}
    robots["fox"] = {"x": 0, "speed": 0.01}
    (warning,) = warnings_with(
        "did no task", run_mission(robots, {"t": {"x": 10, "latest": 99}}, **more)
    )
    assert warning.startswith('Robots "ada" and "bolt" did no task')


@pytest.mark.parametrize("other", [{"value": 0}, {"needs": "weld"}, {"latest": 1}])
def test_a_robot_that_had_nothing_to_do_gets_no_warning(other):
    result = run_mission({"ada": 0, "bolt": 90}, {"t": 5, "u": {"x": 45} | other})
    assert result.summary["mission"]["routes"]["bolt"] == []
    assert not warnings_with("did no task", result)


@pytest.mark.parametrize(("algorithm", "periods"), [("market", 4), ("cbba", 4), ("dpbrag", 12)])
def test_the_periods_for_which_a_run_waits_for_a_task_that_nobody_takes(algorithm, periods):
    robots = {"ada": {"x": 0, "sensing": 5}, "bolt": {"x": 20, "sensing": 5, "skills": "dig"}}
    more = {"network__range": 10, "mission__briefed": False, "algorithm__period": 20}
    tasks = {"t": {"x": 1, "needs": "dig"}}  # only ada sees it, and bolt never hears her
    result = run_mission(robots, tasks, algorithm__name=algorithm, **more)
    there_and_back = 4 * TICK
    assert end_of(result) == there_and_back + periods * 20 * TICK


def test_a_run_waits_twelve_periods_for_a_task_that_a_robot_has_let_go():
    robots = {"ada": {"x": 0, "sensing": 5}, "bolt": {"x": 50, "sensing": 5}}
    more = {"network__range": 10, "mission__briefed": False, "algorithm__period": 20}
    result = run_mission(robots, {"t": 5}, fault=[outage("crash", 4)], **more)
    assert end_of(result) == pytest.approx(4 + 4 * TICK + 12 * 20 * TICK, abs=TICK)


def test_a_run_waits_until_the_others_can_tell_that_a_service_was_broken_off():
    more = {"fault": [outage("crash", 20)], "algorithm__period": 4}
    result = run_mission({"ada": 0, "bolt": 30}, {"t": {"x": 1, "service": 100}}, **more)
    assert result.allocation == {"t": ["bolt"]}


def test_the_time_for_which_a_robot_is_down_does_not_count_as_idle():
    result = run_mission({"ada": 0}, {"t": 5}, fault=[outage("join", 100)], algorithm__period=4)
    assert result.allocation == {"t": ["ada"]}


def test_a_run_does_not_wait_for_a_robot_with_no_capacity():
    robots = {"ada": 0, "bolt": {"x": 0, "skills": "dig"}}
    result = run_mission(robots, {"t": 5, "u": {"x": 9, "needs": "dig"}}, rewards__capacity=[1, 0])
    assert end_of(result) <= figures(result)[0] + TICK


def test_a_robot_that_a_short_run_gave_no_chance_is_not_called_idle():
    result = run_mission({"ada": 0}, {"t": 50}, duration="20s")
    assert warnings_with("cut short", result)
    assert not warnings_with("did no task", result)
