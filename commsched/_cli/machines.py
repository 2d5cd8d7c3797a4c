"""The flags that name machines: a number of them, equal hosts, or a cluster's file."""

from __future__ import annotations

import argparse
import shlex
from typing import Any

import commsched as cs
from commsched._cli import quantities
from commsched._cli.inputs import add_graph_arguments, notices_as_lines
from commsched._cli.terminal import note

CLUSTER_HELP = "a cluster's file: JSON, a SAGA or DAGBench network, or .arch"
CORES_HELP = "the cores of each host, which share results for free (default 1)"
DELAY_HELP = "the time to send a result, such as 32 or 5ms"


def add_machine_arguments(parser: argparse.ArgumentParser, default: str) -> Any:
    """Returns the group's `add_argument`."""
    add = parser.add_argument_group(f"machines (default: {default})").add_argument
    add("-m", "--machines", type=int, help="this many identical machines")
    add("--hosts", type=int, help="this many equal hosts")
    add("--cores", type=int, help=CORES_HELP)
    add("--cluster", metavar="FILE", help=CLUSTER_HELP)
    add_host_limits(add)
    return add


def add_host_limits(add: Any, **of_memory: Any) -> None:
    meaning = "the most that each host sends, and receives, in all, such as 1e9 or 10Gbit/s"
    add("--host-bandwidth", type=quantities.rate, metavar="RATE", help=meaning)
    one = {"type": quantities.size, "help": "the memory of each host, such as 16e9 or 16GiB"}
    add("--memory", metavar="SIZE", **one | of_memory)
    meaning = "what each host has of a resource, such as gpu=2; may be repeated"
    add("--resource", type=quantities.resource, action="append", metavar="NAME=N", help=meaning)


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    parser.add_argument("plan", metavar="PLAN", help="the schedule's file")
    add = add_machine_arguments(parser, "as the schedule's file records")
    add("-d", "--delay", type=quantities.time, help=DELAY_HELP)
    meaning = "whether numbers in the plan's machine column are the names of hosts"
    add("--by-name", action=argparse.BooleanOptionalAction, help=meaning)


def named_machines(arguments: argparse.Namespace) -> int | cs.Cluster | None:
    named = _without_limits(arguments)
    return None if named is None else with_host_limits(named, arguments)


def _host_limits(arguments: argparse.Namespace) -> dict[str, Any]:
    limits = {name: getattr(arguments, name) for name in ("host_bandwidth", "memory")}
    limits["resources"] = dict(arguments.resource or ()) or None
    return {name: value for name, value in limits.items() if value is not None}


def with_host_limits(machines: int | cs.Cluster, arguments: argparse.Namespace) -> int | cs.Cluster:
    """The machines with the flags' limits, where given, in place of their own."""
    if not (limits := _host_limits(arguments)):
        return machines
    from commsched._model.cluster_arguments import with_arguments

    data = machines._data if isinstance(machines, cs.Cluster) else machines
    return cs.Cluster._of(with_arguments(data, **limits))


def with_each_memory(machines: int | cs.Cluster, arguments: argparse.Namespace) -> list[Any]:
    """`with_host_limits`, where `--memory` may be a list."""
    sizes = arguments.memory if isinstance(arguments.memory, list) else [arguments.memory]
    flags = (argparse.Namespace(**vars(arguments) | {"memory": size}) for size in sizes)
    return [with_host_limits(machines, each) for each in flags]


def _without_limits(arguments: argparse.Namespace) -> int | cs.Cluster | None:
    flags = ("machines", "cluster", "hosts" if arguments.cores is None else "cores")
    if len(given := [flag for flag in flags if getattr(arguments, flag) is not None]) > 1:
        raise cs.CommschedError(f"--{given[0]} and --{given[1]} both name the machines: give one")
    if arguments.cluster is not None:
        return read_cluster(arguments.cluster, arguments)
    if arguments.hosts is not None or arguments.cores is not None:
        return equal_hosts(arguments.hosts, arguments.cores)
    return arguments.machines


def read_cluster(path: str, arguments: argparse.Namespace) -> cs.Cluster:
    with notices_as_lines():
        return cs.read_cluster(path, encoding=arguments.encoding)


def equal_hosts(hosts: int | None, cores: int | None) -> cs.Cluster:
    from commsched._model import cluster_checks

    hosts, cores = (1 if count is None else count for count in (hosts, cores))
    return cs.Cluster(cluster_checks.equal_hosts(hosts, cores))


def machines_to_use(
    named: list[int | cs.Cluster], dag: cs.Dag, arguments: argparse.Namespace
) -> list[int | cs.Cluster]:
    """Those that the flags name, or else the graph's own network. Says what goes unused."""
    learn_units(dag, arguments)
    network = dag._data.network
    if not named and not network:
        raise cs.CommschedError("name the machines with -m/--machines, --hosts or --cluster")
    if named and network and not arguments.cluster:
        note("the graph's own network is left out, since the flags name other machines")
    chosen = named or with_each_memory(_own_cluster(network, arguments.graph), arguments)
    if dag._data.graph.size.any() and not any(map(_has_bandwidth, chosen)):
        note("data sizes are left out (--bandwidth, or a cluster's, turns them into delays)")
    if arguments.bandwidth is not None and any(map(_has_bandwidth, chosen)):
        note("the cluster's bandwidth has no effect, as --bandwidth has turned sizes into delays")
    elif arguments.host_bandwidth is not None and not dag._data.graph.size.any():
        note("--host-bandwidth has no effect, as the graph's edges have no sizes")
    needs = dag._data.needs
    if arguments.memory is not None and not {"memory", "working_memory", "output"} & {
        *needs.given()
    }:
        note(
            "--memory has no effect, as the jobs take none (--column working_memory=NAME reads it)"
        )
    for name in dict(arguments.resource or ()):
        if name not in (needs.resources or ()):
            flag = shlex.quote(f"resource:{name}=NAME")
            note(f"--resource {name} has no effect, as no job takes any (--column {flag} reads it)")
    if needs.held() and not any(isinstance(each, cs.Cluster) for each in chosen):
        note("each of these machines can run any one job: --cores and --memory limit a host")
    kinds = dict.fromkeys(kind for each in chosen for kind in getattr(each, "kind", None) or ())
    if len(kinds) > 1 and not needs.kinds:
        flag = shlex.quote(f"duration={','.join(kinds)}")
        note(f"the graph has no durations by kind (--column {flag} reads such columns)")
    return chosen


def _own_cluster(network: Any, path: str) -> cs.Cluster:
    from commsched._formats.networks import network_cluster

    notices: list[str] = []
    try:
        cluster = network_cluster(network, notices)
    except cs.CommschedError as error:
        raise cs.CommschedError(f"{path}: {error}; -m or --cluster names other machines") from None
    if notices:
        note(f"{path}: {'; '.join(notices)}")
    return cs.Cluster._of(cluster)


def learn_units(dag: cs.Dag, arguments: argparse.Namespace) -> None:
    """A delay such as 5ms makes sense only if the graph's times are seconds."""
    delays = arguments.delay if isinstance(arguments.delay, list) else [arguments.delay]
    if any(isinstance(delay, quantities.Seconds) for delay in delays):
        dag._data.units |= {"time"}


def _has_bandwidth(machines: int | cs.Cluster) -> bool:
    return isinstance(machines, cs.Cluster) and machines._data.limits_bandwidth


def read_plan(arguments: argparse.Namespace, dag: cs.Dag, check_ends: bool = True) -> cs.Schedule:
    """For a command with `add_plan_arguments`."""
    from commsched._api.cluster import machines_of
    from commsched._formats import plans
    from commsched._model.cluster_arguments import with_arguments
    from commsched._model.rows import moved_to

    learn_units(dag, arguments)
    named = named_machines(arguments)
    machines = None if named is None else machines_of(named)
    options = {
        name: getattr(arguments, name) for name in ("delay", "encoding", "decimal", "by_name")
    }
    with notices_as_lines():
        plan = plans.read_plan(
            arguments.plan, dag._data, machines, check_ends=check_ends, **options
        )
    if machines is None and (limits := _host_limits(arguments)):
        cluster = with_arguments(plan.cluster or plan.machines, **limits)
        plan = moved_to(plan, cluster, plan.delay)
    return cs.Schedule._of(dag, plan)


def cluster_facts(plan: cs.Schedule) -> dict[str, Any]:
    """For `--json`: the cluster, if there is one, as `--cluster` reads it."""
    from commsched._formats.cluster_json import as_object

    return {} if plan.cluster is None else {"cluster": as_object(plan.cluster._data)}


def add_peaks(plan: cs.Schedule, facts: dict[str, Any], lines: dict[str, str]) -> None:
    """Each host's peak of memory, if jobs or results take any."""
    from commsched._views.machines import memory_texts

    if memory := memory_texts(plan._data):
        lines |= {f"memory of {host}": text for host, text in memory.items()}
        facts["peak_memory"] = plan.peak_memory
