"""Which of Dask's tasks become jobs of the plan."""

from collections.abc import Collection, Mapping, Sequence
from inspect import iscoroutinefunction
from typing import Any, NamedTuple

from dask.utils import key_split

from commsched._formats.dask.graphs import in_dask_order, with_ancestors
from commsched._formats.dask.internals import Alias, P2PBarrierTask, Task

# Annotations and options of `compute` that only Dask's own scheduler can honour.
CONSTRAINTS = ("workers", "resources", "retries", "executor", "actors")


class Job(NamedTuple):
    key: Any
    name: Any  # for the user
    kind: str
    task: Any  # takes its inputs by name
    input_names: Sequence[Any]
    parents: Sequence[int]  # the job behind each input
    borrowed: Sequence[tuple[Any, Any]] = ()  # further inputs: a name, and the key that Dask holds


class Computation(NamedTuple):
    """A graph for Dask, and the jobs that stand for its tasks."""

    tasks: dict[Any, Any]
    annotations: Mapping[str, Mapping[Any, Any]]  # by kind and key
    left_to_dask: Mapping[Any, Any]  # some of the tasks
    jobs: list[Job]  # parents first
    results: dict[Any, int]  # the job behind each wanted key, but for these:
    borrowed_results: dict[Any, Any]  # the key that Dask holds

    @property
    def wanted(self) -> list[Any]:
        return [*self.results, *self.borrowed_results]

    def borrowed_inputs(self) -> set[Any]:
        return {key for job in self.jobs for _, key in job.borrowed}


def name_of(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) and key else key)


def kind_of(key: Any) -> str:
    """Dask's prefix of a key."""
    return key_split(name_of(key))


def computation_of(
    tasks: dict[Any, Any], annotations: Mapping[str, Mapping[Any, Any]], wanted: Collection[Any]
) -> Computation:
    """A job for each task that works inside a run, but for aliases, which only rename a result."""
    left = _left_to_dask(tasks, annotations)
    planned = {key: task for key, task in tasks.items() if key not in left} if left else tasks
    jobs: list[Job] = []
    number: dict[Any, int] = {}
    outside: dict[Any, Any] = {}  # the aliases of keys that Dask holds
    for key in in_dask_order(planned):
        task = tasks[key]
        if not isinstance(task, Alias):
            names = [name for name in task.dependencies if name in number]
            borrowed = [(n, outside.get(n, n)) for n in task.dependencies if n not in number]
            parents = [number[name] for name in names]
            number[key] = len(jobs)
            jobs.append(Job(key, key, kind_of(key), task, names, parents, borrowed))
        elif task.target in number:
            number[key] = number[task.target]
        else:
            outside[key] = outside.get(task.target, task.target)
    results = {key: number[key] for key in wanted if key in number}
    borrowed_results = {key: outside.get(key, key) for key in wanted if key not in number}
    return Computation(tasks, annotations, left, jobs, results, borrowed_results)


def _left_to_dask(
    tasks: Mapping[Any, Any], annotations: Mapping[str, Mapping[Any, Any]]
) -> dict[Any, Any]:
    """The tasks that would not work inside a run, and all that they need."""
    barriers = {key for key, task in tasks.items() if isinstance(task, P2PBarrierTask)}
    special = [key for kind in CONSTRAINTS for key, on in annotations.get(kind, {}).items() if on]
    # A peer-to-peer shuffle talks to the scheduler about its own tasks, before and after a barrier.
    special += [
        key
        for key, task in tasks.items()
        if not barriers.isdisjoint(task.dependencies)
        or (isinstance(task, Task) and iscoroutinefunction(task.func))
    ]
    return with_ancestors(tasks, special)
