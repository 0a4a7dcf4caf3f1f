"""`allocsim agent` as real processes."""

import os
import shutil
import signal
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from allocsim.scenarios._live.agent_node import AgentNode, own_algorithm
from allocsim.scenarios._live.deploying import read_key
from fleet import (
    BEST,
    BEST_WITHOUT_3,
    PAIR,
    deployed,
    last_claims,
    started,
    summary_of,
    until,
    values_in,
)

NAMES = ["1", "2", "3", "4", "coordinator"]
APART = [["2", "3", "6", "7", "8"], ["1", "4", "5"], ["1", "4", "7", "8"], ["2", "3", "5", "6"]]
PARTITION = """
table inet split {
    chain arriving {
        type filter hook input priority 0;
        ip saddr { 10.0.0.1, 10.0.0.2 } ip daddr { 10.0.0.3, 10.0.0.4 } drop
        ip saddr { 10.0.0.3, 10.0.0.4 } ip daddr { 10.0.0.1, 10.0.0.2 } drop
    }
}
"""


def test_agents_and_the_coordinator_end_by_themselves(cli):
    folders = deployed(PAIR | {"periods": 3, "algorithm.name": "dpbrag-async"}, coordinator=True)
    with ExitStack() as stack:
        processes = [stack.enter_context(started("agent", folder)) for folder in folders[:2]]
        coordinator = stack.enter_context(started("agent", folders[2]))
        assert [process.wait(60) for process in processes] == [0, 0]
        coordinator.terminate()  # on a slow machine, it may have come too late to meet them
    assert cli("collect", "fleet", "--out", "run").status == 0
    assert len(summary_of("run")["periods"]) >= 3


def test_a_duration_counts_from_the_start_of_the_last_agent():
    settings = {
        "rewards.values": [[1], [2], [3]],
        "network.edges": [[1, 2], [2, 1], [2, 3], [3, 2]],
    }
    settings |= {"algorithm": {"name": "dpbrag-async", "period": "none"}, "duration": "1s"}
    threads = []

    def start(folder):
        node = AgentNode(folder, read_key(folder), "off", print, own_algorithm(folder, None), print)
        threads.append(threading.Thread(target=node.run, daemon=True))
        threads[-1].start()
        stack.callback(setattr, node, "is_stopping", True)
        return node

    with ExitStack() as stack:
        *early, late = deployed(settings)
        first, _ = map(start, early)
        until(lambda: first.time.now() > 1_500_000)
        start(late)
        until(lambda: not any(thread.is_alive() for thread in threads))
    assert [last_claims(folder) for folder in (*early, late)] == [[], [], ["1"]]


@contextmanager
def namespace(*unshare):
    """Gives the process that holds a new network namespace, which ends with it."""
    command = [*unshare, "--net", "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this user may not make network namespaces")
        assert Path(f"/proc/{holder.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink()
        yield holder.pid


def inside(pid):
    return ["nsenter", f"--target={pid}", "--user", "--net", "--preserve-credentials"]


def do(pid, *command, script=None):
    subprocess.run([*inside(pid), *command], input=script, text=True, check=True)


@pytest.fixture
def machines(monkeypatch):
    """Five namespaces on one bridge, which is in a sixth. This machine's own is not touched."""
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}, from util-linux, iproute2 and nftables")
    with ExitStack() as stack:
        hub = stack.enter_context(namespace("unshare", "--user", "--map-root-user"))
        pids = [stack.enter_context(namespace(*inside(hub), "unshare")) for _ in NAMES]
        try:
            do(hub, "ip", "link", "add", "hub", "up", "type", "bridge")
            do(hub, "nft", "-f", "-", script=PARTITION)
            for n, pid in enumerate(pids, 1):
                cable = f"link add v{n} up master hub type veth peer name eth0 netns {pid}"
                do(hub, "ip", *cable.split())
                script = f"address add 10.0.0.{n}/24 dev eth0\nlink set eth0 up\n"
                do(pid, "ip", "-batch", "-", script=script)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this kernel lacks bridges, veth or nftables: {error}")
        yield pids


def test_a_deployment_outlasts_a_partition_and_a_kill(machines, cli):
    Path("hosts.txt").write_text(
        "".join(f"{n} 10.0.0.{at}:4700\n" for at, n in enumerate(NAMES, 1))
    )
    flags = "--graph", "two-way-ring", "--algorithm", "dpbrag-async"
    assert cli("deploy", "table-1", *flags, "--hosts", "hosts.txt", "--out", "fleet").status == 0

    def start(at):
        command = started("agent", f"fleet/{NAMES[at]}", "--forever", before=inside(machines[at]))
        return stack.enter_context(command)

    def until_steady(names, claims):
        """They hold for some periods, so that one of the judge's falls among them."""
        since = None

        def holds():
            nonlocal since
            records = sum(
                path.read_text().count("\n") for path in Path("fleet/1").rglob("claims.*")
            )
            is_so = [last_claims(f"fleet/{name}") for name in names] == claims
            since = (since or records) if is_so else None
            return is_so and records >= since + 3

        until(holds)

    with ExitStack() as stack:
        processes = [start(at) for at in range(5)]
        until_steady("1234", BEST)
        for pid in machines[:4]:
            do(pid, "nft", "-f", "-", script=PARTITION)
        until_steady("1234", APART)
        for pid in machines[:4]:
            do(pid, "nft", "delete", "table", "inet", "split")
        until_steady("1234", BEST)
        processes[2].kill()
        until_steady("124", BEST_WITHOUT_3)
        processes[2] = start(2)
        until_steady("1234", BEST)
        for process in processes:
            process.send_signal(signal.SIGINT)
        assert [process.wait(60) for process in processes] == [0] * 5
    assert cli("collect", "fleet", "--out", "run").status == 0
    values = values_in("run")
    assert 3.6276 in values[values.index(3.5153) :]
    assert any(period["shared"] for period in summary_of("run")["periods"])
    assert "crash" in [fault["kind"] for fault in summary_of("run")["faults"]]
