"""Other people's problems with default settings: the share that holds, and the time beside IPOPT's own."""

import json
import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from . import ours
from .contest import duration, table, times
from .programs import Answer, Judge
from .spec import Spec
from .tuned_ipopt import fastest_ipopt

#: Each folder, and whether its solvers are generated. Building one for each problem of CUTEst would take hours.
FOLDERS = {"control": True, "cutest": False, "equilibrium": True, "loops": False}
#: Seconds for a case, without and with a build.
TIME_LIMITS = {False: 60, True: 600}
#: An answer may cost this much more than the reference, and miss a constraint by this much: absolute, and relative.
COST_ROOM = (1e-5, 1e-2)
VIOLATION_ROOM = (1e-4, 1e-8)

Case = dict[str, Any]


@dataclass
class Outcome:
    holds: bool
    ours: Answer | None = None
    ipopt: Answer | None = None

    def ratio(self) -> float | None:
        return self.ipopt.seconds / self.ours.seconds if self.holds and self.ours and self.ipopt else None


def run(folder: Path, arguments: list[str], seconds: float) -> dict[str, Any]:
    """What a case's `holds` may name. A run that takes too long has no result."""
    variables = os.environ | {"SOLVESMITH_CACHE": str(ours.OUTPUT / "cache")}
    command = [os.path.abspath(shutil.which(ours.PROGRAM) or ours.PROGRAM), *arguments]
    try:
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        done = subprocess.CompletedProcess(command, -1, "", "")
    results = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    last = results[-1] if results else {}
    return {"r": last, "rs": results, "code": done.returncode, "out": done.stdout, "err": done.stderr, "np": np}


def meets(case: Case, seen: dict[str, Any]) -> bool:
    try:
        return seen["code"] >= 0 and bool(eval(case.get("holds", "True"), dict(seen)))
    except (LookupError, TypeError, ValueError):
        return False


def tolerances(path: Path) -> tuple[float, float] | None:
    """Ours on stationarity and on feasibility, which depend on the algorithm."""
    report = run(path.parent, ["check", path.name], TIME_LIMITS[False])["out"]
    found = re.search(r"stationarity (\S+), feasibility (\S+)", report)
    return (float(found[1]), float(found[2])) if found else None


def compare(path: Path, best: float, result: dict[str, Any]) -> Outcome:
    judge = Judge(Spec(path))

    def is_accepted(answer: Answer) -> bool:
        cost, violation = judge(answer.point, {})
        is_feasible = violation <= VIOLATION_ROOM[0] + VIOLATION_ROOM[1] * np.max(abs(answer.point))
        return bool(answer.solved and is_feasible and cost <= best + COST_ROOM[0] + COST_ROOM[1] * abs(best))

    asked = tolerances(path)
    peer = fastest_ipopt(judge.spec, asked, is_accepted) if asked else None
    if result.get("status") != "solved":
        return Outcome(False, None, peer)
    answer = Answer(True, result["solve_seconds"], judge.point(result["solution"], {}), result["iterations"])
    return Outcome(is_accepted(answer), answer, peer)


def attempt(folder: Path, name: str, case: Case) -> Outcome:
    is_generated = FOLDERS[folder.name]
    usual = ["solve", f"{name}.yaml", "--json", *["--generic"] * (not is_generated), *["--repeat=3"] * ("best" in case)]
    seen = run(folder, shlex.split(case["run"]) if "run" in case else usual, TIME_LIMITS[is_generated])
    outcome = compare(folder / f"{name}.yaml", float(case["best"]), seen["r"]) if "best" in case else Outcome(True)
    outcome.holds &= meets(case, seen)
    print(f"{folder.name}/{name}:", *cells(outcome), "holds" if outcome.holds else "falls short", file=sys.stderr)
    return outcome


def cells(outcome: Outcome) -> list[str]:
    row, ratio = [], outcome.ratio()
    for answer in (outcome.ours if outcome.holds else None, outcome.ipopt):
        row += [duration(answer.seconds), f"{answer.iterations:.0f}"] if answer else ["–", "–"]
    return [*row, times(ratio) if ratio else "–"]


def summary(folder: str, outcomes: dict[str, Outcome]) -> list[object]:
    missed = [name for name, outcome in outcomes.items() if not outcome.holds]
    ratios = [ratio for outcome in outcomes.values() if (ratio := outcome.ratio())]
    by_ipopt = sum(outcome.ipopt is not None for outcome in outcomes.values())
    return [
        f"`{folder}`",
        "generated" if FOLDERS[folder] else "`--generic`",
        f"{len(outcomes) - len(missed)}/{len(outcomes)}",
        f"{by_ipopt}/{len(outcomes)}" if by_ipopt else "–",
        f"{times(statistics.geometric_mean(ratios))} on {len(ratios)}" if ratios else "–",
        " ".join(missed),
    ]


def cases(data: Path | None) -> None:
    if not data:
        return
    outcomes = {}
    for folder in FOLDERS:
        expected = yaml.safe_load((data / folder / "expected.yaml").read_text())
        outcomes[folder] = {name: attempt(data / folder, name, case) for name, case in expected.items()}
    header = "Folder, Solver, Holds, IPOPT holds, IPOPT's time over ours where both hold, Missed"
    table("Other people's problems", header, [summary(folder, own) for folder, own in outcomes.items()])
    rows = [[name, *cells(outcome)] for name, outcome in outcomes["control"].items()]
    table("Optimal control", "Problem, Generated, Iterations, IPOPT, Iterations, Ratio", rows)
