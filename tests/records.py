"""What release 0.2.0 gave, and the means to compare a result with it.

With ALLOCSIM_RECORD set, a record that is missing is added. Set it only when running the release.
"""

import hashlib
import json
import math
import os
import re
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np

RELEASE = Path(__file__).parent / "released" / "0.2.0"
ROUNDING = "8639ab2bd5fd"
HASHES = re.compile(r"digest|fingerprint|/logs/events/")
PERIOD_KEYS = (
    *("period", "time_ms", "verdict", "value", "optimum", "unclaimed", "shared", "live_agents"),
    *("sent", "bytes"),
)


def copy_inputs():
    """Copy the files that the recorded scenarios name into the current folder."""
    shutil.copytree(RELEASE / "inputs", "inputs")
    shutil.copy(RELEASE / "planners.py", ".")


def fingerprint(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def rounds_as_recorded():
    """Whether this machine rounds as the one that made the records, to the last bit."""
    x = np.arange(1, 2000) / 97
    results = [np.exp(-x), np.log(x), np.cos(x), 0.9**x, np.abs(x + 1j / x), np.log10(x)]
    results.append(np.array([math.exp(-each) * math.cos(each) for each in x]))
    return fingerprint(np.array(results).tolist()) == ROUNDING


def as_far_as_recorded(value, record):
    """Leave out the keys that the record lacks, since later releases may add some."""
    if isinstance(value, dict) and isinstance(record, dict):
        return {key: as_far_as_recorded(value[key], record[key]) for key in record if key in value}
    if isinstance(value, list) and isinstance(record, list) and len(value) == len(record):
        return list(map(as_far_as_recorded, value, record))
    return value


def records_in(path):
    return dict(map(json.loads, path.read_text().splitlines())) if path.exists() else {}


def assert_as_recorded(file, name, value, *, is_exact=True):
    """Compare a value with the record of this name in one of the release's JSON Lines files.

    Unless `is_exact`, hashes are left out and numbers are compared to nine digits.
    """
    __tracebackhide__ = True
    path = RELEASE / file
    value = json.loads(json.dumps(value))
    records = records_in(path) | records_in(RELEASE / f"corrected-{file}")
    if name not in records and os.environ.get("ALLOCSIM_RECORD"):
        with path.open("a") as lines:
            print(json.dumps([name, value], separators=(",", ":")), file=lines)
        return
    found = dict(leaves(as_far_as_recorded(value, records[name])))
    recorded = dict(leaves(records[name]))
    keys = [key for key in found | recorded if found.get(key) != recorded.get(key)]
    if not is_exact:
        keys = [key for key in keys if not differs_by_rounding(key, found, recorded)]
    differences = [
        f"{key}: {found.get(key, 'nothing')}, but the record has {recorded.get(key, 'nothing')}"
        for key in keys
    ]
    assert not differences, "\n".join(differences[:30])


def differs_by_rounding(key, found, recorded):
    if key not in found or key not in recorded:
        return False
    if HASHES.search(key):
        return True
    values = json.loads(found[key]), json.loads(recorded[key])
    return all(isinstance(each, float) for each in values) and math.isclose(*values, abs_tol=1e-12)


def leaves(value, path=""):
    """Yield the path and the JSON text of each value that holds no others."""
    if value and isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}/{key}")
    else:
        yield path, json.dumps(value)


def compact_summary(summary):
    """Drop what tells of the machine, and shorten the long list of periods to a fingerprint."""
    periods = [[period[key] for key in PERIOD_KEYS] for period in summary["periods"]]
    kept = {key: value for key, value in summary.items() if key not in ("versions", "files")}
    return kept | {"periods": {"count": len(periods), "fingerprint": fingerprint(periods)}}


def compact_logs(folder):
    """Return the count and a fingerprint of each event's lines, and one of the events' order."""
    lines, order = defaultdict(list), []
    for path in sorted(Path(folder, "logs").iterdir()):
        for line in path.read_text().splitlines():
            order.append(json.loads(line)["event"])
            lines[order[-1]].append(line)
    events = {event: f"{len(same)} {fingerprint(same)}" for event, same in lines.items()}
    return {"events": events, "order": fingerprint(order)}
