"""The Maros-Meszaros files, for the generic solvers. Times include set-up, and leave out reading."""

import csv
import gzip
import math
import multiprocessing
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from . import ours
from . import quadratic_peers as peers
from .contest import table
from .programs import Answer
from .quadratic_peers import Qp

TIME_LIMIT = 10
TOLERANCE = 1e-6
#: A solve that takes fewer seconds than `LONG` is timed so many times.
RUNS, LONG = 3, 0.3
OURS: dict[str, list[str]] = {
    "**solvesmith**": [],
    **{f"`{name}` alone": [f"--set=solver.algorithm={name}"] for name in ("qpalm", "ipm")},
}


def read(path: Path) -> tuple[Qp, float]:
    """A file in the fixed format, and its objective's constant."""
    kinds: dict[str, str] = {}
    places: dict[str, int] = {}
    entries: dict[str, list[tuple[str, str, str, float]]] = defaultdict(list)
    with gzip.open(path, "rt") as lines:
        for line in (line for line in lines if line.strip() and line[0] != "*"):
            kind, name = line[1:3].strip(), line[4:12].strip()
            if line[0] != " ":
                section = line.split()[0]
            elif section == "ROWS":
                kinds[name] = kind
            else:
                places |= {name: len(places)} if section == "COLUMNS" and name not in places else {}
                pairs = [(line[at : at + 8].strip(), line[at + 10 : at + 22].strip()) for at in (14, 39)]
                entries[section] += [(kind, name, key, float(value or 0)) for key, value in pairs if key]
    n, rows = len(places), {name: i for i, name in enumerate(kinds)}
    cost = list(kinds.values()).index("N")
    matrix, triangle = sp.lil_matrix((len(rows), n)), sp.lil_matrix((n, n))
    for _, name, row, value in entries["COLUMNS"]:
        matrix[rows[row], places[name]] = value
    for _, name, other, value in entries["QUADOBJ"]:
        triangle[places[name], places[other]] = triangle[places[other], places[name]] = value
    sides, widths = ({row: value for _, _, row, value in entries[section]} for section in ("RHS", "RANGES"))
    bounds = [[0.0, math.inf] for _ in places]
    for kind, _, name, value in entries["BOUNDS"]:
        lower, upper = bounds[places[name]]
        lower = {"LO": value, "FX": value, "MI": -math.inf, "FR": -math.inf}.get(kind, lower)
        bounds[places[name]] = [lower, {"UP": value, "FX": value, "PL": math.inf, "FR": math.inf}.get(kind, upper)]
    for row, kind in kinds.items():
        side, width = sides.get(row, 0.0), widths.get(row, 0.0 if kind == "E" else math.inf)
        far = side + {"E": width, "G": abs(width), "L": -abs(width), "N": 0}[kind]
        bounds += [] if kind == "N" else [sorted([side, far])]
    lowers, uppers = np.array(bounds).T
    constraints = matrix.tocsr()[[kind != "N" for kind in kinds.values()]]
    qp = Qp(triangle.tocsc(), matrix[cost].toarray().ravel(), constraints, lowers, uppers)
    return qp, -sides.get(list(kinds)[cost], 0.0)


def is_accepted(qp: Qp, constant: float, optimum: float, answer: Answer) -> bool:
    """Solved in time, feasible to 1e-5 and within 1e-4 of the published optimum, both relative."""
    x = answer.point
    values = np.append(x, qp.rows @ x)
    is_feasible = np.max(abs(values - np.clip(values, qp.lower, qp.upper))) <= 1e-5 * (1 + np.max(abs(values)))
    miss = abs(x @ qp.hessian @ x / 2 + qp.slope @ x + constant - optimum)
    is_optimal = miss <= 1e-4 * (1 + abs(optimum)) + 1e-6 * abs(constant)
    return bool(answer.solved and answer.seconds <= TIME_LIMIT and is_feasible and is_optimal)


def shortest(solve: Callable[[], Answer]) -> Answer:
    """Of a few runs, unless one takes long."""
    first = solve()
    more = [solve() for _ in range(RUNS - 1 if first.seconds < LONG else 0)]
    return min([first, *more], key=lambda answer: answer.seconds)


def run_piqp(qp: Qp, is_loaded: bool) -> Answer:
    def solve() -> Answer:
        return peers.piqp(qp, TOLERANCE, with_set_up=True)(qp, False)

    return shortest(solve) if is_loaded else solve()


def fork_piqp(qp: Qp, is_loaded: bool) -> Answer:
    """In a new process, as ours run, and since PIQP has no time limit of its own."""
    with multiprocessing.Pool(1) as pool:
        try:
            return pool.apply_async(run_piqp, [qp, is_loaded]).get(TIME_LIMIT + 1)
        except multiprocessing.TimeoutError:
            return Answer(False, TIME_LIMIT, 0 * qp.slope)


def run_ours(path: Path, name: str) -> Answer:
    (result,) = ours.run("solve", path, "--generic", f"--set=solver.time_limit={TIME_LIMIT}", *OURS[name])
    if result["status"] in ("infeasible", "unbounded"):
        print(f"{name} wrongly calls {path.name} {result['status']}")
    return Answer(result["status"] == "solved", result["solve_seconds"], np.array(result["solution"]["x"], float))


def answers(path: Path, qp: Qp) -> dict[str, Answer]:
    found = {name: shortest(partial(run_ours, path, name)) for name in OURS}
    found["QPALM"] = shortest(lambda: peers.qpalm(qp, TOLERANCE, TIME_LIMIT, with_set_up=True)(qp, False))
    found["PIQP"] = shortest(lambda: fork_piqp(qp, False))
    found["PIQP, loaded"] = fork_piqp(qp, True) if found["PIQP"].seconds < LONG else found["PIQP"]
    return found


def maros_meszaros(data: Path | None) -> None:
    if not data:
        return
    accepted: dict[str, dict[str, float]] = defaultdict(dict)
    wrong: dict[str, int] = defaultdict(int)
    with (data / "maros_meszaros" / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    for name, optimum in optima.items():
        path = data / "maros_meszaros" / f"{name}.qps.gz"
        qp, constant = read(path)
        for solver, answer in answers(path, qp).items():
            if is_accepted(qp, constant, optimum, answer):
                accepted[solver][name] = answer.seconds
            else:
                wrong[solver] += answer.solved and answer.seconds <= TIME_LIMIT
        print(name, {solver: seconds.get(name) for solver, seconds in accepted.items()}, file=sys.stderr)
    rows, reference = [], accepted["**solvesmith**"]
    for solver, seconds in accepted.items():
        ratio = np.exp(np.mean([math.log(seconds[name] / reference[name]) for name in seconds if name in reference]))
        missed = sorted(optima.keys() - seconds.keys())
        rows.append(
            [
                solver,
                f"{len(seconds)}/{len(optima)}",
                wrong[solver],
                f"{ratio:.2f}×",
                " ".join(missed[:12]) + " …" * (len(missed) > 12),
            ]
        )
    table("Maros–Meszaros", "Solver, Accepted, Wrongly solved, Time where both solve, Missed", rows)
