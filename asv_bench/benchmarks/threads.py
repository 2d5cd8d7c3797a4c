"""Plans on threads, beside compiled loops. `python -m benchmarks.threads` prints the tables."""

import time
from functools import partial, reduce
from itertools import product

import numpy as np
from numba import njit
from scipy import sparse

import commsched as cs
from commsched.threads import Program, TriangularSolver

from . import peer_solvers
from .graphs import MILLION, least_seconds, some

THREADS = 2
_SETTLING_SECONDS = 0.3  # OpenMP's threads spin for a while after their work


def grid(dimensions, rows):
    """The lower triangle of a Laplacian."""
    side = round(rows ** (1 / dimensions))
    line = sparse.diags_array([-1.0, 2.0], offsets=[-1, 0], shape=(side, side))
    return sparse.csr_array(reduce(sparse.kronsum, [line] * dimensions))


def band(rows, degree, reach):
    """Each row has `degree` random entries among the `reach` columns before the diagonal."""
    row = np.repeat(np.arange(rows), degree)
    column = row - np.random.default_rng(0).integers(1, reach + 1, len(row))
    kept = column >= 0
    strict = sparse.csr_array((-np.ones(kept.sum()), (row[kept], column[kept])), (rows, rows))
    return sparse.csr_array(strict + (degree + 1) * sparse.eye_array(rows))


MATRICES = {
    "2-D grid, small": lambda: grid(2, 0.09 * MILLION),
    "2-D grid, large": lambda: grid(2, MILLION),
    "3-D grid, small": lambda: grid(3, 0.064 * MILLION),
    "3-D grid, large": lambda: grid(3, MILLION),
    "random band": lambda: band(3 * MILLION // 10, 6, 5000),
    "chain": lambda: band(3 * MILLION // 10, 1, 1),
}
SOLVERS = {
    "loop": peer_solvers.loop,
    "one thread": lambda lower: TriangularSolver(lower, threads=1).solve,
    "two threads": lambda lower: TriangularSolver(lower, threads=THREADS).solve,
    "SciPy": peer_solvers.scipy,
    "prange": peer_solvers.levels,
    **({"MKL": peer_solvers.mkl} if peer_solvers.MKL else {}),
}
RUNNERS = ["loop", "one thread", "two threads"]
SIDES = [64, 256]
MATRICES_FOR_SIDES = [name for name in MATRICES if "large" not in name]  # b has to fit in memory


def best_seconds(call):
    """The best of 100 calls, or of as many as half a second holds."""
    time.sleep(_SETTLING_SECONDS)
    best, deadline = least_seconds(call, 1), time.perf_counter() + 0.5
    for _ in range(100):
        if time.perf_counter() < deadline:
            best = min(best, least_seconds(call, 1))
    return best


def solving(lower, solver, *sides):
    solve, b = SOLVERS[solver](lower), np.random.default_rng(0).random((lower.shape[0], *sides))
    np.testing.assert_allclose(lower @ solve(b), b, atol=1e-6)
    return partial(solve, b)


def set_up_seconds(lower):
    return least_seconds(partial(TriangularSolver, lower, threads=THREADS))


class TriangularSolve:
    params = (some(MATRICES), list(SOLVERS))
    param_names = ("matrix", "solver")
    unit = "seconds"

    def setup(self, matrix, solver):
        self.solve = solving(MATRICES[matrix](), solver)

    def track_solve(self, matrix, solver):
        return best_seconds(self.solve)


class ManyRightHandSides:
    params = (some(MATRICES_FOR_SIDES), some(SIDES), RUNNERS)
    param_names = ("matrix", "sides", "solver")
    unit = "seconds"

    def setup(self, matrix, sides, solver):
        self.solve = solving(MATRICES[matrix](), solver, sides)

    def track_solve(self, matrix, sides, solver):
        return best_seconds(self.solve)


class TriangularSetUp:
    params = some(MATRICES)
    param_names = ("matrix",)
    unit = "seconds"

    def track_set_up(self, matrix):
        return set_up_seconds(MATRICES[matrix]())


@njit
def _gate(job, inputs, registers, rounds):
    """A NAND of two wires. Further `rounds` of scrambling stand for a longer job."""
    value = ~(inputs[0] & inputs[1]) if len(inputs) else registers[job]
    for _ in range(rounds):
        value = (value ^ (value >> 29)) * 0x5851F42D4C957F2D
    return value


@njit
def _gate_by_gate(wires, registers, rounds):
    values, inputs = np.empty(len(registers) + len(wires), np.int64), np.empty(2, np.int64)
    for job in range(len(registers)):
        values[job] = _gate(job, inputs[:0], registers, rounds)
    for gate in range(len(wires)):
        inputs[0], inputs[1] = values[wires[gate, 0]], values[wires[gate, 1]]
        values[len(registers) + gate] = _gate(gate, inputs, registers, rounds)
    return values[-len(registers) :]


def circuit(rounds):
    """The promised speed-up, and one cycle by each runner. Each gate reads two neighbours."""
    width, depth = MILLION // 200, 60
    job = np.arange(width, width * depth)
    wires = np.stack([job - width, (job + 1) % width + job // width * width - width], axis=1)
    dag = cs.Dag.from_edges(wires.ravel(), job.repeat(2))
    plan = cs.schedule(dag, THREADS, 200 // (1 + rounds), transfer_cost=1)
    registers = np.random.default_rng(0).integers(0, 2**63, width)
    cycles = {"loop": partial(_gate_by_gate, wires.astype(np.uint32), registers, rounds)}
    for name, threads in (("one thread", 1), ("two threads", THREADS)):
        program = Program(plan, _gate, np.int64, outputs=job[-width:], threads=threads)
        cycles[name] = partial(program.run, registers, rounds)
        np.testing.assert_array_equal(cycles[name](), cycles["loop"]())
    return plan.speedup, cycles


class Circuit:
    params = (some([0, 20]), RUNNERS)
    param_names = ("rounds", "runner")
    unit = "seconds"

    def track_cycle(self, rounds, runner):
        return best_seconds(circuit(rounds)[1][runner])


def _print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def _print_head(*names):
    _print_row(*names)
    print("|---" * len(names) + "|")


def _solve_seconds(lower, solver):
    try:
        return best_seconds(solving(lower, solver))
    except NotImplementedError:
        return np.nan


def _share(ratio):
    return "" if np.isnan(ratio) else f"{ratio:.2f}" if ratio < 10 else f"{ratio:,.0f}"


def _figures(promised, seconds):
    """`seconds` are those of the loop, one thread, two threads, and any others."""
    loop, one, two = seconds[:3]
    shares = (_share(each / loop) for each in seconds[1:])
    return f"{loop * 1e3:.2f}", *shares, f"{promised:.2f}", f"{one / two:.2f}"


def print_tables():
    gains = "promised", "measured"
    _print_head("matrix", "rows", "loop, ms", *list(SOLVERS)[1:], *gains, "set-up")
    for name, build in MATRICES.items():
        lower = build()
        seconds = [_solve_seconds(lower, solver) for solver in SOLVERS]
        figures = _figures(TriangularSolver(lower, THREADS).promised_speedup, seconds)
        set_up = f"{set_up_seconds(lower) / seconds[0]:.0f}"
        _print_row(name, f"{lower.shape[0]:,}", *figures, set_up)
    print()
    _print_head("matrix", "right-hand sides", "loop, ms", *RUNNERS[1:])
    for name, sides in product(MATRICES_FOR_SIDES, SIDES):
        lower = MATRICES[name]()
        loop, *ours = (best_seconds(solving(lower, solver, sides)) for solver in RUNNERS)
        _print_row(name, str(sides), f"{loop * 1e3:.0f}", *(_share(each / loop) for each in ours))
    print()
    _print_head("rounds of scrambling", "loop, ms", "one thread", "two threads", *gains)
    for rounds in Circuit.params[0]:
        promised, cycles = circuit(rounds)
        _print_row(str(rounds), *_figures(promised, list(map(best_seconds, cycles.values()))))


if __name__ == "__main__":
    print_tables()
