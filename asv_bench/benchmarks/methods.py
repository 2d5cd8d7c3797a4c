"""Each method's time, memory and makespan on graphs of a million jobs."""

import numpy as np

import commsched as cs

from .graphs import FAMILIES, MILLION, SMALL, least_seconds, some, warm_up
from .topological_sort import sort_seconds

METHODS = ["auto", "fast", "near-linear", "list", "lepere-rapine"]


class Timed:
    """One call for each sample: the calls are long."""

    number, repeat, rounds, warmup_time = 1, 2, 1, 0


class Methods(Timed):
    params = (some(FAMILIES), some([(16, 32), (64, 512)]), METHODS)
    param_names = ("graph", "machines and delay", "method")

    def setup(self, graph, setting, method):
        warm_up(method)
        self.dag = FAMILIES[graph](MILLION)
        self.schedule = lambda: cs.schedule(self.dag, *setting, method=method)

    def time_schedule(self, *_):
        self.schedule()

    def peakmem_schedule(self, *_):
        self.schedule()

    def track_makespan(self, *_):
        return self.schedule().makespan

    def track_time_in_sorts(self, *_):
        return least_seconds(self.schedule) / sort_seconds(self.dag)


class NearLinearThreads:
    """What the paper's method gains by finding its phases on a second thread."""

    params = (*Methods.params[:2], [1, 2])
    param_names = ("graph", "machines and delay", "threads")
    unit = "topological sorts"

    def track_time_in_sorts(self, graph, setting, threads):
        warm_up("near-linear")
        dag, options = FAMILIES[graph](MILLION), {"method": "near-linear", "threads": threads}
        return least_seconds(lambda: cs.schedule(dag, *setting, **options)) / sort_seconds(dag)


class Growth:
    """By how much the time grows."""

    params = (some(["stencil", "band"]), some(METHODS[:3]))
    param_names = ("graph", "method")
    unit = "times"

    def seconds(self, graph, method, jobs, delay):
        warm_up(method)
        dag = FAMILIES[graph](jobs)
        return least_seconds(lambda: cs.schedule(dag, 16, delay, method=method))

    def track_ten_times_the_jobs(self, *case):
        return self.seconds(*case, 3 * MILLION, 32) / self.seconds(*case, 3 * MILLION // 10, 32)

    def track_sixteen_times_the_delay(self, *case):
        return self.seconds(*case, MILLION, 512) / self.seconds(*case, MILLION, 32)


EXTREMES = {
    "independent jobs": lambda: (cs.Dag.from_edges([], [], jobs=np.arange(MILLION)), 16),
    "a million parents": lambda: (cs.generate.in_tree(jobs=MILLION + 1, degree=MILLION), 16),
    "100,000 machines": lambda: (cs.generate.layered(layers=5, width=MILLION // 5), 100_000),
    "one root, 100,000 machines": lambda: (cs.generate.fork_join(stages=1, width=MILLION), 100_000),
}


class Extremes(Timed):
    params = (list(EXTREMES), some(METHODS[:4]))
    param_names = ("shape", "method")

    def setup(self, shape, method):
        warm_up(method)
        self.dag, self.machines = EXTREMES[shape]()

    def time_schedule(self, shape, method):
        cs.schedule(self.dag, self.machines, 32, method=method)


class Quality:
    """The default method on graphs of 20,000 jobs."""

    params = (some(FAMILIES), some([(16, 32), (64, 16)]), [None, 0.1 if SMALL else 2])
    param_names = ("graph", "machines and delay", "time limit")
    unit = "times the bound"

    def track_makespan(self, graph, setting, time_limit):
        warm_up("auto")
        dag = FAMILIES[graph](min(MILLION, 20_000))
        return 1 + cs.schedule(dag, *setting, time_limit=time_limit).gap


class Timeout:
    params = (some(FAMILIES), some([0.5, 0.05]))
    param_names = ("graph", "timeout")
    unit = "times the timeout"

    def track_time(self, graph, timeout):
        warm_up("auto")
        dag = FAMILIES[graph](MILLION)
        return least_seconds(lambda: cs.schedule(dag, 64, 512, timeout=timeout)) / timeout
