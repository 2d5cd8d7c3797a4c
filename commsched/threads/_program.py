"""`Program`."""

from typing import Any

import numpy as np
import pyarrow as pa
from numba.extending import is_jitted
from numpy.typing import DTypeLike, NDArray

from commsched._analysis.validate import check_plan
from commsched._api.schedule import Schedule
from commsched._errors import CommschedError
from commsched._model.checks import whole_number
from commsched._model.columns import to_numpy
from commsched._model.dag import DagData
from commsched._model.graph import Lists, transposed
from commsched._runtime.arrays import Ints, frozen
from commsched._runtime.cores import available_cores
from commsched._runtime.jit import JIT_IS_OFF
from commsched.threads._calls import Steps, check_arguments, loop_for
from commsched.threads._chunks import cut_into_chunks, route_of
from commsched.threads._failures import copy_borrowed_arrays
from commsched.threads._layout import lay_out
from commsched.threads._workers import carry_out

_MOST_THREADS = 1024
_MOST_STEPS_PER_CHUNK = 256
_LEAST_CHUNKS = 64  # where jobs are few they may be slow, and Ctrl-C is seen only between chunks
_PADDING = 128  # keeps two threads' inputs off one cache line


class Program:
    """A plan, laid out to be run many times on threads.

    Parameters
    ----------
    plan : Schedule
    function : function compiled with ``numba.njit``
        Called as ``function(job, inputs, *arguments)``, it returns the job's value. ``job`` is a
        number: see `jobs`. ``inputs`` is an array of its parents' values, by rising number. It is
        called once for each copy of a job.
    dtype : NumPy type of numbers or booleans
        The type of the values.
    outputs : sequence of job ids, optional
        The jobs whose values `run` returns. By default, `jobs`.
    threads : int, optional
        The most threads to use; machines beyond that share them. By default, the available cores.

    Attributes
    ----------
    jobs : pyarrow.Array
        The id of each job number. Ids from 0 to n - 1 are their own numbers. Any others are
        numbered in the order of `Dag.to_arrow`.
    threads : int
        The threads that a run uses, the caller's included.
    """

    def __init__(
        self,
        plan: Schedule,
        function: Any,
        dtype: DTypeLike = np.float64,
        *,
        outputs: Any = None,
        threads: int | None = None,
    ) -> None:
        if not isinstance(plan, Schedule):
            raise CommschedError(f"plan must be a Schedule, not {type(plan).__name__}")
        if not (is_jitted(function) or JIT_IS_OFF):
            raise CommschedError(f"function must be compiled with numba.njit: {function!r} is not")
        self._function, self._dtype = function, _value_type(dtype)
        threads = available_cores() if threads is None else whole_number("threads", threads, 1)
        check_plan(plan._data)
        dag = plan._data.dag
        by_number = _numbered(dag)
        number = np.empty_like(by_number)
        number[by_number] = np.arange(dag.n_jobs)
        wanted = by_number if outputs is None else dag.numbers("outputs", outputs)
        parents = _parents_by_number(dag, by_number, number)
        layout = lay_out(plan._data, min(threads, _MOST_THREADS), parents)
        self.jobs: pa.Array = dag.labels(by_number)
        self.threads = len(layout.first_step) - 1
        per_chunk = min(
            max(len(layout.job) // (self.threads * _LEAST_CHUNKS), 1), _MOST_STEPS_PER_CHUNK
        )
        chunks = cut_into_chunks(layout, per_chunk, plan.delay / 2)  # the other half is for the way
        self._route = route_of(chunks, self.threads, 1 << (per_chunk.bit_length() - 1))
        self._steps = Steps(number[layout.job], layout.input_start, layout.inputs)
        self._outputs = layout.first_copy[wanted].astype(np.intp)
        most_inputs = int(np.diff(layout.input_start).max(initial=0))
        self._scratch_shape = self.threads, most_inputs + _PADDING

    def run(self, *arguments: Any) -> NDArray[Any]:
        """Run every job, and return the values of the outputs in a new array.

        The arguments go to each call of the function: arrays, numbers, None, or tuples of these.
        """
        check_arguments(arguments)
        values = np.empty(len(self._steps.job), self._dtype)
        inputs = np.empty(self._scratch_shape, self._dtype)
        loop = loop_for(self._function, self._dtype)
        work = self._route, self._steps, values, inputs, arguments
        loop.compile(*work)
        try:
            carry_out(loop.advance, *work, alone=loop.needs_one_thread())
        except BaseException as error:
            copy_borrowed_arrays(error)
            raise
        return values.take(self._outputs)

    def __repr__(self) -> str:
        return f"<Program: {len(self.jobs):,} jobs of {self._dtype}, threads {self.threads:,}>"


def _value_type(dtype: Any) -> np.dtype[Any]:
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError):
        kind = np.dtype(object)
    if kind.char not in "?fdFD" + np.typecodes["AllInteger"] or not kind.isnative:
        raise CommschedError(
            f"dtype must be bool, an integer type, or a real or complex type of single or double "
            f"precision, not {dtype!r}"
        )
    return kind


def _numbered(dag: DagData) -> Ints:
    """The graph's jobs, in the order of the numbers that the function knows them by."""
    if dag.n_jobs and pa.types.is_integer(dag.ids.type):
        ids = to_numpy(dag.ids)
        if ids.min() == 0 and ids.max() == dag.n_jobs - 1:
            return np.argsort(ids, kind="stable").astype(np.int32)
    return np.arange(dag.n_jobs, dtype=np.int32) if dag.rank is None else dag.rank


def _parents_by_number(dag: DagData, by_number: Ints, number: Ints) -> Ints:
    """`graph.parents`, with each job's sorted by their numbers."""
    graph = dag.graph
    if np.all(number[1:] > number[:-1]):
        return graph.parents
    children = transposed(Lists(graph.parent_start, number[graph.parents], np.empty(0)))
    return frozen(by_number[transposed(children).items])
