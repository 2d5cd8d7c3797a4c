"""Bounds from kinds, pins, groups and memory. Each is 0 for a problem that has none.

classes     hosts that count as one, and each job's time on them
loads       the work of each class of hosts
chains      the longest path, where each job is on its best class
prices      the search for the weights of both
"""

from commsched._analysis.bounds.devices.chains import by_chains, raise_by_chains
from commsched._analysis.bounds.devices.loads import by_loads

__all__ = ["by_chains", "by_loads", "raise_by_chains"]
