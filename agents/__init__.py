"""Agents and their algorithms. To write an algorithm of your own, subclass `Algorithm`."""

from allocsim.agents._algorithm import SAME, Algorithm, Briefing

__all__ = ["SAME", "Algorithm", "Briefing"]
