"""Draw the README's chart: python docs/make_chart.py [FILE]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import commsched as cs

DOCS = Path(__file__).parent

if __name__ == "__main__":
    dag = cs.read(DOCS.parent / "data" / "cholesky.parquet")
    figure = Figure((9, 3.6), layout="constrained")
    cs.schedule(dag, machines=16, delay=32).plot(figure.add_subplot())
    figure.savefig(sys.argv[1] if sys.argv[1:] else DOCS / "chart.png", dpi=100)
