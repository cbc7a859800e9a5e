"""Runs solvers on the same lines, has each answer judged, and reports a table."""

import platform
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from . import ours
from .nonlinear_peers import Peer
from .programs import Answer, Judge
from .spec import Line, Spec


def duration(seconds: float) -> str:
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def table(title: str, header: str, rows: Sequence[Sequence[object]]) -> None:
    """Prints Markdown, and adds it to the report."""
    lines = [header.split(", "), ["---"] * len(header.split(", ")), *rows]
    text = f"### {title}\n\n" + "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(text, flush=True)
    with (ours.OUTPUT / "report.md").open("a") as report:
        print(text, file=report)


@dataclass
class Standing:
    name: str
    accepted: int
    cost: float
    median: float
    worst: float
    iterations: float
    #: NaN without warm solves.
    warm: float
    warm_failures: int

    def describe_warm(self) -> str:
        failures = f", {self.warm_failures} failed" if self.warm_failures else ""
        return "" if np.isnan(self.warm) else duration(self.warm) + failures


class Contest:
    """A cold time is the shortest of `repeat` runs. Warm solves follow `drift`, each from the one before."""

    def __init__(self, spec: Spec, lines: list[Line], drift: list[Line] | None = None, repeat: int = 3) -> None:
        self.spec, self.lines, self.drift, self.repeat = spec, lines, drift or [], repeat
        self.judge = Judge(spec)
        self.standings: list[Standing] = []
        #: Stopping tests of QP solvers are relative, so their room grows with the size of Ax.
        self.is_relative = False
        #: Solves of a few microseconds follow `drift` several times, and each has its shortest time.
        self.walks = 1

    def shortest(self, warm: list[Answer]) -> list[Answer]:
        steps = len(self.drift)
        return [min(warm[step::steps], key=lambda answer: answer.seconds) for step in range(steps)]

    def costs(self, answers: list[Answer], lines: list[Line], allowed: float) -> list[float]:
        """The costs of the answers that claim to be solved, and are feasible."""
        found = []
        for answer, line in zip(answers, lines, strict=True):
            cost, violation = self.judge(answer.point, line)
            room = 1.01 * allowed * (1 + (self.judge.size(answer.point, line) if self.is_relative else 0))
            found += [cost] if answer.solved and violation <= room else []
        return found

    def record(self, name: str, cold: list[Answer], warm: list[Answer], allowed: float | None = None) -> Standing:
        allowed = allowed or self.spec.feasibility
        costs, seconds = self.costs(cold, self.lines, allowed), [answer.seconds for answer in cold]
        following = float(np.median([answer.seconds for answer in warm[1:]] or [np.nan]))
        failed = len(warm) - len(self.costs(warm, self.drift, allowed)) if warm else 0
        cost, iterations = np.median(costs or [np.nan]), np.median([answer.iterations for answer in cold])
        median = float(np.median(seconds))
        standing = Standing(name, len(costs), cost, median, max(seconds), iterations, following, failed)
        print(f"{self.spec.text['name']}: {standing}", file=sys.stderr)
        self.standings.append(standing)
        return standing

    def enter_ours(self, name: str, *flags: str, cpu: str = "native") -> Standing:
        def answers(lines: list[Line], *more: str) -> list[Answer]:
            results = ours.solve(self.spec, lines, *flags, *more, cpu=cpu) if lines else []
            return [
                Answer(
                    r["status"] == "solved", r["solve_seconds"], self.judge.point(r["solution"], line), r["iterations"]
                )
                for r, line in zip(results, lines, strict=True)
            ]

        warm = self.shortest(answers(self.drift * self.walks, "--warm"))
        return self.record(name, answers(self.lines, f"--repeat={self.repeat}"), warm)

    def enter_all_of_ours(self) -> None:
        self.enter_ours("**generated**")
        if platform.machine() == "x86_64":
            self.enter_ours("generated, baseline x86-64", cpu="x86-64")
        self.enter_ours("generic", "--generic")

    def enter(
        self, name: str, create: Callable[[], Peer], once: bool = False, allowed: float | None = None
    ) -> Standing:
        """`once` is for a peer that takes seconds, and has no warm start."""
        peer, cold = create(), []
        for p in map(self.spec.parameters, self.lines):
            runs = [peer(p, False)]
            runs += [peer(p, False) for _ in range(0 if once or runs[0].seconds > 0.05 else self.repeat - 1)]
            cold.append(min(runs, key=lambda answer: answer.seconds))
        walk = [self.spec.parameters(line) for line in self.drift] * self.walks
        warm = [] if once else self.shortest([peer(p, k > 0) for k, p in enumerate(walk)])
        return self.record(name, cold, warm, allowed)

    def report(self, title: str = "") -> None:
        rows = [
            [
                s.name,
                f"{s.accepted}/{len(self.lines)}",
                f"{s.cost:.6g}",
                duration(s.median),
                times(s.median / self.standings[0].median),
                duration(s.worst),
                f"{s.iterations:.0f}",
                s.describe_warm(),
            ]
            for s in self.standings
        ]
        title = title or ", ".join([self.spec.text["name"], *(f"{k} = {v}" for k, v in self.spec.constants.items())])
        table(title, "Solver, Solved, Cost, Median, Ratio, Worst, Iterations, Warm", rows)
