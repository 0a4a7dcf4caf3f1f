"""Agents as real processes: their folders, running them, and judging what they did."""

from allocsim.scenarios._live.agent_node import AgentNode, own_algorithm
from allocsim.scenarios._live.collecting import collect
from allocsim.scenarios._live.deploying import Spec, deploy, live_plan, read_key
from allocsim.scenarios._live.embedded import LiveAgent
from allocsim.scenarios._live.judging import MEASURED
from allocsim.scenarios._live.node import Node
from allocsim.scenarios._live.supervisor import Watchers, check_fits_one_machine, run_live
