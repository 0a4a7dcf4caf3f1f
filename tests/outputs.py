"""Reads what the commands give for a run folder."""

import json
import re
from pathlib import Path


def report_data(cli, folder, *flags):
    """Write the report of a run folder, and return the data that its page draws."""
    outcome = cli("report", folder, *flags)
    assert outcome.status == 0, outcome.err
    page = Path(folder, "report.html").read_text()
    return json.loads(re.search(r'<script[^>]* id="data">(.*?)</script>', page, re.DOTALL)[1])


def logged(cli, folder, *flags):
    """Return the lines that `allocsim logs` gives."""
    outcome = cli("logs", folder, "--json", *flags)
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]
