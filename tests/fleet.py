"""Helps to test live agents. All addresses are free ports on loopback."""

import json
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from socket import AF_INET

from allocsim.agents._algorithms import BUILT_IN
from allocsim.network._base.log import Log
from allocsim.network._links.wire import Encoder
from allocsim.network._live.endpoint import Endpoint, bound_socket
from allocsim.scenarios import LiveAgent
from allocsim.scenarios._live.deploying import Spec, deploy, read_key
from allocsim.scenarios._live.supervisor import _free_addresses
from allocsim.scenarios._loading.arguments import as_setting
from allocsim.scenarios._loading.scenario import Override, load
from support import ALLOCSIM

TABLE_ALGORITHMS = [name for name in BUILT_IN if name != "market"]  # which needs a mission
BEST = [["2", "7"], ["4"], ["1", "8"], ["3", "5", "6"]]  # of Table I
BEST_WITHOUT_3 = [["2", "7"], ["1", "4"], ["3", "5", "6", "8"]]
PAIR = {"rewards.values": [[3, 1], [1, 3]], "network.graph": "complete"}


def until(condition, seconds=60):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "this never came true"
        time.sleep(0.005)
    return outcome


def write_hosts(names):
    addresses = zip(names, _free_addresses(len(names)), strict=True)
    Path("hosts.txt").write_text("".join(f"{n} {a.host}:{a.port}\n" for n, a in addresses))
    return Path("hosts.txt")


def deployed(settings, scenario=None, *, out="fleet", coordinator=False):
    overrides = [Override.of(key, as_setting(value), key) for key, value in settings.items()]
    count = 4 if scenario else len(settings["rewards.values"])
    hosts = write_hosts([*range(1, count + 1), *["coordinator"] * coordinator])
    return deploy(load(scenario, overrides), hosts, Path(out))[1]


@contextmanager
def running(folders, **options):
    with ExitStack() as stack:
        yield [stack.enter_context(LiveAgent(folder, **options)) for folder in folders]


def until_claims(agents, claims):
    until(lambda: [agent.claims for agent in agents] == claims)


def until_periods_pass(agents, count=2):
    epoch = max(agent._node.log.epoch for agent in agents) + count
    until(lambda: all(agent._node.log.epoch >= epoch for agent in agents))


@contextmanager
def started(*arguments, before=(), **options):
    """A real `allocsim` process, which does not outlive the block."""
    command = [*before, ALLOCSIM, *map(str, arguments)]
    # A shell makes its background jobs, and so their children, ignore Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def last_claims(folder):
    """What a deployed agent has last written down."""
    files = sorted(Path(folder).glob("lives/*/claims.jsonl"))
    lines = files[-1].read_text().split("\n")[:-1] if files else []
    weights = json.loads(lines[-1]).get("weights", []) if lines else []
    return [str(task + 1) for task, weight in weights if weight == 1]


def summary_of(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def values_in(folder):
    lines = (Path(folder) / "periods.jsonl").read_text().splitlines()
    return [round(json.loads(line)["value"], 4) for line in lines]


class StandIn:
    """Has a folder's key and address, and sends whatever the test likes to its first neighbour."""

    def __init__(self, folder, neighbour=0):
        spec, self.key = Spec.read(folder), read_key(folder)
        self.udp, other = bound_socket(AF_INET, tuple(spec.address)), spec.neighbours[neighbour]
        self.log, addresses = Log(spec.name, None), {other.index: tuple(other.address)}
        self.endpoint = Endpoint(self.udp, self.key, spec.index, addresses, self.now, self.log)
        self.peer, self.heard = self.endpoint.peers[other.index], []

    def now(self):
        return time.monotonic_ns() // 1000

    def poll(self):
        self.heard += [arrival.frame for arrival in self.endpoint.receive()]
        self.endpoint.greet()
        return self.peer.offset is not None

    def say(self, epoch, message):
        self.endpoint.send(self.peer, 1, Encoder().encode(epoch, message))

    def send(self, datagram):
        self.udp.sendto(datagram, self.peer.address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.udp.close()
