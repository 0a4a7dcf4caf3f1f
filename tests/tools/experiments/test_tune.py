import json

from allocsim.scenarios import run

FLAGS = ("table-1", "--algorithm", "dpbrag-async", "--periods", 1, "--workers", 1, "--json")


def test_with_a_fixed_delay_it_finds_the_exact_shortest_period(cli):
    facts = json.loads(cli("tune", *FLAGS, "--delay", "30ms", "--share", 1, "--seeds", 3).out)
    verdicts = [
        run(
            "table-1",
            algorithm="dpbrag-async",
            delay="30ms",
            periods=1,
            settings={"algorithm.period": p},
        ).verdict
        for p in range(1, 12)
    ]
    assert (facts["period"], facts["automatic_period"]) == (verdicts.index("optimal") + 1, 11)


def test_the_share_holds_on_seeds_that_it_never_saw(cli):
    facts = json.loads(cli("tune", *FLAGS, "--loss", 0.4, "--share", 0.8, "--seeds", 60).out)
    settings = {"algorithm": {"name": "dpbrag-async", "period": facts["period"]}}
    hits = sum(
        run("table-1", loss=0.4, periods=1, seed=s, settings=settings).verdict == "optimal"
        for s in range(200)
    )
    assert facts["period"] < facts["automatic_period"] / 2
    assert facts["interval"][0] <= hits / 200 <= facts["interval"][1]


def test_it_says_when_no_period_helps(cli):
    outcome = cli("tune", "--set", "rewards.values=[[1],[1]]", "--seeds", 3, "--workers", 1)
    assert (outcome.status, "No period up to 20 ticks" in outcome.out) == (1, True)


def test_a_bound_on_time_is_met_by_a_short_period(cli):
    flags = ("tune", "table-1", "--algorithm", "dpbrag-async", "--seeds", 5, "--workers", 1)
    assert "period = 4\n" in cli(*flags, "--require", "settled.time_ms<=45").out
    never = cli(*flags, "--periods", 1, "--require", "settled.time_ms<=5")
    assert (never.status, "Without --require, about 4 ticks" in never.out) == (1, True)


def test_a_scan_that_strides_still_finds_the_shortest_period(cli):
    flags = ("--delay", "100ms", "--seeds", 1, "--require", "period>=109")
    assert json.loads(cli("tune", *FLAGS, *flags).out)["period"] == 109
