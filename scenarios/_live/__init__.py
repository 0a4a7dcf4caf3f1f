"""Agents as real processes: their folders, running them, and judging what they did."""

from .agent_node import AgentNode, own_algorithm
from .collecting import collect
from .deploying import Spec, deploy, live_plan, read_key
from .embedded import LiveAgent
from .judging import MEASURED
from .node import Node
from .supervisor import Watchers, check_fits_one_machine, run_live
