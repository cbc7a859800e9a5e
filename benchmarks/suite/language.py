"""What a free final time costs in each iteration, and what a long table costs to build."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from . import ours
from .report import duration, table

STARTERS = ours.ROOT / "templates" / "starters"
#: Solves, of which the shortest counts, and builds, of which the median does.
SOLVES, BUILDS = 200, 3
#: The fixed time is this much above the least, so that the problem keeps an interior.
SPARE_TIME = 1.05

DOUBLE_INTEGRATOR = """
name: mass
variables: {T: {min: 0.1}}
horizon: {steps: 40, duration: T}
states: {x: {initial: 0}, v: {initial: 0}}
inputs: {u: {min: -1, max: 1}}
dynamics: {ode: {x: v, v: u - 0.1*v^2}}
minimize: {integral: 0.01*u^2, terminal: T}
subject_to: {terminal: [x == 1, v == 0]}
"""
PARKING = """
name: car
variables: {T: {min: 1, guess: 5}}
horizon: {steps: 60, duration: T}
states:
  x: {initial: 0}
  y: {initial: 0}
  heading: {initial: 0}
  v: {initial: 0}
  steer: {initial: 0, min: -0.5, max: 0.5}
inputs: {a: {min: -2, max: 2}, turn: {min: -0.6, max: 0.6}}
dynamics: {ode: {x: v*cos(heading), y: v*sin(heading), heading: v*tan(steer)/2.5, v: a, steer: turn}}
minimize: {integral: 0.01*(a^2 + turn^2), terminal: T}
subject_to: {terminal: [x == 12, y == 3, heading == 0, v == 0]}
"""


def starter(name: str) -> dict[str, Any]:
    text: dict[str, Any] = yaml.load((STARTERS / f"{name}.yaml").read_text(), yaml.BaseLoader)
    return text


def solve(text: dict[str, Any], folder: str, *flags: str, **environment: str) -> list[dict[str, Any]]:
    path = Path(folder, "spec.yaml")
    path.write_text(yaml.safe_dump(text, sort_keys=False))
    results = ours.run("solve", path, *flags, **environment)
    if results[0]["status"] != "solved":
        raise RuntimeError(f"{text['name']}: {results[0]['message']}")
    return results


def iteration(text: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    """The seconds for one iteration of a cold solve by `ipm`, and the result."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lines.jsonl").write_text("{}\n" * SOLVES)
        results = solve(text, folder, "--set=solver.algorithm=ipm", f"--params={folder}/lines.jsonl")
    return min(result["solve_seconds"] for result in results) / results[0]["iterations"], results[0]


def free_time(text: dict[str, Any]) -> list[object]:
    free, result = iteration(text)
    fixed_text = {key: value for key, value in text.items() if key != "variables"}
    fixed_text["parameters"] = text.get("parameters", {}) | {"T": SPARE_TIME * result["solution"]["T"]}
    fixed, _ = iteration(fixed_text)
    return [text["name"], len(text["states"]), duration(fixed), duration(free), f"{free / fixed:.2f}×"]


def build_time(points: int, section: str) -> float:
    """From the spec to a first answer with an empty cache, for the race car with a track of so many points."""
    text, stations = starter("race_car"), np.linspace(0, 100, points)
    del text["parameters"]["bends"]
    text["constants"]["stations"] = stations.tolist()
    text[section]["bends"] = (0.05 * np.sin(stations / 10)).tolist()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        solve(text, folder, SOLVESMITH_CACHE=f"{folder}/cache")
        return time.perf_counter() - began


def language(_: Path | None) -> None:
    texts = [yaml.load(DOUBLE_INTEGRATOR, yaml.BaseLoader), starter("least_time"), yaml.load(PARKING, yaml.BaseLoader)]
    table("An iteration with a free final time", "Problem, States, Fixed, Free, Ratio", [free_time(t) for t in texts])
    rows = []
    for section in ("constants", "parameters"):
        turns = [[build_time(points, section) for points in (10, 1000)] for _ in range(BUILDS)]
        short, long = (statistics.median(column) for column in zip(*turns, strict=True))
        rows.append([section, duration(short), duration(long), f"{long / short:.2f}×"])
    table("Build time with a table", "Values in, 10 points, 1000 points, Ratio", rows)
