"""Agents and their algorithms. To write one of your own, subclass `Algorithm` or a built-in one."""

from allocsim.agents._algorithms import CBBA, DPBRAG, PBRAG, Auction, DPBRAGAsync, Hungarian
from allocsim.agents._protocol import SAME, Algorithm, Briefing
from allocsim.agents._routes import Planner, Robot

__all__ = [
    "CBBA",
    "DPBRAG",
    "PBRAG",
    "SAME",
    "Algorithm",
    "Auction",
    "Briefing",
    "DPBRAGAsync",
    "Hungarian",
    "Planner",
    "Robot",
]
