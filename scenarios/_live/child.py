"""A process of `allocsim live`. Its parent's orders come on standard input, and it ends with it."""

import ctypes
import json
import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from allocsim.scenarios._common import AlgorithmError
from allocsim.scenarios._live.agent_node import AgentNode, own_algorithm
from allocsim.scenarios._live.node import Node
from allocsim.scenarios._live.processes import Conditions, Start

_PR_SET_PDEATHSIG = 1


def main(folder: Path, algorithm: str | None) -> None:
    """Run an agent when the parent orders it, or the coordinator if there is no algorithm."""
    orders, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # what a user's algorithm prints must not mix with the reports

    def report(kind: str, content: object = None) -> None:
        with suppress(OSError):
            reports.write(json.dumps([kind, content]).encode() + b"\n")

    try:
        chosen = own_algorithm(folder, algorithm) if algorithm else None
        report("ready")
        start: Start = pickle.load(orders)  # from the parent's pipe, which nobody else can write to
        common = folder, start.key, start.level, partial(report, "warning")
        if chosen is None:
            node = Node(*common, origin=start.origin)
        else:
            on_claims = partial(report, "claims")
            node = AgentNode(*common, chosen, on_claims, models=start.models, origin=start.origin)
        threading.Thread(target=_obey, args=(orders, node), daemon=True).start()
        node.run()
    except EOFError:
        pass
    except AlgorithmError as error:
        traceback.print_exception(error.__cause__)
        report("raised", str(error))
    except Exception as error:
        report("failed", str(error) or repr(error))
    sys.stdout.flush()
    os._exit(0)  # the thread still holds the lock of its pipe


def _obey(orders: BinaryIO, node: Node) -> None:
    """Hand the parent's orders to the node, and stop the node when the pipe closes."""
    withholds = False

    def apply(agent: AgentNode, conditions: Conditions) -> None:
        nonlocal withholds
        agent.set_row(conditions.row, is_true=False)
        agent.port.set_faults(conditions.link_faults)
        if withholds != conditions.withholds:
            withholds = conditions.withholds
            agent.agent.withhold(begins=withholds)

    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            conditions = pickle.load(orders)
            if isinstance(node, AgentNode):
                node.orders.append(partial(apply, node, conditions))
    node.is_stopping = True


if __name__ == "__main__":
    if sys.platform == "linux":  # even while it is paused or stuck, and cannot see its pipe close
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    main(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None)
