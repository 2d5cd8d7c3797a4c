"""Draw the chart of docs/memory.md: python docs/make_memory_chart.py [FILE]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import commsched as cs

LIMITS = 5, 6, 7, 8, 10, 12, 14, 17, 20, 30, 45, 60, 80, 101

if __name__ == "__main__":
    step = cs.generate.training_step(layers=100)
    plans = [cs.schedule(step, cs.Cluster([1], memory=limit)) for limit in LIMITS]
    axes = Figure((7, 3.6), layout="constrained").add_subplot()
    axes.plot(LIMITS, [plan.makespan for plan in plans], "o-", label="the default's plan")
    axes.plot(LIMITS, [plan.lower_bound for plan in plans], ":", label="its lower bound")
    axes.set(xlabel="memory, in results", ylabel="makespan", xlim=0, ylim=0)
    axes.set_title("A training step of 100 layers, on one machine")
    axes.legend()
    path = sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "memory.png"
    axes.figure.savefig(path, dpi=100)
