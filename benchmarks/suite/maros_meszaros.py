"""The Maros-Meszaros files, for the generic solvers. Times include set-up, and leave out reading."""

import csv
import gzip
import math
import multiprocessing
import statistics
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import ours
from . import quadratic_peers as peers
from .programs import Answer
from .quadratic_peers import Qp
from .report import Findings, table, times

TIME_LIMIT = 10
TOLERANCE = 1e-6
#: A solve that takes fewer seconds than `LONG` is timed so many times.
RUNS, LONG = 3, 0.3
#: We run in a new process, which pages the program in. PIQP is timed both so and without that.
OURS, FRESH, LOADED = "**solvesmith**", "PIQP in a new process", "PIQP"


def sparse(entries: dict[tuple[int, int], float], *shape: int) -> Any:
    kept = {place: value for place, value in entries.items() if value}
    return sp.csr_matrix((list(kept.values()), tuple(np.array(list(kept), int).reshape(-1, 2).T)), shape)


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
    linear = {(rows[row], places[name]): value for _, name, row, value in entries["COLUMNS"]}
    square = {(places[name], places[other]): value for _, name, other, value in entries["QUADOBJ"]}
    matrix, hessian = sparse(linear, len(rows), n), sparse(square | {(j, i): v for (i, j), v in square.items()}, n, n)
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
    constraints = matrix[[kind != "N" for kind in kinds.values()]]
    qp = Qp(hessian.tocsc(), matrix[cost].toarray().ravel(), constraints, lowers, uppers)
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


def run_ours(path: Path) -> Answer:
    (result,) = ours.run("solve", path, "--generic", f"--set=solver.time_limit={TIME_LIMIT}")
    if result["status"] in ("infeasible", "unbounded"):
        print(f"solvesmith wrongly calls {path.name} {result['status']}")
    return Answer(result["status"] == "solved", result["solve_seconds"], np.array(result["solution"]["x"], float))


def answers(path: Path, qp: Qp) -> dict[str, Answer]:
    found = {OURS: shortest(partial(run_ours, path)), FRESH: shortest(partial(fork_piqp, qp, False))}
    found[LOADED] = fork_piqp(qp, True) if found[FRESH].seconds < LONG else found[FRESH]
    return found


def maros_meszaros(data: Path | None) -> Findings:
    findings = Findings()
    if not data:
        return findings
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
    rows, cells, own, count = [], [], accepted[OURS], len(optima)
    for solver, seconds in accepted.items():
        ratios = [seconds[name] / own[name] for name in seconds if name in own]
        mean, faster = statistics.geometric_mean(ratios), sum(ratio < 1 for ratio in ratios)
        missed = " ".join(sorted(optima.keys() - seconds.keys()))
        rows.append([solver, f"{len(seconds)}/{count}", wrong[solver], f"{mean:.2f}×", faster or "", missed])
        cells += [f"{solver} {times(mean)} ({len(seconds)}/{count})"] if solver != OURS else []
        findings.compare_counts("Maros–Meszaros", solver, len(own), len(seconds))
        if faster:
            loss = f"is faster on {faster} of {len(ratios)}, and at best takes {min(ratios):.2f} of our time"
            findings.losses.append(("Maros–Meszaros", solver, loss))
    title = f"{count} Maros–Meszaros QPs, with `--generic`"
    findings.rows.append((title, f"solves {len(own)}/{count}", ", ".join(reversed(cells))))
    table("Maros–Meszaros", "Solver, Accepted, Wrongly solved, Time where both solve, Faster on, Missed", rows)
    return findings
