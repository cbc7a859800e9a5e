"""The linearization and the Riccati factorization, as shares of what the vector units can do."""

import os
import shutil
import subprocess
from pathlib import Path

from . import ours
from .acados_peer import defaults
from .mpc import label, problems
from .report import duration, table
from .spec import Spec

FOLDER = ours.OUTPUT / "peak"
MANIFEST = """[package]
name = "peak"
edition = "2024"
[dependencies]
solver = {{ package = "{name}", path = "{name}" }}
[workspace]
[profile.release]
codegen-units = 1
"""


def measure(path: Path, constants: dict[str, float]) -> list[str]:
    spec = Spec(path, constants)
    naming = [*ours.naming(spec), "--set=solver.real_time=true"]
    (FOLDER / "src").mkdir(parents=True, exist_ok=True)
    ours.run("generate", *naming, "-o", FOLDER)
    (FOLDER / "Cargo.toml").write_text(MANIFEST.format(name=spec.text["name"]))
    shutil.copy(ours.ROOT / "benchmarks" / "kernels" / "main.rs", FOLDER / "src")
    parameters = [*defaults(spec)[0], *spec.parameters({})[: spec.x.numel()]]
    command = ["cargo", "run", "--quiet", "--release", "--", *map(str, parameters)]
    printed = subprocess.check_output(command, cwd=FOLDER, env=os.environ | {"RUSTFLAGS": "-Ctarget-cpu=native"})
    *times, most = map(float, printed.split())
    bound, row = ours.run("check", *naming)[0]["tick_bound"], [label(path, constants)]
    for part, seconds in zip(("linearizations", "factorizations"), times, strict=True):
        operations = bound[part]["operations"]
        row += [f"{operations:,}", duration(seconds), f"{operations / seconds / most:.0%}"]
    return [*row, f"{most / 1e9:.0f}"]


def peak(data: Path | None) -> None:
    rows = [measure(path, size) for group in problems(data).values() for path, size in group]
    header = "Problem, Linearization's operations, Time, Share, Factorization's operations, Time, Share, Peak per ns"
    table("Kernels beside the vector peak", header, rows)
