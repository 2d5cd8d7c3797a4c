"""What users call a cluster's hosts. A host without a name goes by its number."""

import pyarrow as pa

from commsched._model.cluster import ClusterData
from commsched._model.columns import text_array, to_arrow
from commsched._runtime.arrays import Ints


def host_label(cluster: ClusterData, machine: int) -> str | int:
    host = int(cluster.host[machine])
    return host if cluster.names is None else cluster.names[host]


def host_name(cluster: ClusterData, host: int) -> str:
    """For a message."""
    return f"host {int(host) if cluster.names is None else cluster.names[host]!r}"


def host_labels(cluster: ClusterData, machines: Ints) -> pa.Array:
    hosts = to_arrow(cluster.host[machines])
    return hosts if cluster.names is None else text_array(cluster.names).take(hosts)
