"""Each host's part of a plan as steps for a runtime to follow: run, send, receive and free."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commsched._analysis.simulation.order import workable_order
from commsched._analysis.timeline import slack_of
from commsched._analysis.validate import check_plan
from commsched._machines.replay.holdings import held_results
from commsched._machines.replay.network import of_plan
from commsched._machines.replay.sources import find_sources
from commsched._model.columns import text_array, times_column, to_arrow
from commsched._model.hosts import host_labels
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, supervise

_ACTIONS = ("run", "send", "free", "receive")  # in this order within an instant
_NOWHERE = -1


class _Actions(NamedTuple):
    """Rows stand for their job and machine."""

    here: Ints  # a row on the host that acts
    subject: Ints  # a row of the job
    peer: Ints  # a row on the other host, or _NOWHERE
    time: Floats
    after: Ints  # the last row that has to have been started


def _actions(plan: Plan, run: Run) -> list[_Actions]:
    """One for each of `_ACTIONS`. The plan's rows are in an order that can be carried out."""
    network, rows = of_plan(plan)
    sources, row = find_sources(network, rows, run), np.arange(len(rows.job))
    made, received, read = held_results(rows, sources, np.zeros(plan.dag.n_jobs))
    reader, sent = sources.readers(), np.flatnonzero(read >= len(row))
    sent = sent[np.unique(read[sent], return_index=True)[1]]
    sender, receiver = sources.row[sent], reader[sent]
    holder, until = np.append(row, receiver), np.append(made.end, received.end)
    last_use = holder.copy()
    np.maximum.at(last_use, read, reader)
    started, slack = np.maximum.accumulate(rows.start), slack_of(plan)

    def last_before(time: Floats, least: Ints) -> Ints:
        return np.maximum(np.searchsorted(started, time - slack) - 1, least)

    leaves, nowhere = rows.end[sender], np.full(len(holder), _NOWHERE)
    after = last_before(leaves, sender)
    return [
        _Actions(row, row, nowhere[row], rows.start, row),
        _Actions(sender, sender, receiver, leaves, after),
        _Actions(holder, np.append(row, sender), nowhere, until, last_before(until, last_use)),
        _Actions(receiver, sender, sender, leaves, np.minimum(after, receiver - 1)),
    ]


def program_table(plan: Plan) -> pa.Table:
    check_plan(plan)
    plan = plan.with_rows(supervise(lambda run: workable_order(plan, plan.end, run)))
    parts = supervise(lambda run: _actions(plan, run))
    action = np.repeat(np.arange(len(parts)), [len(part.here) for part in parts])
    here, subject, peer, time, after = map(np.concatenate, zip(*parts, strict=True))
    rank = np.where(action == 0, -np.inf, time + slack_of(plan) * (action == len(parts) - 1))
    order = np.lexsort((action, rank, after, plan.hosts[here]))
    action, here, subject, peer = (each[order] for each in (action, here, subject, peer))

    def hosts(rows: Ints) -> pa.Array:
        machine = plan.machine[rows]
        return to_arrow(machine) if plan.cluster is None else host_labels(plan.cluster, machine)

    output = plan.dag.needs.output
    return pa.table(
        {
            "host": hosts(here),
            "action": text_array(_ACTIONS).take(to_arrow(action)),
            "job": plan.dag.labels(plan.job[subject]),
            "time": times_column(time[order], plan.whole),
            "machine": to_arrow(plan.machine[here], here != subject),
            "peer": hosts(peer).take(to_arrow(np.arange(len(peer)), peer == _NOWHERE)),
            **({} if output is None else {"size": to_arrow(output[plan.job[subject]])}),
        }
    )
