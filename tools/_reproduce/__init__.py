"""`allocsim reproduce`: the paper's experiments, on the simulator."""
