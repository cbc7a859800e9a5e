"""Time against the length of the horizon."""

from pathlib import Path

from matplotlib.figure import Figure

from . import ours
from .contest import Contest
from .report import duration, table
from .workloads import example

SIZES = {
    "trailer_crescent": (10, 100, 1000),
    "masses": (10, 100, 1000),
    "sliding_start": (10, 100, 1000),
    "membrane": (10, 100, 300, 1000),
    "cart_pole_friction": (100, 300, 1000, 3000),
}


def scaling(_: Path | None) -> None:
    figure, rows = Figure((10, 3.6), layout="constrained"), []
    whole, each = figure.subplots(1, 2)
    for name, sizes in SIZES.items():
        standings = []
        for size in sizes:
            contest = Contest(example(name, N=size), [{}], is_relative=name == "masses")
            standings.append(found := contest.run_ours("--set=solver.time_limit=10"))
            memory = ours.run("check", *ours.naming(contest.spec))[0]["memory_bytes"]
            timings = duration(found.cold.seconds[0]), duration(found.cold.seconds[0] / found.iterations / size)
            rows.append([name, size, "yes" if found.cold.solved else "no", *timings, f"{memory / size:.0f}"])
        whole.loglog(sizes, [found.cold.seconds[0] for found in standings], "o-", label=name)
        each.loglog(sizes, [found.cold.seconds[0] / found.iterations for found in standings], "o-")
    whole.set(xlabel="N", ylabel="seconds for a cold solve")
    each.set(xlabel="N", ylabel="seconds for an iteration")
    figure.legend(loc="outside right upper")
    figure.savefig(ours.OUTPUT / "scaling.png", dpi=90)
    table("Time against N", "Spec, N, Solved, Time, Per iteration and N, Bytes per N", rows)
