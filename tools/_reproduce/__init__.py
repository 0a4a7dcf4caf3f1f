"""`allocsim reproduce`: the paper's experiments, on the simulator."""

from allocsim.tools._reproduce.experiments import EXPERIMENTS, Claim
