"""Each method as its paper states it, beside the default, on the paper's example."""

from pathlib import Path

from . import ours
from .report import duration, table

# The method, the spec, what is set in it, and what the paper reports.
EXAMPLES = (
    ("panoc", "bicycle_parking", "", "plots only"),
    ("qpalm", "masses", "", "plots only"),
    ("ipm", "rosenbrock", "", "no figure"),
    ("nip", "cart_pole_friction", "", "plots only"),
    ("condensed", "afti16", "", "profiles only"),
    ("condensed", "sliding_start", "", "profiles only"),
    ("condensed", "membrane", "", "0"),
    ("pdalx", "fishing", "", "1.4895"),
    ("pdalx", "fishing", "shortest=0.1", "1.7115"),
    ("pdalx", "fishing", "price=0.2", "4.6903"),
    ("alx", "fishing", "", "1.5268"),
    ("alx", "fishing", "shortest=0.1", "1.7285"),
    ("alx", "fishing", "price=0.2", "4.8791"),
)


def papers(_: Path | None) -> None:
    rows = []
    for algorithm, name, constant, published in EXAMPLES:
        row = [f"`{algorithm}`", ", ".join(filter(None, (name, constant))), published]
        for plain in ("true", "false"):
            settings = filter(None, (constant, f"solver.algorithm={algorithm}", f"solver.plain={plain}"))
            spec = ours.ROOT / "specs" / f"{name}.yaml"
            (result,) = ours.run("solve", spec, "--repeat=3", *(f"--set={setting}" for setting in settings))
            cost = f"{result['objective']:z.4f}" if result["status"] == "solved" else result["status"]
            row += [cost, f"{result['iterations']:,}", duration(result["solve_seconds"])]
        rows.append(row)
    table(
        "The papers' examples",
        "Method, Example, Paper's cost, Plain, Iterations, Time, Default, Iterations, Time",
        rows,
    )
