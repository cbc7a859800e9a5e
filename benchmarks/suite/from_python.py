"""Times the module, and prints JSON. It runs in a folder with `tiny.yaml` and a fresh installation."""

import json
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import solvesmith
from solvesmith._mapping import Flattener


def median(work: Callable[[], object], calls: int = 1, repeat: int = 5) -> float:
    return float(np.median(timeit.repeat(work, number=calls, repeat=repeat))) / calls


def calls() -> dict[str, float]:
    solver, goal = solvesmith.load("tiny.yaml"), np.array([1.0, 2.0])
    return {
        "The same from Python": median(lambda: solver.solve(), 20_000, 15),
        "The same with an array in and one out": median(lambda: solver.solve(goal=goal).solution.x, 20_000, 15),
    }


def trailer(spec: Path) -> dict[str, float]:
    solver, starts = solvesmith.load(spec), np.random.default_rng(0).uniform(0.5, 1, 400)
    batch = [{"initial": {"x": start}} for start in starts]
    return {
        "A second `load` of the trailer": median(lambda: solvesmith.load(spec)),
        "`solve_many` of 400 trailers on one thread": median(lambda: solver.solve_many(batch, 1)),
        "The same on two": median(lambda: solver.solve_many(batch, 2)),
    }


def conversion(label: str, cost: Any) -> dict[str, float]:
    spec = {"variables": {"x": {"size": 10}}, "minimize": cost}
    with tempfile.TemporaryDirectory() as folder:
        return {
            f"Converting {label}": median(lambda: Flattener(Path(folder)).spec(spec)),
            f"All of `generate` for {label}": median(lambda: solvesmith.generate(spec, folder), repeat=1),
        }


def conversions() -> dict[str, float]:
    x = casadi.vertsplit(casadi.SX.sym("x", 10))
    wide, deep = casadi.SX(0), x[0]
    for term in range(20_000):
        wide += casadi.sin((2 + term / 20_000) * x[term % 10] + x[(term + 1) % 10]) ** 2
    for _ in range(10_000):
        deep = casadi.sin(deep)
    return conversion("100,000 operations", wide) | conversion("a nesting of 10,000", deep)


if __name__ == "__main__":
    print(json.dumps(calls() | trailer(Path(sys.argv[1], "trailer_crescent.yaml")) | conversions()))
