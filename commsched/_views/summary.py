"""What a notebook shows for a graph or a schedule."""

from collections.abc import Iterable, Mapping
from html import escape

from commsched._analysis.bounds import plan_lower_bound
from commsched._analysis.bounds.conditions import holds_only_without_copies
from commsched._analysis.shape import describe
from commsched._analysis.traffic import count_transfers
from commsched._model.dag import DagData
from commsched._model.hosts import host_label
from commsched._model.plan import Plan, gap_between
from commsched._runtime.arrays import plain
from commsched._views.machines import memory_texts, setting_text
from commsched._views.text import figure, gap_text, printable
from commsched._views.units import units_of

_ROWS, _PARENTS, _LETTERS = 5, 4, 60
# Notebooks typeset what stands between dollar signs, unless it is in one of these classes.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def _name(value: object) -> str:
    text = str(value)
    text = printable(text if len(text) <= _LETTERS else text[: _LETTERS - 1] + "…")
    return f"<code>{escape(text)}</code>"


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = "".join(f"<th>{name}</th>" for name in header)
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _page(title: str, facts: Mapping[str, str], sample: str, total: int, of: str) -> str:
    more = f"<small>the first {_ROWS} of {total:,} {of}</small>" if total > _ROWS else ""
    figures = _table(facts, [facts.values()])
    return f'<div class="{_NO_MATH}"><b>{title}</b>{figures}{sample if total else ""}{more}</div>'


def dag_html(dag: DagData) -> str:
    graph, rows = dag.graph, []
    for job in range(min(dag.n_jobs, _ROWS)) if dag.rank is None else dag.rank[:_ROWS]:
        parents = graph.parents[graph.parent_start[job] : graph.parent_start[job + 1]]
        names = ", ".join(_name(dag.label(parent)) for parent in parents[:_PARENTS])
        if len(parents) > _PARENTS:
            names += f" and {len(parents) - _PARENTS:,} more"
        rows.append([_name(dag.label(job)), figure(plain(graph.duration[job], dag.whole)), names])
    facts = {name.replace("_", " "): figure(value) for name, value in describe(dag).items()}
    return _page("Dag", facts, _table(("job", "duration", "parents"), rows), dag.n_jobs, "jobs")


def schedule_html(plan: Plan) -> str:
    bound, time = plan_lower_bound(plan), units_of(plan).exact_time
    condition = " without copies" * holds_only_without_copies(plan)
    facts = {
        "makespan": time(plan.makespan),
        "lower bound": time(bound) + condition,
        "gap": gap_text(gap_between(plan.makespan, bound)) + condition,
        "speed-up": f"{plan.speedup:.2f}",
        "duplicated work": time(plan.duplicated_work),
        "transfers": figure(count_transfers(plan)),
        **_setting(plan),
        "method": _name(plan.method),
    }
    if memory := memory_texts(plan):
        facts["memory"] = "<br>".join(f"{_name(host)}: {text}" for host, text in memory.items())
    first = plan.rows(slice(_ROWS))
    rows = [
        [_name(row["job"]), str(row["machine"]), figure(row["start"]), figure(row["end"])]
        for row in first.to_pylist()
    ]
    header = first.column_names
    if plan.cluster is not None:
        header.append("host")
        for row, machine in zip(rows, plan.machine, strict=False):
            exists = 0 <= machine < plan.machines  # a plan from a file may be infeasible
            row.append(_name(host_label(plan.cluster, machine)) if exists else "")
    return _page("Schedule", facts, _table(header, rows), len(plan.job), "rows")


def _setting(plan: Plan) -> dict[str, str]:
    if plan.cluster is None:
        return {"machines": figure(plan.machines), "delay": units_of(plan).time(plan.delay)}
    return {"cluster": escape(setting_text(plan))}
