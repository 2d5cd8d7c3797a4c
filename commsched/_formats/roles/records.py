"""The roles of the attributes of jobs and edges."""

from typing import Any

from commsched._formats.contents.records import RecordGraph, Records
from commsched._formats.contents.sheets import SAMPLE
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.roles.links import may_tell_links, notice_links
from commsched._formats.roles.needs import find_needs, notice_unused, of_kinds
from commsched._formats.roles.tables import Roles
from commsched._formats.roles.unused import (
    are_numbers,
    could_be_read,
    notice_labels,
    notice_numbers,
)


def record_roles(graph: RecordGraph, reading: Reading, jobs_listed: bool) -> Roles:
    """`jobs_listed` says that a table lists the jobs, and may have the columns that are named."""
    jobs, edges = _Attributes(graph.jobs, reading), _Attributes(graph.edges, reading)
    needs = find_needs(
        jobs.names,
        reading.columns,
        fixed=graph.fixed_needs,
        required=not jobs_listed,
        noun="attribute",
    )
    duration, start = names.end_and_start(jobs.names, reading.columns) or (None, None)
    if duration is None and not of_kinds(needs):
        duration = jobs.find("duration", required=not jobs_listed)
    if duration is None and "duration" not in reading.columns and not of_kinds(needs):
        duration = graph.fallback_duration
    delay = edges.find("delay")
    output = None if "output" in {**reading.columns, **needs} else jobs.output(duration)
    size = edges.find("size", required=output is None)
    if size is not None and all(size in edge for edge in graph.edges.attributes):
        output = None
    of_jobs = {"duration": duration, "size": output}
    needs |= {"size": output} if output else {}
    used = (duration, start, *needs.values())
    free = [key for key in jobs.names if key not in (*used, *graph.jobs.ignored)]
    if unread := list(filter(names.tells_parents, free)):
        reading.notices.append(
            f"the values in {names.listing(unread)} are left out (they add no edges)"
        )
    notice_unused(of_jobs, needs, free, jobs.unused(*used, *unread), reading, graph.jobs.own)
    of_edges = {"delay": delay, "size": size}
    notice_numbers(of_edges, edges.unused(delay, size), reading, graph.edges.own)
    if duration is None and not of_kinds(needs):
        notice_labels("duration", jobs.worded_labels(), reading)
    if delay is None and size is None:
        notice_labels("delay", edges.worded_labels(), reading)
    for key in edges.of_links():
        notice_links(key, (edge.get(key) for edge in graph.edges.attributes), reading)
    return Roles(duration=duration, start=start, delay=delay, size=size, needs=needs)


class _Attributes:
    """Of all jobs or of all edges, each with a sample of its values."""

    def __init__(self, records: Records, reading: Reading) -> None:
        self._ignored, self._chosen = records.ignored, reading.columns
        self._samples: dict[Any, list[Any]] = {}
        for record in records.attributes:
            for key, value in record.items():
                if len(sample := self._samples.setdefault(key, [])) < SAMPLE:
                    sample.append(value)
        self.names = [key for key in self._samples if isinstance(key, str)]

    def _holds_numbers(self, key: Any) -> bool:
        return are_numbers(str(key), self._samples[key])

    def _is_readable(self, key: str) -> bool:
        return could_be_read(self._samples[key])

    def worded_labels(self) -> list[Any]:
        """A sample of the labels, unless they are bare numbers, which `unused` tells of."""
        is_idle = "label" in self._ignored or "label" not in self._samples
        return [] if is_idle or self._holds_numbers("label") else self._samples["label"]

    def of_links(self) -> list[str]:
        return [key for key in self.names if may_tell_links(key, self._samples[key])]

    def find(self, role: str, required: bool = True) -> str | None:
        """If `required`, an attribute that the caller chose must be here."""
        keys = self.names
        if role not in self._chosen:
            keys = [key for key in keys if key not in self._ignored]
            keys = [key for key in keys if not names.needs_numbers(key) or self._is_readable(key)]
        elif not required and not names.candidates(role, keys, self._chosen):
            return None
        return names.find(role, keys, self._chosen, "attribute")

    def output(self, duration: str | None) -> str | None:
        """OneStopParallel gives each job a `comm_weight`, where others size the edges."""
        keys = [key for key in self.names if key != duration]
        if "size" not in self._chosen:
            keys = [key for key in keys if names.plain(key) == "commweight"]
        return next(iter(names.candidates("size", keys, self._chosen)), None)

    def unused(self, *used: str | None) -> list[str]:
        others = (key for key in self._samples if key not in (*used, *self._ignored))
        return [str(key) for key in others if self._holds_numbers(key)]
