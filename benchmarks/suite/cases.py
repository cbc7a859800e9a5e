"""Other people's problems with default settings: the share that holds, and the time beside IPOPT's own."""

import json
import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from . import ours
from .interior_peers import Ipopt
from .programs import Answer, Judge
from .report import Findings, duration, is_clearly_lower, table, times
from .spec import Array, Spec
from .tuning import remembered, trial

#: Each folder, and whether its solvers are generated. Building one for each problem of CUTEst would take hours.
FOLDERS = {"control": True, "cutest": False, "equilibrium": True, "loops": False}
#: Seconds for a case, without and with a build.
TIME_LIMITS = {False: 60, True: 600}
#: An answer may miss a constraint by this much: absolute, and relative.
VIOLATION_ROOM = (1e-4, 1e-8)
#: Solves, of which the shortest counts.
REPEAT = 3
TITLES = {"control": "classic control problems", "cutest": "problems from CUTEst, with `--generic`"}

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


def fastest_ipopt(ipopt: Ipopt) -> Answer | None:
    """From the spec's guess, with the fastest of the variants whose answer holds."""
    spec, variants = ipopt.program.spec, ipopt.variants()
    p = spec.parameters({})

    def search() -> list[str]:
        tried = {name: trial(partial(create(), p, False)) for name, create in variants.items()}
        return sorted((name for name in tried if tried[name].solved), key=lambda name: tried[name].seconds)[:1]

    peers = [variants[name]() for name in remembered(spec, list(variants), search)]
    answers = [peer(p, False) for peer in peers for _ in range(REPEAT)]
    return min((answer for answer in answers if answer.solved), key=lambda answer: answer.seconds, default=None)


def compare(path: Path, best: float, result: dict[str, Any]) -> Outcome:
    judge = Judge(Spec(path))

    def is_accepted(answer: Answer, p: Array) -> bool:
        cost, violation = judge.at(answer.point, p)
        is_feasible = violation <= VIOLATION_ROOM[0] + VIOLATION_ROOM[1] * np.max(abs(answer.point))
        return bool(answer.solved and is_feasible and np.isfinite(cost) and not is_clearly_lower(best, cost))

    asked = tolerances(path)
    peer = fastest_ipopt(Ipopt(judge.spec, asked, is_accepted)) if asked else None
    if result.get("status") != "solved":
        return Outcome(False, None, peer)
    answer = judge.answer(result, {})
    return Outcome(is_accepted(answer, judge.spec.parameters({})), answer, peer)


def attempt(folder: Path, name: str, case: Case) -> Outcome:
    is_generated = FOLDERS[folder.name]
    usual = ["solve", f"{name}.yaml", "--json", f"--repeat={REPEAT if 'best' in case else 1}"]
    usual += [] if is_generated else ["--generic"]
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


def summary(folder: str, outcomes: dict[str, Outcome], findings: Findings) -> list[object]:
    missed = [name for name, outcome in outcomes.items() if not outcome.holds]
    ratios = {name: ratio for name, outcome in outcomes.items() if (ratio := outcome.ratio())}
    count, by_ipopt = len(outcomes), sum(outcome.ipopt is not None for outcome in outcomes.values())
    row: list[object] = [f"`{folder}`", "generated" if FOLDERS[folder] else "`--generic`"]
    row.append(own := f"{count - len(missed)}/{count}")
    if not ratios:
        return [*row, "–", "–", "–", " ".join(missed)]
    mean, least = times(statistics.geometric_mean(ratios.values())), min(ratios, key=ratios.__getitem__)
    if folder in TITLES:
        findings.rows.append((f"{count} {TITLES[folder]}", f"solves {own}", f"IPOPT {mean} ({by_ipopt}/{count})"))
    if only := [name for name in missed if outcomes[name].ipopt]:
        findings.losses.append((f"`{folder}`", "IPOPT", f"reaches the reference cost on {', '.join(only)}"))
    for name, ratio in ratios.items():
        findings.compare_times(f"`{folder}`: {name}", "IPOPT", ratio)
    return [*row, f"{by_ipopt}/{count}", mean, f"{times(ratios[least])} on {least}", " ".join(missed)]


def cases(data: Path | None) -> Findings:
    findings, rows = Findings(), []
    if not data:
        return findings
    for folder, is_generated in FOLDERS.items():
        expected = yaml.safe_load((data / folder / "expected.yaml").read_text())
        # Nothing is timed yet, so the builds may take every core.
        with ThreadPoolExecutor(os.cpu_count()) as builders:
            for name in expected if is_generated else ():
                builders.submit(run, data / folder, ["solve", f"{name}.yaml"], TIME_LIMITS[True])
        outcomes = {name: attempt(data / folder, name, case) for name, case in expected.items()}
        rows.append(summary(folder, outcomes, findings))
    table("Other people's problems", "Folder, Solver, Holds, IPOPT holds, Mean ratio, Least, Missed", rows)
    return findings
