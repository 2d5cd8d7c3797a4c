"""Simulated annealing: one loop, and the sets of moves that it runs."""
