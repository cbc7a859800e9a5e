"""What a solution's derivative costs, beside an iteration of the solve."""

from pathlib import Path
from statistics import median

from . import ours
from .report import duration, table

#: An example, its algorithm, and a parameter with several entries.
PROBLEMS = [
    ("specs/masses.yaml", "qpalm", "initial.p"),
    ("specs/portfolio.yaml", "qpalm", "returns"),
    ("specs/drone.yaml", "sqp", "goal"),
    ("templates/starters/arm.yaml", "sqp", "target"),
    ("specs/drone.yaml", "ipm", "goal"),
    ("templates/starters/arm.yaml", "ipm", "target"),
    ("specs/trailer_crescent.yaml", "panoc", "goal"),
    ("specs/bicycle_parking.yaml", "panoc", "goal"),
]
RUNS = 30


def sensitivity(_: Path | None) -> None:
    lines, rows = ours.OUTPUT / "defaults.jsonl", []
    lines.write_text("{}\n" * RUNS)
    for spec, algorithm, name in PROBLEMS:
        flags = f"--set=solver.algorithm={algorithm}", f"--sensitivity={name}", "--repeat=3"
        results = ours.run("solve", ours.ROOT / spec, "--params", lines, *flags)
        iteration = min(result["solve_seconds"] / result["iterations"] for result in results)
        first = min(result["sensitivity_seconds"][0] for result in results)
        later = min(median(result["sensitivity_seconds"][1:]) for result in results)
        ratios = [f"{seconds / iteration:.1f}" for seconds in (first, later)]
        rows.append([Path(spec).stem, f"`{algorithm}`", duration(iteration), *ratios])
    table("Sensitivity", "Example, Algorithm, An iteration, First direction in iterations, Each later one", rows)
