"""The benchmark: allocsim beside a straightforward SimPy model of the same work."""
