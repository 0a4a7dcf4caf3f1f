"""One run in a process of its own, so that its peak memory can be told."""

import json
import re
import sys
import time
from pathlib import Path

import networkx  # noqa: F401 - imported here so that the import is not timed

from allocsim.scenarios._runs import execute
from benchmark.cases import plan_for, plan_of

if __name__ == "__main__":
    began = time.perf_counter()
    match json.loads(sys.argv[1]):
        case [agents, periods, period, engine]:
            execute(plan_for(agents, 32, periods, {"algorithm.period": period}), None, engine)
        case settings:
            execute(plan_of(settings))
    # Linux only. getrusage would count the parent's peak too.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps([time.perf_counter() - began, int(kilobytes) / 1000]))
