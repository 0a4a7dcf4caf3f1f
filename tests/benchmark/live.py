"""Whether real processes keep their tick, and what each weighs. Linux only."""

import os
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

from allocsim.scenarios._live import Watchers, live_plan, run_live
from allocsim.scenarios._loading import Override, load


def measure(agents: int, duration: str) -> tuple[float, list[float], float]:
    """The share of ticks that were late, the peak MB of each process, and the cores they use."""
    settings = {
        "rewards.random": {"agents": agents, "tasks": 32},
        "network.graph": "regular(4)",
        "tick": "20ms",
        "duration": duration,
    }
    plan = live_plan(load(None, [Override.of(key, value, key) for key, value in settings.items()]))
    peaks, is_over = dict[int, float](), Event()
    spent: dict[int, list[tuple[float, float]]] = defaultdict(list)  # (when, processor seconds)

    def tell(_now: int, _who: str, what: str, details: Any) -> None:
        if what == "process":
            peaks[details] = 0.0

    def weigh() -> None:
        while not is_over.wait(0.25):
            for pid in list(peaks):
                with suppress(OSError):
                    status = Path(f"/proc/{pid}/status").read_text()
                    for kilobytes in re.findall(r"VmHWM:\s*(\d+)", status):
                        peaks[pid] = int(kilobytes) / 1000
                        nanoseconds = Path(f"/proc/{pid}/schedstat").read_text().split()[0]
                        spent[pid].append((time.monotonic(), int(nanoseconds) / 1e9))

    Thread(target=weigh, daemon=True).start()
    try:
        with tempfile.TemporaryDirectory() as folder:
            result = run_live(plan, "info", Path(folder), Watchers(lambda _: None, tell))
    finally:
        is_over.set()
    cores = sum((own[-1][1] - own[0][1]) / (own[-1][0] - own[0][0]) for own in spent.values())
    return result.summary["live"]["late_share"], sorted(peaks.values()), cores


def live() -> Iterator[tuple[str, str]]:
    load_before = os.getloadavg()[0]
    late, peaks, cores = measure(20, "15s")
    yield "20 × 32 live at 20 ms, late ticks", f"{late:.2%}, from a load of {load_before:.1f}"
    yield "20 × 32 live, processor time of all", f"{cores:.2f} cores"
    yield "20 × 32 live, peak of each process", f"{peaks[0]:.0f} to {peaks[-1]:.0f} MB"
