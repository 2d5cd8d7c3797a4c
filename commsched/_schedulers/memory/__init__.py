"""Plans for results that take memory. docs/internals/memory.md maps the files to the methods."""
