"""solvesmith, through its command line."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from .spec import Line, Spec

ROOT = Path(__file__).resolve().parents[2]
OUTPUT = ROOT / "target" / "benchmark"
PROGRAM = os.environ.get("SOLVESMITH", str(ROOT / "target" / "release" / "solvesmith"))


def run(*arguments: str | Path, program: str = PROGRAM, **environment: str) -> list[dict[str, Any]]:
    variables = os.environ | {"SOLVESMITH_CACHE": str(OUTPUT / "cache")} | environment
    done = subprocess.run([program, *arguments, "--json"], env=variables, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1):
        raise RuntimeError(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]


def naming(spec: Spec) -> list[str]:
    return [str(spec.path), *(f"--set={name}={value}" for name, value in spec.constants.items())]


def solve(spec: Spec, lines: list[Line], *flags: str, cpu: str = "native") -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "lines.jsonl")
        file.write_text("".join(json.dumps(line) + "\n" for line in lines))
        return run("solve", *naming(spec), "--params", file, *flags, SOLVESMITH_TARGET_CPU=cpu)
