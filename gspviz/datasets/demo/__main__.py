"""Store a simulated subject's runs. See `subjects.simulate_elsewhere`."""

import sys

from gspviz.datasets.demo.subjects import read_demo

if __name__ == "__main__":
    # Last first: a reader that starts meanwhile makes the first ones, and the two meet.
    for run in reversed(read_demo(sys.argv[1]).runs):
        run.read()
