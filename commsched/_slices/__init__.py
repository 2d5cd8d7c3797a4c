"""Graphs larger than memory: planned from file to file, and checked, a slice of rows at a time.

reading     `tables`, `graphs`; `limits` says what is refused
surveying   `survey`; `boxes` and `directory` carry what slices tell each other, through files
planning    `planning`, `writing`; `on_threads` and `on_dask` each run these steps
validating  `checking`, `overlaps`
preparing   `ordering` for `convert`, and `long_graphs` for `generate`
"""
