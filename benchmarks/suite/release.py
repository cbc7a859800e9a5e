"""The examples beside another build of solvesmith, such as the last release."""

import resource
import shutil
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from . import ours
from .report import duration, table

BUILDS = 3
ROUNDS = 60
SECONDS_IN_A_ROUND = 0.02


@dataclass
class Build:
    program: str
    cache: Path

    def solve(self, spec: Path, repeat: int = 1) -> dict[str, Any]:
        return ours.run("solve", spec, f"--repeat={repeat}", program=self.program, SOLVESMITH_CACHE=str(self.cache))[0]

    def seconds_to_build(self, spec: Path, *, from_nothing: bool) -> float:
        """The processor time from a spec to its first answer, with an empty cache or with the runtime built."""
        shutil.rmtree(self.cache if from_nothing else self.cache / "programs", ignore_errors=True)
        for source in self.cache.glob("build-*/solver/src/lib.rs"):
            source.touch()
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        self.solve(spec)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def ratio(turns: list[list[float]]) -> float:
    """Ours over the other's. Each turn is compared in itself, since a machine's speed drifts between turns."""
    return median(own / other for other, own in turns)


def against(program: Path, specs: list[Path]) -> None:
    builds = [Build(str(program), ours.OUTPUT / "cache-other"), Build(ours.PROGRAM, ours.OUTPUT / "cache-own")]
    rows, ratios = [], []
    for spec in specs:
        first, later = (
            [[build.seconds_to_build(spec, from_nothing=from_nothing) for build in builds] for _ in range(BUILDS)]
            for from_nothing in (True, False)
        )
        results = [build.solve(spec) for build in builds]
        repeat = max(2, int(SECONDS_IN_A_ROUND / results[0]["solve_seconds"]))
        solves = [[build.solve(spec, repeat)["solve_seconds"] for build in builds] for _ in range(ROUNDS)]
        ratios.append([ratio(turns) for turns in (solves, first, later)])
        costs = [f"{r['objective']:.9g}" if r["status"] == "solved" else r["status"] for r in results]
        seconds = median(own for _, own in solves)
        rows.append([spec.stem, *costs, duration(seconds), *(f"{value:.2f}" for value in ratios[-1])])
    means = (f"{geometric_mean(column):.3f}" for column in zip(*ratios, strict=True))
    rows.append(["geometric mean", "", "", "", *means])
    table("Beside another build", "Spec, Its cost, Our cost, Our time, Time ratio, First build, Later build", rows)
