"""Facts about a graph or a schedule: sketches, bounds, validation."""
