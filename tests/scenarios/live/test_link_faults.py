"""`allocsim live` applies a fault to the links that it names, and to no others.

A busy machine can make any message late, so the tests ask only what ever happened on a link.
"""

import itertools
from collections import defaultdict
from pathlib import Path

from outputs import logged

from allocsim.scenarios import load_run, run
from support import shell

TEAM = """
rewards.values = [[3, 1], [1, 3], [2, 2]]
network.graph = "complete"
tick = "20ms"
duration = "3s"
algorithm = { name = "dpbrag-async", period = "none" }
"""
LINKS = {f"{a}>{b}" for a, b in itertools.permutations("123", 2)}


def trips(cli, faults):
    """Return for each link when its messages were sent and when read, of those that arrived."""
    Path("s.toml").write_text(f"{TEAM}fault = [{faults}]\n")
    done = shell("allocsim live s.toml --log-level debug --out out")
    assert done.returncode == 0, done.stderr
    sent = {line["id"]: line["time_ms"] for line in logged(cli, "out", "--event", "send")}
    found = defaultdict(list)
    for line in logged(cli, "out", "--event", "receive"):
        found[line["id"].partition("#")[0]].append((sent[line["id"]], line["time_ms"]))
    return found


def test_a_cut_a_loss_and_a_delay_each_touch_one_direction_of_one_link(cli):
    found = trips(
        cli,
        """{ kind = "cut", from = 1, to = 2, at = "0s" },
        { kind = "loss", from = 2, to = 3, loss = 1, at = "0s" },
        { kind = "delay", from = 3, to = 1, delay = "800ms", at = "0s" }""",
    )
    assert found.keys() == LINKS - {"1>2", "2>3"}
    quickest = {link: min(read - sent for sent, read in own) for link, own in found.items()}
    assert [link for link, trip in quickest.items() if trip > 700] == ["3>1"]


def test_a_partition_cuts_the_links_between_its_sides_until_it_ends(cli):
    found = trips(cli, '{ kind = "partition", groups = [[1]], at = "0s", until = "1500ms" }')
    assert found.keys() == LINKS
    for link, own in found.items():
        first_sent, first_read = min(own)
        assert first_sent < 1400 if link in ("2>3", "3>2") else first_read > 1400, link


def test_links_that_lose_everything_split_a_live_run_as_they_do_a_simulated_one():
    dead = [f"{{ from = 3, to = {other}, two_way = true, loss = 1 }}" for other in (1, 2)]
    Path("s.toml").write_text(f"{TEAM}network.link = [{', '.join(dead)}]\n")
    done = shell("allocsim live s.toml --out out")
    assert done.returncode == 0, done.stderr
    for result in (load_run("out"), run("s.toml")):
        assert [part["agents"] for part in result.summary["parts"]] == [["1", "2"], ["3"]]
