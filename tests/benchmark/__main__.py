"""Run with `make benchmark`. Arguments pick parts, such as simpy or arrays."""

import sys

from benchmark.measures import ALL

if __name__ == "__main__":
    for part in sys.argv[1:] or ALL:
        for name, figure in ALL[part]():
            print(f"{name}: {figure}", flush=True)
