"""Schedulers and improvers. Each takes a `Problem` and returns a `Placement`."""
