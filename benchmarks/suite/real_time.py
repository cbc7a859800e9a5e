"""Nonlinear MPC beside acados at its best: the cold solve, the real-time tick, and the closed loop's quality."""

import json
import statistics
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
from .contest import duration, table, times
from .mpc import TICKS, Problem, Run, problems
from .programs import Answer

REAL_TIME = {"algorithm": "sqp", "real_time": True}
#: A machine's speed drifts for seconds at a time, so rivals take this many turns at their runs.
ROUNDS = 4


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
    point = problem.judge.point(result["solution"], {})
    cold = problem.judged(Answer(result["status"] == "solved", result["solve_seconds"], point, result["iterations"]))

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
    settings: dict[str, Settings]

    def ratio(self, goal: str) -> float | None:
        """acados's time over ours. A cold solve that failed has none."""
        if goal == "cold" and (self.generated.cold.failures or self.acados.cold.failures):
            return None
        return self.acados.seconds(goal) / self.generated.seconds(goal)


def mean_ratio(comparisons: Sequence[Comparison], goal: str) -> str:
    ratios = [ratio for comparison in comparisons if (ratio := comparison.ratio(goal))]
    some = f" on {len(ratios)}" if len(ratios) < len(comparisons) else ""
    return times(statistics.geometric_mean(ratios)) + some if ratios else "–"


def report(title: str, comparisons: list[Comparison]) -> None:
    cold, ticks, loops, settings = (list[list[str]]() for _ in range(4))
    for c in comparisons:
        both = c.generated, c.acados
        cold.append([c.name])
        ticks.append([c.name])
        loops.append([c.name])
        for results in both:
            time = duration(results.seconds("cold")) + ", failed" * results.cold.failures
            cold[-1] += [time, f"{results.cold.iterations:.0f}", f"{results.cold.cost:.6g}"]
            loops[-1] += [f"{results.loop.cost:.6g}", f"{results.loop.violation:.1e}", str(results.loop.failures)]
        for goal in ("median", "worst"):
            ticks[-1] += [*(duration(results.seconds(goal)) for results in both), mean_ratio([c], goal)]
        cold[-1].append(mean_ratio([c], "cold"))
        ticks[-1].append(f"{np.median(c.generated.feedback.seconds) / c.generated.seconds('median'):.0%}")
        ticks[-1] += [str(max(results.median.failures, results.worst.failures)) for results in both]
        loops[-1].append(f"{c.acados.loop.cost / c.generated.loop.cost:.4f}")
        settings += [[c.name, goal, str(chosen)] for goal, chosen in c.settings.items()]
    mean, means = "Geometric mean", {goal: mean_ratio(comparisons, goal) for goal in GOALS}
    costs = np.exp(np.mean(np.log([c.acados.loop.cost / c.generated.loop.cost for c in comparisons])))
    header = "Problem, Generated, Iterations, Cost, acados, Iterations, Cost, Ratio"
    table(f"{title}: cold solve", header, [*cold, [mean, *[""] * 6, means["cold"]]])
    header = "Problem, Median, acados, Ratio, Worst, acados, Ratio, Feedback's share, Failed, acados failed"
    table(f"{title}: ticks", header, [*ticks, [mean, "", "", means["median"], "", "", means["worst"], "", "", ""]])
    header = "Problem, Cost, Violation, Failed, acados's cost, Violation, Failed, Ratio of costs"
    table(f"{title}: closed loop", header, [*loops, [mean, *[""] * 6, f"{costs:.4f}"]])
    table(f"{title}: acados's settings", "Problem, Tuned for, Settings", settings)


def compare(problem: Problem) -> Comparison:
    with silence():
        chosen = tuned(problem)
        rounds = [(measure_ours(problem), measure_acados(problem, chosen)) for _ in range(ROUNDS)]
    generated, peer = (reduce(Results.shortest, turns) for turns in zip(*rounds, strict=True))
    return Comparison(problem.name, generated, peer, chosen)


def real_time(data: Path | None) -> None:
    for title, group in problems(data).items():
        report(title, [compare(Problem(path, size)) for path, size in group])
