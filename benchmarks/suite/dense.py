"""Dense QPs in which only the linear cost changes, beside DAQP."""

from pathlib import Path

import numpy as np

from . import ours
from . import quadratic_peers as quadratic
from .contest import Contest, shown
from .report import Findings, duration, table
from .spec import Array, Line, Spec
from .workloads import WALKS

SIZES = (10, 20, 50, 100)
DRAWS = 30
#: The cost's own minimum lies where the row of this rank among the largest has this value. Each row's limit is 1.
REACHES = {"none": (1, 0.9), "few": (3, 1.1), "many": (1, 20.0)}
SPEC = """name: dense
constants: {{P: {{file: cost.csv}}, G: {{file: rows.csv}}}}
parameters: {{q: {zeros}}}
variables: {{x: {{size: {size}}}}}
minimize: quad(x, P)/2 + dot(q, x)
subject_to:
  - {{name: rows, holds: G*x <= 1}}
"""


def write(size: int, random: np.random.Generator) -> tuple[Spec, Array, Array]:
    """A spec with twice as many rows as variables, whose Hessian has a condition number of 1,000."""
    turn, _ = np.linalg.qr(random.normal(size=(size, size)))
    hessian, rows = turn @ np.diag(np.logspace(-1.5, 1.5, size)) @ turn.T, random.normal(size=(2 * size, size))
    folder = ours.OUTPUT / "dense" / str(size)
    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(folder / "cost.csv", (hessian + hessian.T) / 2, delimiter=",")
    np.savetxt(folder / "rows.csv", rows, delimiter=",")
    (folder / "dense.yaml").write_text(SPEC.format(size=size, zeros=[0] * size))
    return Spec(folder / "dense.yaml"), hessian, rows


def lines(directions: Array, hessian: Array, rows: Array, reach: tuple[int, float]) -> list[Line]:
    rank, value = reach
    return [{"q": (-hessian @ x * value / np.sort(rows @ x)[-rank]).tolist()} for x in directions]


def dense(_: Path | None) -> Findings:
    random, report, findings = np.random.default_rng(2026), [], Findings()
    for size in SIZES:
        spec, hessian, rows = write(size, random)
        points = random.normal(size=(DRAWS, size))
        walk = points[0] + np.cumsum(random.normal(0, 0.02, (DRAWS, size)), axis=0)
        for name, reach in REACHES.items():
            cold, warm = (lines(each, hessian, rows, reach) for each in (points, walk))
            contest = Contest(spec, cold, warm, repeat=10, walks=WALKS)
            own, peer = contest.run_ours(), contest.run_peer("", quadratic.on_spec(spec, quadratic.daqp))
            contest.name = f"dense QP of {size} variables, active rows: {name}"
            contest.find_losses(findings, "DAQP", own, [peer])
            active = [np.count_nonzero(result["multipliers"]["rows"]) for result in ours.solve(spec, contest.lines)]
            report.append(
                [
                    size,
                    f"{name}: {np.median(active):.0f}",
                    f"{own.cold.solved}, {peer.cold.solved}",
                    duration(np.median(own.cold.seconds)),
                    shown(peer.cold.ratio(own.cold)),
                    duration(np.median(own.warm.seconds)),
                    shown(peer.warm.ratio(own.warm)),
                ]
            )
    table("Dense QPs", f"Variables, Active rows, Solved of {DRAWS}, Cold, DAQP's, Warm, DAQP's", report)
    return findings
