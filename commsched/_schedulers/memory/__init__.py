"""Plans for results that take memory. docs/internals/memory.md describes the methods.

`method` is the way in. `one_machine` finds a sequence of runs, from `orders`, `eviction` and
`sequence_moves`, and `optimal` proves small ones. `many_machines` gives runs their hosts, from
`spreading` and `row_moves`, and `decoding` their times.
"""
