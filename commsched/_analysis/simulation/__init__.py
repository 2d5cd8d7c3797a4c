"""What a plan takes when it is carried out. docs/network.md gives the model.

replay      the entry for schedulers
plans       the entry for a user's plan, with `order`, `noise` and `feeds`
unshared    start times where no connection is shared
wiring      which copy or transfer each row waits for
events      the passing of time
queues      which transfers a host fetches next
shares      how fast each of them goes
"""

from commsched._analysis.simulation.replay import replayed

__all__ = ["replayed"]
