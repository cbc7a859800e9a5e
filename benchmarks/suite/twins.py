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

import numpy as np
import yaml

from . import ours
from .contest import table

FACTOR = 1e6
ALGORITHMS = ("ipm", "nip", "panoc", "pdalx")
# An answer is the original's within this share of the optimum, or of 1.
ACCURACY = 1e-4
COMPARISON = re.compile("(<=|>=|==)")

Text = dict[str, Any]


@dataclass
class Twin:
    """A spec whose objective is `factor` times the original's, plus `constant`."""

    text: Text
    factor: float = 1
    constant: float = 0


def substitute(text: Text, turn: int, scale: float, shift: float) -> Twin:
    """One variable is replaced by `scale` times itself, plus `shift`."""
    old = text["variables"]["x"]
    scales, shifts = np.ones(old["size"]), np.zeros(old["size"])
    scales[turn % old["size"]], shifts[turn % old["size"]] = scale, shift
    new = {"size": old["size"]}
    for key in {"min", "max", "guess"} & (old.keys() | {"guess"}):
        new[key] = [str(value) for value in np.array(old.get(key, 0), float) * scales + shifts]
    names = {"x": f"(z - {tuple(shifts.tolist())}) ./ {tuple(scales.tolist())}"}
    return Twin(text | {"variables": {"z": new}, "let": names | text.get("let", {})})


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


def grade(twin: Twin, optimum: float, algorithm: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "twin.yaml")
        path.write_text(json.dumps(twin.text))
        (result,) = ours.run("solve", path, "--generic", f"--set=solver.algorithm={algorithm}")
    if result["status"] != "solved":
        return "misjudged" if result["status"] in ("infeasible", "unbounded") else "gave up"
    objective = (result["objective"] - twin.constant) / twin.factor
    return "right" if abs(objective - optimum) <= ACCURACY * max(abs(optimum), 1) else "misjudged"


def twins(_: Path | None) -> None:
    """Only problems whose published optimum an algorithm finds as they are written have twins for it."""
    rows = []
    for algorithm in ALGORITHMS:
        counts: Counter[str] = Counter()
        for turn, path in enumerate(sorted((ours.ROOT / "specs" / "hock_schittkowski").glob("*.yaml"))):
            source = path.read_text()
            text, optimum = yaml.safe_load(source), float(source.split("Optimum:")[1].split()[0])
            if grade(Twin(text), optimum, algorithm) != "right":
                continue
            for kind, make in KINDS.items():
                mark = grade(make(copy.deepcopy(text), turn), optimum, algorithm)
                counts[mark] += 1
                if mark != "right":
                    print(f"{algorithm}, {path.stem}, {kind}: {mark}", file=sys.stderr)
        rows.append([f"`{algorithm}`", counts.total(), counts["right"], counts["gave up"], counts["misjudged"]])
    table("Twins in other units", "Algorithm, Twins, Right, Gave up, Misjudged", rows)
