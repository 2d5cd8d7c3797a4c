"""The one model of the machines: what they are, what they hold, and when a plan runs on them."""
