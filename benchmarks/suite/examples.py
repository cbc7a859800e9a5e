"""Each example as it stands: its generated solver beside the generic one, its size, and the time to build it."""

import subprocess
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from . import ours
from .report import duration, table, times

#: Two solvers take turns, each solving for about so many seconds.
TURNS, SECONDS_IN_A_TURN = 5, 0.03
#: Generated code should be this many times as fast as generic below so many variables, and build within these seconds.
GAIN, SMALL, BUILD_SECONDS = 5, 1000, 5


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ours.ROOT / "specs").glob("*.yaml"))}


def race(path: Path, *rivals: tuple[list[str], dict[str, str]]) -> list[float]:
    """The shortest cold solve with each set of flags and environment."""
    shortest = [ours.run("solve", path, *flags, **own)[0]["solve_seconds"] for flags, own in rivals]
    for _ in range(TURNS):
        for i, (flags, own) in enumerate(rivals):
            repeat = f"--repeat={1 + int(SECONDS_IN_A_TURN / shortest[i])}"
            shortest[i] = min(shortest[i], ours.run("solve", path, repeat, *flags, **own)[0]["solve_seconds"])
    return shortest


def machine_code(program: Path, crate: str) -> int:
    symbols = subprocess.check_output(["nm", "--print-size", "--demangle", program], text=True).splitlines()
    own = ("solvesmith_runtime", f"{crate}::", "libm::")
    return sum(int(line.split()[1], 16) for line in symbols if line[17:18] == "0" and any(o in line for o in own))


def footprint(path: Path) -> dict[str, Any]:
    """What `check` says, with the times and the sizes of a build in an empty cache."""
    facts = ours.run("check", path)[0]
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        solving = ours.run("solve", path, SOLVESMITH_CACHE=cache)[0]["solve_seconds"]
        facts["build"] = time.perf_counter() - began - solving
        (program,) = Path(cache, "programs").iterdir()
        facts["code"] = machine_code(program, facts["name"])
        facts["generated"], facts["generic"] = race(path, ([], {"SOLVESMITH_CACHE": cache}), (["--generic"], {}))
    return facts | {"gain": facts["generic"] / facts["generated"]}


def footprints(_: Path | None) -> None:
    found = {name: footprint(path) for name, path in paths().items()}
    rows: list[list[object]] = [
        [
            name,
            facts["variables"],
            duration(facts["generated"]),
            times(facts["gain"]),
            f"{facts['build']:.1f} s",
            *(f"{facts[size] / 1024:.0f}" for size in ("memory_bytes", "code")),
        ]
        for name, facts in found.items()
    ]
    header = "Example, Variables, Generated, Generic's time over it, Generate and build, Workspace KiB, Code KiB"
    table("The examples", header, rows)
    gains = {name: facts["gain"] for name, facts in found.items() if facts["variables"] < SMALL}
    builds = [facts["build"] for facts in found.values()]
    rows = [
        [
            f"{GAIN}× generic's speed below {SMALL:,} variables",
            f"{sum(gain >= GAIN for gain in gains.values())}/{len(gains)}",
            times(median(gains.values())),
            times(min(gains.values())),
        ],
        [
            f"Generated and built in {BUILD_SECONDS} s",
            f"{sum(seconds <= BUILD_SECONDS for seconds in builds)}/{len(builds)}",
            *(f"{seconds:.1f} s" for seconds in (median(builds), max(builds))),
        ],
    ]
    table("The examples beside their aims", "Aim, Met, Median, Worst", rows)


def baseline(_: Path | None) -> None:
    """What AVX and fused multiply-adds gain."""
    ratios = {}
    for name, path in paths().items():
        native, plain = race(path, *(([], {"SOLVESMITH_TARGET_CPU": cpu}) for cpu in ("native", "x86-64")))
        ratios[name] = plain / native
    ratios["geometric mean"] = geometric_mean(ratios.values())
    table("Baseline x86-64", "Example, Its time over the native build's", [[k, times(v)] for k, v in ratios.items()])
