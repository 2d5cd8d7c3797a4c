"""What a graph's jobs ask of their hosts, as the user gave it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._model import columns
from commsched._runtime.arrays import Flags, Floats, Ints, frozen

BY_KIND = "duration:"  # and the kind: the name of a column, and of its role
BY_RESOURCE = "resource:"  # likewise, and the resource's name
CORES, MEMORY = "cores", "memory"  # the resources that every host has
_AMOUNTS = ("memory", "working_memory", "output")


class Needs(NamedTuple):
    """Each column is by job, and None if the graph has none."""

    kinds: tuple[str, ...] = ()
    duration: Floats | None = None  # [job, kind]; infinite where the job cannot run
    memory: Floats | None = None
    host: pa.Array | None = None  # numbers or names; null for a job without a pin
    together: pa.Array | None = None  # labels; null for a job in no group
    # Held while the job runs.
    cores: Floats | None = None  # whole numbers of at least 1
    working_memory: Floats | None = None
    resources: dict[str, Floats] | None = None
    output: Floats | None = None  # the size of its result, held until that has been read

    def given(self) -> list[str]:
        """The names of the columns that it has."""
        return [name for name in self._fields[1:] if getattr(self, name) is not None]

    def held(self) -> dict[str, Floats]:
        """By resource, what each job holds while it runs."""
        held = {MEMORY: self.working_memory, CORES: self.cores, **(self.resources or {})}
        return {name: amounts for name, amounts in held.items() if amounts is not None}

    def take(self, jobs: Ints) -> "Needs":
        def taken(values: Any) -> Any:
            if isinstance(values, dict):
                return {name: taken(amounts) for name, amounts in values.items()}
            is_arrow = isinstance(values, pa.Array)
            return values.take(columns.to_arrow(jobs)) if is_arrow else frozen(values[jobs])

        return self._replace(**{name: taken(getattr(self, name)) for name in self.given()})

    def table(self, jobs: Ints, whole: bool) -> dict[str, pa.Array]:
        """The columns of some jobs, with a null where one cannot run. `whole` is of durations."""
        part, table = self.take(jobs), {}
        for kind, times in zip(
            self.kinds, () if part.duration is None else part.duration.T, strict=True
        ):
            barred = times == np.inf
            times = np.where(barred, 0, times).astype(np.int64 if whole else np.float64)
            table[BY_KIND + kind] = columns.to_arrow(times, barred)
        if part.cores is not None:
            table["cores"] = columns.times_column(part.cores, whole=True)
        amounts = {name: getattr(part, name) for name in _AMOUNTS}
        amounts |= {BY_RESOURCE + name: each for name, each in (part.resources or {}).items()}
        table |= {name: columns.to_arrow(one) for name, one in amounts.items() if one is not None}
        labels = {"host": part.host, "together": part.together}
        return table | {name: column for name, column in labels.items() if column is not None}


def role_of(resource: str) -> str:
    """The column that says how much of it each job holds while it runs."""
    return {CORES: "cores", MEMORY: "working_memory"}.get(resource, BY_RESOURCE + resource)


def is_by_kind(duration: Any) -> bool:
    return isinstance(duration, Mapping) or hasattr(duration, "columns")


def new_needs(
    n_jobs: int,
    duration: Any = None,
    host: Any = None,
    together: Any = None,
    cores: Any = None,
    resources: Any = None,
    **amounts: Any,
) -> Needs:
    """Checked columns, in the order given. A plain `duration` is no need, and is passed over."""
    kinds, by_kind = _by_kind(duration, n_jobs) if is_by_kind(duration) else ((), None)
    checked: dict[str, Any] = {name: _amounts(name, amounts[name], n_jobs) for name in amounts}
    return Needs(
        kinds,
        by_kind,
        host=as_labels("host", host, n_jobs),
        together=as_labels("together", together, n_jobs),
        cores=None if cores is None else _cores(cores, n_jobs),
        resources=None if resources is None else _resources(resources, n_jobs),
        **checked,
    )


def _amounts(name: str, values: Any, n_jobs: int) -> Floats | None:
    """A missing value is 0."""
    if values is None:
        return None
    amounts = _spans(name, values, n_jobs, infinite_is_missing=False)[0]
    return frozen(amounts) if amounts.any() else None


def _cores(values: Any, n_jobs: int) -> Floats | None:
    """A missing value is 1."""
    cores, missing = _spans("cores", values, n_jobs, infinite_is_missing=False)
    cores = np.where(missing, 1.0, cores)
    is_bad = (cores < 1) | (cores != np.floor(cores))
    columns.refuse_first("cores", is_bad, cores, "is not a whole number of at least 1")
    return frozen(cores) if np.any(cores > 1) else None


def resource_names(resources: Any, value: str) -> tuple[str, ...]:
    """The keys of a mapping, or the columns of a frame."""
    names = _names_in(resources) if is_by_kind(resources) else (None,)
    if not all(isinstance(name, str) and name for name in names):
        raise CommschedError(f"resources must map each name, such as 'gpu', to {value}")
    for name in names:
        if name in (CORES, MEMORY):
            raise CommschedError(f"resources cannot name {name!r}, which has its own argument")
        if names.count(name) > 1:
            raise CommschedError(f"resources has {name!r} twice")
    return names


def _resources(resources: Any, n_jobs: int) -> dict[str, Floats] | None:
    names = resource_names(resources, "one number for each job")
    found = {name: _amounts(f"resources[{name!r}]", resources[name], n_jobs) for name in names}
    return {str(name): each for name, each in found.items() if each is not None} or None


def _names_in(table: Any) -> tuple[Any, ...]:
    names = table if isinstance(table, Mapping) else table.columns
    return tuple(getattr(table, "column_names", names))


def with_outputs(size: Any, output: Floats, source: Ints) -> Floats:
    """By edge: its own size, or else its source's output."""
    if size is None or len(size) == 0:
        return output[source]
    filled, missing = _filled(_column("size", size, len(source), "edges"), False)
    return np.where(missing, output[source], columns.as_spans("size", filled, len(source), "edges"))


def _by_kind(duration: Any, n_jobs: int) -> tuple[tuple[str, ...], Floats]:
    kinds = _names_in(duration)
    if not kinds or not all(isinstance(kind, str) and kind for kind in kinds):
        raise CommschedError(
            "duration must be a sequence, or map each kind of host, by name, to a sequence"
        )
    if len(set(kinds)) < len(kinds):
        raise CommschedError(f"duration has the kind {max(kinds, key=kinds.count)!r} twice")
    table = np.empty((n_jobs, len(kinds)))
    for at, kind in enumerate(kinds):
        name = f"duration[{kind!r}]"
        times, missing = _spans(name, duration[kind], n_jobs, infinite_is_missing=True)
        table[:, at] = np.where(missing, np.inf, times)
    return tuple(map(str, kinds)), frozen(table)


def _column(name: str, values: Any, count: int, of: str = "jobs") -> pa.ChunkedArray:
    column = columns.with_nulls(name, values)
    if len(column) != count:
        raise CommschedError(f"{name} has {len(column):,} values for {count:,} {of}")
    return column.cast(pa.large_string()) if column.type == pa.string_view() else column


def _filled(column: pa.ChunkedArray, infinite_is_missing: bool) -> tuple[Any, Flags]:
    """The column with 0 for each null or NaN, and where those were."""
    missing = np.zeros(len(column), bool)
    if column.null_count:
        missing = columns.to_flags(column.is_null())
        column = np.zeros(len(column)) if missing.all() else column.fill_null(_zero(column))
    if isinstance(column, np.ndarray) or not pa.types.is_floating(column.type):
        return column, missing
    values = columns.to_numpy(column)
    missing = missing | np.isnan(values) | (infinite_is_missing & (values == np.inf))
    return np.where(missing, 0, values), missing


def _zero(column: pa.ChunkedArray) -> pa.Scalar:
    is_number = pa.types.is_primitive(column.type) or pa.types.is_decimal(column.type)
    fits = is_number and not pa.types.is_boolean(column.type)
    return pa.scalar(0, column.type) if fits else column.drop_null()[0]


def _spans(name: str, values: Any, n_jobs: int, infinite_is_missing: bool) -> tuple[Floats, Flags]:
    filled, missing = _filled(_column(name, values, n_jobs), infinite_is_missing)
    return columns.as_spans(name, filled, n_jobs, "jobs"), missing


def _as_label(value: Any) -> Any:
    """None for each way to say that there is none. pandas makes floats of whole numbers."""
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else int(value) if value.is_integer() else value
    return None if type(value).__name__ == "NAType" else value


def as_labels(name: str, values: Any, n_jobs: int) -> pa.Array | None:
    """Whole numbers or texts. Where they are mixed, the numbers become text. "" is no label."""
    if values is None:
        return None
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        values = [_as_label(one) for one in values]
        if any(isinstance(one, str) for one in values):
            values = [None if one is None else str(one) for one in values]
    filled, missing = _filled(_column(name, values, n_jobs), infinite_is_missing=False)
    if isinstance(filled, np.ndarray):
        problem = "is no label: give whole numbers or text"
        columns.refuse_first(name, filled != np.floor(filled), filled, problem)
    labels = columns.as_ids(name, filled).combine_chunks()
    if columns.is_text(labels.type):
        missing = missing | (columns.text_lengths(labels) == 0)
    if missing.all():
        return None
    return labels.take(columns.to_arrow(np.arange(n_jobs), missing)) if missing.any() else labels
