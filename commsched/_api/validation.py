"""`validate`."""

from typing import Any

from commsched._analysis.validate import check_plan
from commsched._api.cluster import Cluster, machines_of
from commsched._api.dag import Dag, data_of
from commsched._api.schedule import Schedule
from commsched._model.cluster import ClusterData
from commsched._model.rows import keeps_delay, moved_to, schedule_from_table


def validate(
    dag: Dag, plan: Any, machines: int | Cluster | None = None, delay: float | None = None
) -> None:
    """Check that a schedule is feasible.

    Parameters
    ----------
    dag : Dag
    plan : Schedule, table or path
        From any tool. A table has the columns ``job``, ``machine`` (from 0), ``start``, and
        optionally ``end``.
    machines : int or Cluster, optional
    delay : int or float, optional
        Each by default as the schedule records it. But if a given cluster has delays of its own
        and the recorded machines had none, they take the place of the recorded `delay`.

    Raises
    ------
    InfeasibleSchedule
        Naming the job, machine and time of a violation, and the input that is missing; or the
        host, the time and the jobs that overdraw its cores, memory or another resource.
    """
    data = data_of(dag)
    given = None if machines is None else machines_of(machines)
    if not isinstance(plan, Schedule):
        from commsched._formats.plans import read_plan

        return check_plan(read_plan(plan, data, given, delay))
    made = plan._data
    given = given or made.cluster or made.machines
    if delay is None:
        delay = made.delay if keeps_delay(made.cluster, given) else 0
    if plan.dag is not dag:
        rows = plan.to_arrow()
        if given is not made.cluster and (made.cluster or isinstance(given, ClusterData)):
            rows = rows.drop_columns("end")  # other speeds give other ends
        return check_plan(schedule_from_table(data, rows, given, delay))
    return check_plan(moved_to(made, given, delay))
