"""Whether a Dask client, and the cluster behind it, can do commsched's work."""

import pkgutil
from weakref import WeakSet

from distributed import Client

from commsched._errors import CommschedError

_CHECKED: WeakSet[Client] = WeakSet()


def require_client(client: object) -> Client:
    if not isinstance(client, Client):
        advice = ": give Client(cluster)" * hasattr(client, "scheduler_address")
        raise CommschedError(
            f"client must be a distributed.Client, not {type(client).__name__}{advice}"
        )
    if client.asynchronous:
        raise CommschedError("client must not be asynchronous")
    return client


def require_installed(client: Client) -> None:
    """Dask's scheduler unpickles tasks too, and its own error for that does not say why."""
    if client.status in ("closing", "closed"):
        raise CommschedError("the Dask client is closed, or has lost its scheduler")
    if client in _CHECKED:
        return
    probe = pkgutil.resolve_name, "commsched:__version__"  # which can be sent without commsched
    advice = "install it, with the extra 'dask', on the scheduler and on all workers"
    try:
        client.run_on_scheduler(*probe)
    except ImportError:
        raise CommschedError(f"the Dask scheduler cannot import commsched: {advice}") from None
    for address, answer in client.run(*probe, on_error="return").items():
        if isinstance(answer, ImportError):
            raise CommschedError(f"the Dask worker {address} cannot import commsched: {advice}")
    _CHECKED.add(client)
