"""`compare`: one graph under several settings and methods."""

import functools
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from itertools import product
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._analysis.usage import takes_memory
from commsched._api.cluster import Cluster
from commsched._api.dag import Dag, data_of
from commsched._api.own_method import OwnMethod, method_name
from commsched._api.scheduling import schedule
from commsched._api.timed import bound_within, stopwatch
from commsched._errors import CommschedError, NoRoom
from commsched._model.checks import span, truth, whole_number
from commsched._model.plan import gap_between
from commsched._runtime.cache import accounts
from commsched._runtime.cache.notices import say_times_are_interpreted
from commsched._runtime.control import Progress
from commsched._schedulers.methods import METHODS
from commsched._schedulers.solve import check_method
from commsched._views.machines import cluster_text
from commsched._views.units import units_in

_ONLY_ON_REQUEST = ("exact", "lepere-rapine", "heft", "peft")  # far slower on large graphs
_FREE_ON_PLAIN_MACHINES = ("cores", "working_memory", "resources", "output")
_MOST_LOADING = 0.05  # the share of a timed run that may go to compiling or loading kernels


class _Result(NamedTuple):
    """Either figures, or the reason why there is no plan."""

    makespan: int | float | None = None
    lower_bound: int | float = 0  # if it was not left to another method
    speedup: float | None = None
    duplicated_work: int | float | None = None
    seconds: float | None = None
    n_transfers: int | None = None
    peak_memory: float | None = None
    reason: str | None = None


def compare(
    dag: Dag,
    machines: int | Cluster | Iterable[int | Cluster],
    delay: float | Iterable[float] = 0,
    *,
    methods: str | OwnMethod | Iterable[str | OwnMethod] | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    timeout: float | None = None,
    transfer_cost: float = 0,
    copies: bool = True,
    threads: int | None = None,
    executor: Any = None,
    progress: Progress | None = None,
) -> pa.Table:
    """Schedule a graph for every combination of machines, delay and method.

    Parameters
    ----------
    dag : Dag
    machines : int or Cluster, or a sequence of them
    delay : number or sequence of numbers
    methods : str or callable, or a sequence of them, optional
        As in `schedule`. By default, all but ``exact``, ``lepere-rapine``, ``heft``, ``peft`` and
        those that `copies`, or the graph's needs of its hosts, rule out.
    seed, time_limit, timeout, transfer_cost, copies, threads
        As in `schedule`, for each run. A `timeout` also cuts the search for a bound short.
    executor : concurrent.futures.Executor, optional
        Carries out the runs: a pool of threads or processes, or a Dask ``Client``. By default,
        they take turns in this process.
    progress : callable, optional
        Called as ``progress(stage, fraction)`` before each row, and with ``("done", 1.0)``.

    Returns
    -------
    pyarrow.Table
        One row for each run: ``machines``, ``delay``, ``method``, ``makespan``, ``lower_bound``,
        ``gap``, ``speedup``, ``duplicated_work``, ``seconds`` and ``n_transfers``. If any run has
        a cluster, there follow ``cluster`` in words, ``hosts``, ``host_time`` (hosts times
        makespan), ``host_hours`` if times are known to be seconds, and ``fits``. A run that does
        not fit has nulls, and a ``reason``. If jobs take memory, ``peak_memory`` is that of the
        fullest host. The rows of one setting share a bound.
        ``seconds`` is the wall time of `schedule`, without compiling or loading. Until
        ``commsched warm-up`` has been run, kernels may be interpreted, which takes longer.
    """
    needs, copies = data_of(dag).needs.given(), truth("copies", copies)
    settings = _each("machines", machines, _checked_machines)
    has_cluster = any(isinstance(setting, Cluster) for setting in settings)
    has_needs = any(has_cluster or need not in _FREE_ON_PLAIN_MACHINES for need in needs)
    if methods is None:
        methods = [
            name
            for name, method in METHODS.items()
            if name not in _ONLY_ON_REQUEST
            and (copies or not method.always_copies)
            and (method.takes_limits or not has_needs)
        ]

    def known(method: Any) -> Any:
        check_method(method, {}, copies)
        return method

    methods = _each("methods", methods, known)
    names = _numbered({method: method_name(method) for method in methods})
    delays = _each("delay", delay, lambda value: span("delay", value))
    if max(*map(_count, settings), *delays) >= 2**63:
        raise CommschedError("machines and delay must be under 2**63")
    if executor is not None and not hasattr(executor, "submit"):
        raise CommschedError(f"executor must have a submit method, and {executor!r} has none")
    if progress is not None and not callable(progress):
        raise CommschedError(f"progress must be a function, not {progress!r}")
    report = progress or (lambda stage, fraction: None)
    options = {
        "seed": seed,
        "time_limit": time_limit,
        "timeout": None if timeout is None else span("timeout", timeout),
        "transfer_cost": span("transfer_cost", transfer_cost),
        "copies": copies,
        "threads": threads,
    }
    runs = list(product(settings, delays, methods))
    results = []
    with ExitStack() as unfinished:
        calls: list[Callable[[], _Result]] = []
        for run in runs:
            # Where results take memory, the first method may find no plan though another does.
            arguments = (dag, *run, run[2] == methods[0] or "output" in needs, options)
            if executor is None:
                calls.append(functools.partial(_measure, *arguments))
            else:
                future = executor.submit(_measure, *arguments)
                unfinished.callback(future.cancel)
                calls.append(future.result)
        runs = [(setting, latency, names[method]) for setting, latency, method in runs]
        for done, ((setting, latency, method), call) in enumerate(zip(runs, calls, strict=True)):
            report(f"{method} on {_count(setting)} machines at delay {latency}", done / len(runs))
            results.append(call())
        unfinished.pop_all()
    report("done", 1.0)
    return _table(dag, runs, results, len(methods))


def _each(name: str, values: Any, check: Callable[[Any], Any]) -> list[Any]:
    """One value or several, checked, without repeats."""
    several = np.iterable(values) and not isinstance(values, str)
    checked = list(dict.fromkeys(map(check, values if several else [values])))
    if not checked:
        raise CommschedError(f"{name} needs at least one value")
    return checked


def _checked_machines(machines: Any) -> int | Cluster:
    return machines if isinstance(machines, Cluster) else whole_number("machines", machines, 1)


def _count(machines: int | Cluster) -> int:
    return machines.n_machines if isinstance(machines, Cluster) else machines


def _table(
    dag: Dag, runs: list[tuple[Any, ...]], results: list[_Result], n_methods: int
) -> pa.Table:
    settings, delays, methods = zip(*runs, strict=True)
    found = {name: [getattr(run, name) for run in results] for name in _Result._fields}
    makespan, fits = found.pop("makespan"), np.array([run.reason is None for run in results])
    bound = np.reshape(found.pop("lower_bound"), (-1, n_methods)).max(axis=1).repeat(n_methods)
    optional = {name: found.pop(name) for name in ("peak_memory", "reason")}
    columns = {
        "machines": np.array([_count(setting) for setting in settings]),
        "delay": np.array(delays),
        "method": methods,
        "makespan": makespan,
        "lower_bound": pa.array(bound, mask=~fits),
        "gap": _where_known(gap_between, makespan, bound.tolist()),
        **found,
    }
    if labels := _cluster_labels(dag, settings):
        hosts = [getattr(setting, "n_hosts", setting) for setting in settings]
        columns["cluster"] = [labels.get(setting) for setting in settings]
        columns |= {"hosts": hosts, "host_time": _where_known(mul, makespan, hosts)}
        if "time" in units_in(dag._data, *(cluster._data for cluster in labels)).known:
            columns["host_hours"] = _where_known(mul, makespan, [count / 3600 for count in hosts])
        columns["fits"] = fits
    columns |= {name: each for name, each in optional.items() if set(each) != {None}}
    return pa.table(columns)


def _where_known(function: Callable[[Any, Any], Any], makespans: Any, others: Any) -> list[Any]:
    pairs = zip(makespans, others, strict=True)
    return [None if makespan is None else function(makespan, other) for makespan, other in pairs]


def _cluster_labels(dag: Dag, settings: Iterable[int | Cluster]) -> dict[Any, str]:
    """Each cluster in words."""
    clusters = (each for each in dict.fromkeys(settings) if isinstance(each, Cluster))
    return _numbered({each: cluster_text(each._data, dag=dag._data) for each in clusters})


def _numbered(texts: dict[Any, str]) -> dict[Any, str]:
    """With a number after each text that came before."""
    labels, seen = {}, Counter[str]()
    for key, text in texts.items():
        seen[text] += 1
        labels[key] = text if seen[text] == 1 else f"{text} ({seen[text]})"
    return labels


def _measure(
    dag: Dag,
    machines: int | Cluster,
    delay: float,
    method: str | OwnMethod,
    with_bound: bool,
    options: dict[str, Any],
) -> _Result:
    for _ in range(2):  # the first run may have to import modules, and load kernels
        elapsed, modules, interpreted = stopwatch(), len(sys.modules), accounts.interpreted_calls
        try:
            plan = schedule(dag, machines, delay, method=method, **options)
        except NoRoom as error:
            return _Result(reason=str(error))
        seconds, loading = elapsed()
        if accounts.interpreted_calls > interpreted:  # another run would be no quicker
            say_times_are_interpreted()
            seconds -= min(loading, seconds)
            break
        if loading <= _MOST_LOADING * seconds and len(sys.modules) == modules:
            break
    bound: int | float = 0
    if with_bound or plan._data.bound is not None:
        # One bound serves all methods, so it does not depend on what the first one left over.
        bound = bound_within(plan, options["timeout"], spent=0)
    figures = plan.speedup, plan.duplicated_work, seconds, plan.n_transfers
    peak = float(max(plan.peak_memory)) if takes_memory(plan._data) else None
    return _Result(plan.makespan, bound, *figures, peak)
