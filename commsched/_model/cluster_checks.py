"""From a user's description of a cluster to `ClusterData`. Bad values are refused by name."""

import numbers
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._model.checks import MAX_TIME, whole_number
from commsched._model.cluster import ClusterData
from commsched._model.needs import resource_names
from commsched._runtime.arrays import Flags, Floats, Ints, frozen

MAX_CORES = 10_000_000
_SLOWEST, _FASTEST = 1e-100, 1e100  # so that sums and ratios of speeds stay finite
_NO_MISSING_LINK = "every machine must be able to send to every other"

Names = tuple[str, ...] | None


def new_cluster(
    cores: Any,
    speed: Any,
    delay: Any,
    bandwidth: Any,
    names: Any,
    host_bandwidth: Any = None,
    kind: Any = None,
    memory: Any = None,
    resources: Any = None,
) -> ClusterData:
    cores = _numbers("cores", cores)
    if cores.ndim != 1 or len(cores) == 0:
        raise CommschedError("cores must be a list with one number for each host, such as [8, 8]")
    hosts = len(cores)
    names = _names(names, hosts)
    whole = np.isfinite(cores) & (cores == np.floor(cores))
    _require("cores", cores, whole & (cores >= 1), "a whole number of at least 1", names)
    _check_total(sum(cores.tolist()))

    speed = _host_values("speed", speed, hosts)
    _require("speed", speed, np.isfinite(speed) & (speed > 0), "a finite number above 0", names)
    in_range = (speed >= _SLOWEST) & (speed <= _FASTEST)
    _require("speed", speed, in_range, f"from {_SLOWEST:g} to {_FASTEST:g}", names)

    delay = _link_values("delay", delay, cores, 0.0)
    _require("delay", delay, (delay >= 0) & (delay < MAX_TIME), "at least 0 and under 2**53", names)
    bandwidth = np.inf if bandwidth is None else bandwidth
    bandwidth = _link_values("bandwidth", bandwidth, cores, np.inf)
    _require("bandwidth", bandwidth, bandwidth > 0, f"above 0 ({_NO_MISSING_LINK})", names)

    if host_bandwidth is not None:
        host_bandwidth = _host_values("host_bandwidth", host_bandwidth, hosts)
        _require("host_bandwidth", host_bandwidth, host_bandwidth > 0, "above 0", names)
    if memory is not None:
        memory = _host_values("memory", memory, hosts)
        _require("memory", memory, memory >= 0, "at least 0, or infinite for no limit", names)

    def by_host(values: Floats | None) -> Any:
        return None if values is None else frozen(np.broadcast_to(values, hosts).copy())

    supplies = {}
    for name in () if resources is None else resource_names(resources, "what each host has"):
        has = _host_values(place := f"resources[{name!r}]", resources[name], hosts)
        _require(place, has, has >= 0, "at least 0, or infinite for no limit", names)
        supplies[str(name)] = by_host(has)

    delay, bandwidth = (frozen(link) if link.ndim else float(link) for link in (delay, bandwidth))
    plain = frozen(cores.astype(np.int64)), by_host(speed), delay, bandwidth, names
    more = by_host(host_bandwidth), _kinds(kind, hosts), by_host(memory), supplies or None
    return ClusterData(*plain, *more)


def equal_hosts(hosts: Any, cores: Any) -> Ints:
    """The `cores` of a cluster whose hosts all have that many."""
    hosts, cores = whole_number("hosts", hosts, 1), whole_number("cores", cores, 1)
    _check_total(hosts * cores)
    return np.full(hosts, cores)


def _check_total(cores: float) -> None:
    if cores > MAX_CORES:
        raise CommschedError(f"a cluster is limited to {MAX_CORES:,} cores in all")


def _numbers(name: str, values: Any) -> Floats:
    """A copy. A missing value becomes NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise CommschedError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iuf" and not (array.ndim and all(map(_is_real, array.flat))):
        raise CommschedError(f"{name} must hold numbers, not {repr(values)[:60]}")
    try:
        array = array.astype(np.float64, order="C")
    except OverflowError:
        raise CommschedError(f"{name} holds a number that is too large") from None
    if np.ma.is_masked(values):
        array[values.mask] = np.nan
    array += 0.0  # -0.0 becomes 0.0, so that equal clusters have equal bytes
    return array


def _is_real(value: Any) -> bool:
    return value is None or (
        isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64)
    )


def _require(name: str, values: Floats, good: Flags, wanted: str, names: Names) -> None:
    if good.all():
        return
    at = np.unravel_index(np.argmin(good), good.shape)
    place = "".join(f"[{index}]" for index in at)
    if names is not None and at:
        hosts = " to ".join(repr(names[index]) for index in at)
        place += f" ({'from' if len(at) == 2 else 'host'} {hosts})"
    if np.isnan(values[at]):
        raise CommschedError(f"{name}{place} must be {wanted}, not nan or missing")
    raise CommschedError(f"{name}{place} must be {wanted}, not {values[at]:g}")


def _host_values(name: str, given: Any, hosts: int) -> Floats:
    values = _numbers(name, given)
    if values.shape not in ((), (hosts,)):
        raise CommschedError(
            f"{name} must be one number, or one for each of the {hosts:,} hosts, "
            f"not of shape {values.shape}"
        )
    return values


def _kinds(kind: Any, hosts: int) -> Names:
    if kind is None:
        return None
    listed = (kind,) * hosts if isinstance(kind, str) else _in_order(kind)
    are_texts = all(isinstance(name, str) and name for name in listed)
    if len(listed) != hosts or not are_texts or isinstance(kind, dict):
        raise CommschedError(f"kind must be one text, or one for each of the {hosts:,} hosts")
    for name in set(listed):
        _require_unicode("kind", name)
    return tuple(map(str, listed))


def _require_unicode(name: str, text: str) -> None:
    if text.encode(errors="replace").decode() != text:
        raise CommschedError(f"{name} has {text!r}, which is not valid Unicode")


def _in_order(texts: Any) -> tuple[Any, ...]:
    is_ordered = np.iterable(texts) and not isinstance(texts, str | set | frozenset)
    return tuple(texts) if is_ordered else ()


def _link_values(name: str, given: Any, cores: Floats, free: float) -> Floats:
    values, hosts = _numbers(name, given), len(cores)
    if values.shape not in ((), (hosts, hosts)):
        raise CommschedError(
            f"{name} must be one number, or a matrix of {hosts:,} by {hosts:,} hosts, "
            f"not of shape {values.shape}"
        )
    if values.ndim:
        # A host with one core sends nothing to itself, and people write 0 there.
        unused = np.flatnonzero((cores == 1) & (values.diagonal() == 0))
        values[unused, unused] = free
    return values


def _names(names: Any, hosts: int) -> Names:
    if names is None:
        return None
    listed = _in_order(names)
    if len(listed) != hosts or not all(isinstance(name, str) for name in listed):
        raise CommschedError(f"names must be a list of {hosts:,} texts, one for each host")
    seen = set()
    for name in listed:
        if name in seen:
            raise CommschedError(f"names has {name!r} twice")
        _require_unicode("names", name)
        seen.add(name)
    return tuple(map(str, listed))
