"""Hock and Schittkowski's problems in other units: each twin has the original's answer."""

import copy
import json
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import yaml
from scipy.optimize import minimize

from . import ours
from .programs import Program
from .report import table
from .spec import Spec

FACTOR = 1e6
ALGORITHMS = ("ipm", "nip", "panoc", "pdalx")
# An answer is the original's within this share of the optimum, or of 1.
ACCURACY = 1e-4
MARKS = ("right", "another minimum", "gave up", "misjudged")
# A test of a minimum starts this far from it, so that it would leave a saddle.
NUDGE = 1e-2
COMPARISON = re.compile("(<=|>=|==)")

Text = dict[str, Any]


@dataclass
class Twin:
    """A spec whose objective is `factor` times the original's plus `constant`, and whose variables are `scales` times
    the original's plus `shifts`."""

    text: Text
    factor: float = 1
    constant: float = 0
    scales: Any = 1
    shifts: Any = 0


def substitute(text: Text, turn: int, scale: float, shift: float) -> Twin:
    """One variable is replaced by `scale` times itself, plus `shift`."""
    old = text["variables"]["x"]
    scales, shifts = np.ones(old["size"]), np.zeros(old["size"])
    scales[turn % old["size"]], shifts[turn % old["size"]] = scale, shift
    new = {"size": old["size"]}
    for key in {"min", "max", "guess"} & (old.keys() | {"guess"}):
        new[key] = [str(value) for value in np.array(old.get(key, 0), float) * scales + shifts]
    names = {"x": f"(z - {tuple(shifts.tolist())}) ./ {tuple(scales.tolist())}"}
    return Twin(text | {"variables": {"z": new}, "let": names | text.get("let", {})}, scales=scales, shifts=shifts)


def scale_row(text: Text, turn: int, factor: float) -> Twin:
    rows = text.setdefault("subject_to", [])
    for index in [turn % len(rows)] if rows else []:
        parts = COMPARISON.split(rows[index])
        rows[index] = " ".join(part if COMPARISON.match(part) else f"{factor}*({part})" for part in parts)
    return Twin(text)


def change_cost(text: Text, factor: float, constant: float) -> Twin:
    key = "minimize" if "minimize" in text else "maximize"
    return Twin(text | {key: f"{factor}*({text[key]}) + {constant}"}, factor, constant)


def add_large_row(text: Text) -> Twin:
    text["variables"]["cash"] = {"min": 0}
    text.setdefault("subject_to", []).append(f"{2 * FACTOR} <= cash <= {3 * FACTOR}")
    return Twin(text)


KINDS: dict[str, Callable[[Text, int], Twin]] = {
    "large variable": lambda text, turn: substitute(text, turn, FACTOR, 0),
    "small variable": lambda text, turn: substitute(text, turn + 1, 1 / FACTOR, 0),
    "moved variable": lambda text, turn: substitute(text, turn, 1, FACTOR),
    "large row": lambda text, turn: scale_row(text, turn, FACTOR),
    "small row": lambda text, turn: scale_row(text, turn + 1, 1 / FACTOR),
    "large cost": lambda text, _: change_cost(text, FACTOR, 0),
    "small cost": lambda text, _: change_cost(text, 1 / FACTOR, 0),
    "added constant": lambda text, _: change_cost(text, 1, FACTOR),
    "unrelated row": lambda text, _: add_large_row(text),
}


def is_local_minimum(original: Path, point: Any, objective: float) -> bool:
    """Whether SciPy's SLSQP, started beside `point` in the original problem, comes back to the same objective."""
    spec = Spec(original)
    program, p = Program(spec), spec.parameters({})
    rows = ca.vertcat(program.g, ca.fmin(program.ceilings, 1e20) - program.g)
    cost, slack = (ca.Function("f", [program.w, program.p], [value]) for value in (program.cost, rows))
    end = minimize(
        lambda x: float(cost(x, p)),
        point + NUDGE * np.cos(np.arange(len(point))),
        method="SLSQP",
        bounds=list(zip(*program.bounds(p), strict=True)),
        constraints=[{"type": "ineq", "fun": lambda x: slack(x, p).full().ravel()}] if rows.numel() else [],
    )
    return bool(end.success and is_close(end.fun, objective))


def is_close(objective: float, optimum: float) -> bool:
    return abs(objective - optimum) <= ACCURACY * max(abs(optimum), 1)


def grade(twin: Twin, original: Path, algorithm: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "twin.yaml")
        path.write_text(json.dumps(twin.text))
        (result,) = ours.run("solve", path, "--generic", f"--set=solver.algorithm={algorithm}")
    if result["status"] != "solved":
        return "misjudged" if result["status"] in ("infeasible", "unbounded") else "gave up"
    objective = (result["objective"] - twin.constant) / twin.factor
    if is_close(objective, float(original.read_text().split("Optimum:")[1].split()[0])):
        return "right"
    point = (np.array(next(iter(result["solution"].values()))) - twin.shifts) / twin.scales
    return "another minimum" if is_local_minimum(original, point, objective) else "misjudged"


def twins(_: Path | None) -> None:
    """Only problems whose published optimum an algorithm finds as they are written have twins for it."""
    rows = []
    for algorithm in ALGORITHMS:
        counts: Counter[str] = Counter()
        for turn, path in enumerate(sorted((ours.ROOT / "specs" / "hock_schittkowski").glob("*.yaml"))):
            text = yaml.safe_load(path.read_text())
            if grade(Twin(text), path, algorithm) != "right":
                continue
            for kind, make in KINDS.items():
                mark = grade(make(copy.deepcopy(text), turn), path, algorithm)
                counts[mark] += 1
                if mark != "right":
                    print(f"{algorithm}, {path.stem}, {kind}: {mark}", file=sys.stderr)
        rows.append([f"`{algorithm}`", counts.total(), *(counts[mark] for mark in MARKS)])
    table("Twins in other units", "Algorithm, Twins, Right, Another local minimum, Gave up, Misjudged", rows)
