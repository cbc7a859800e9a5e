"""Nonlinear MPC beside acados at its best: the cold solve, the real-time tick, and the closed loop's quality."""

import json
import statistics
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import yaml

from . import ours
from .acados_peer import Settings, silence
from .acados_tuning import COLD_REPEAT, GOALS, LOOP_REPEAT, tuned
from .mpc import TICKS, Problem, Run, problems
from .report import Findings, duration, is_clearly_lower, table, times

REAL_TIME = {"algorithm": "sqp", "real_time": True}
#: A machine's speed drifts for seconds at a time, so rivals take this many turns at their runs.
ROUNDS = 4
NAMES = {"cold": "cold solve", "median": "median tick", "worst": "worst tick"}


@dataclass
class Results:
    """One solver on one problem. acados has other settings for its median tick than for its worst."""

    cold: Run
    median: Run
    worst: Run
    loop: Run
    #: Of each tick, the seconds from the state to the input. Only ours has them.
    feedback: Run

    def shortest(self, other: "Results") -> "Results":
        timed = (*GOALS, "feedback")
        return replace(self, **{name: getattr(self, name).shortest(getattr(other, name)) for name in timed})

    def seconds(self, goal: str) -> float:
        return float(GOALS[goal](getattr(self, goal).seconds))


def measure_acados(problem: Problem, chosen: dict[str, Settings]) -> Results:
    (cold,) = problem.race([chosen["cold"]], False, COLD_REPEAT)
    median, worst = problem.race([chosen["median"], chosen["worst"]], True, LOOP_REPEAT)
    return Results(cold, median, worst, problem.closed_loop(chosen["median"]), Run(np.empty(0), 0))


def failed(statuses: list[str]) -> int:
    return sum(status not in ("solved", "stepped") for status in statuses)


def measure_ours(problem: Problem) -> Results:
    spec = problem.spec
    (result,) = ours.run("solve", *ours.naming(spec), f"--repeat={COLD_REPEAT}")
    cold = problem.judged(problem.judge.answer(result, {}))

    text = yaml.safe_load(spec.path.read_text())
    text["solver"] = text.get("solver", {}) | REAL_TIME
    ends = np.cumsum([item.symbol.numel() for item in spec.states])[:-1]
    lines = [
        {"initial": {item.name: part.squeeze().tolist() for item, part in zip(spec.states, parts, strict=True)}}
        for parts in (np.split(state, ends) for state in problem.measured)
    ]
    with tempfile.TemporaryDirectory() as folder:
        variant, file = Path(folder, spec.path.name), Path(folder, "lines.jsonl")
        variant.write_text(yaml.safe_dump(text, sort_keys=False))
        file.write_text("".join(json.dumps(line) + "\n" for line in lines))
        command = ["simulate", str(variant), *ours.naming(spec)[1:], f"--steps={TICKS}"]
        (own,) = ours.run(*command)
        records = [ours.run(*command, "--params", file)[0] for _ in range(LOOP_REPEAT)]

    seconds, feedback = (
        np.min([record[key][1:] for record in records], axis=0) for key in ("solve_seconds", "feedback_seconds")
    )
    states, inputs = (
        np.column_stack([np.array(own["trajectory"][item.name], float) for item in group])
        for group in (spec.states, spec.decisions)
    )
    ticks = Run(seconds, failed(records[0]["statuses"][1:]))
    loop = problem.quality(states, inputs, failed(own["statuses"]))
    return Results(cold, ticks, ticks, loop, Run(feedback, 0))


@dataclass
class Comparison:
    name: str
    generated: Results
    acados: Results

    def ratio(self, goal: str) -> float | None:
        """acados's time over ours. A cold solve that failed has none."""
        if goal == "cold" and (self.generated.cold.failures or self.acados.cold.failures):
            return None
        return self.acados.seconds(goal) / self.generated.seconds(goal)

    def failures(self) -> list[int]:
        """Ours and acados's: of the cold solve, the replayed ticks and the closed loop."""
        both = self.generated, self.acados
        return [r.cold.failures + max(r.median.failures, r.worst.failures) + r.loop.failures for r in both]

    def row(self) -> list[str]:
        own, cells = self.generated, [self.name]
        for goal in GOALS:
            cells += [duration(own.seconds(goal)), mean_ratio([self], goal)]
        return [
            *cells,
            f"{np.median(own.feedback.seconds) / own.seconds('median'):.0%}",
            f"{self.acados.loop.cost / own.loop.cost:.4f}",
            f"{own.loop.violation:.0e} / {self.acados.loop.violation:.0e}".replace("0e+00", "0"),
            " / ".join(map(str, self.failures())),
        ]

    def find_losses(self, findings: Findings) -> None:
        for goal in GOALS:
            findings.compare_times(self.name, "acados", self.ratio(goal), NAMES[goal])
        own, other = self.failures()
        if other < own:
            findings.losses.append((self.name, "acados", f"fails {other} times, and we {own}"))
        for name, run in (("cold solve", "cold"), ("closed loop", "loop")):
            our, theirs = getattr(self.generated, run), getattr(self.acados, run)
            if not theirs.failures and is_clearly_lower(theirs.cost, our.cost):
                findings.losses.append((self.name, "acados", f"{name}: costs {theirs.cost:.5g}, not {our.cost:.5g}"))


def mean_ratio(comparisons: Sequence[Comparison], goal: str) -> str:
    ratios = [ratio for comparison in comparisons if (ratio := comparison.ratio(goal))]
    some = f" on {len(ratios)}" if len(ratios) < len(comparisons) else ""
    return times(statistics.geometric_mean(ratios)) + some if ratios else "–"


def headline(title: str, comparisons: list[Comparison], goal: str) -> tuple[str, str, str]:
    seconds = [comparison.generated.seconds(goal) for comparison in comparisons]
    own, peer = f"{duration(min(seconds))} to {duration(max(seconds))}", f"acados {mean_ratio(comparisons, goal)}"
    least = min(comparisons, key=lambda comparison: comparison.ratio(goal) or np.inf)
    peer += f", and at least {mean_ratio([least], goal)}"
    if goal == "cold":
        count = len(comparisons)
        own += f" ({count - sum(c.generated.cold.failures for c in comparisons)}/{count})"
        peer += f" ({count - sum(c.acados.cold.failures for c in comparisons)}/{count})"
    return f"{title}: {NAMES[goal]}", own, peer


def compare(problem: Problem) -> Comparison:
    with silence():
        chosen = tuned(problem)
        rounds = [(measure_ours(problem), measure_acados(problem, chosen)) for _ in range(ROUNDS)]
    for goal, settings in chosen.items():
        print(f"{problem.name}: acados's settings for the {NAMES[goal]}: {settings}", file=sys.stderr)
    generated, peer = (reduce(Results.shortest, turns) for turns in zip(*rounds, strict=True))
    return Comparison(problem.name, generated, peer)


def real_time(data: Path | None) -> Findings:
    findings, rows = Findings(), []
    for title, group in problems(data).items():
        comparisons = [compare(Problem(path, size)) for path, size in group]
        means = [cell for goal in GOALS for cell in ("", mean_ratio(comparisons, goal))]
        rows += [*(comparison.row() for comparison in comparisons), [f"**{title}**", *means, *[""] * 4]]
        # The headline has the first group: other people's problems, if there are any.
        findings.rows = findings.rows or [headline(title, comparisons, goal) for goal in GOALS]
        for comparison in comparisons:
            comparison.find_losses(findings)
    header = "Problem, Cold, Ratio, Median tick, Ratio, Worst tick, Ratio, Feedback's share"
    table("Real time beside acados", f"{header}, Loop's cost ratio, Violation (we / it), Failed (we / it)", rows)
    return findings
