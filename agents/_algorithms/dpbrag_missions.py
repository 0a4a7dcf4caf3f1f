"""What d-PBRAG does otherwise on a mission, where a robot may be alone and cannot wait."""

import numpy as np

from allocsim.agents._protocol import Briefing, Row, Setup

_GROWING_STEPS = {"alpha": "10^-(k+1)", "beta": "10^k"}
# The weights rest during the window, and then go all the way, however close two rewards are.
_WHOLE_STEPS = {"alpha": "1e-100", "beta": "1e100"}


def default_steps(setup: Setup) -> dict[str, str]:
    """Return the formulas of the vanishing steps, for a scenario that gives none."""
    return _GROWING_STEPS if setup.mission is None else _WHOLE_STEPS


def first_S(me: Briefing, e: Row) -> Row:
    """Return S at a reset: the own estimates, or on a mission the 0 that is paid if nobody goes."""
    return e if me.robot is None else np.zeros_like(e)
