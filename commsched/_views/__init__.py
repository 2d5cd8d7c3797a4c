"""Charts, traces and notebook summaries."""
