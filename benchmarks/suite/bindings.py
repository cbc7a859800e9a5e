"""What a call through each binding costs, on a problem that takes almost no time to solve, and what the module adds."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import ours
from .report import duration, table

SPEC = "{name: tiny, parameters: {goal: [1, 2]}, variables: {x: {size: 2}}, minimize: sumsq(x - goal)}"
FROM_C = """
#include <stdio.h>
#include <time.h>
#include "tiny.h"
int main(void) {
    static tiny_solver solver;
    tiny_parameters parameters;
    tiny_init(&solver);
    tiny_default_parameters(&parameters);
    clock_t began = clock();
    for (int i = 0; i < 1000000; i++) if (tiny_solve(&solver, &parameters).status != TINY_SOLVED) return 1;
    printf("%g", 1e-6 * (double)(clock() - began) / CLOCKS_PER_SEC);
}
"""


def bindings(_: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str) -> str:
            return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout

        Path(folder, "tiny.yaml").write_text(SPEC)
        Path(folder, "main.c").write_text(FROM_C)
        run(ours.PROGRAM, "generate", "tiny.yaml", "--bindings=c", "--output=out")
        run("cargo", "build", "--release", "--manifest-path=out/tiny/c/Cargo.toml", "--target-dir=target")
        run("cc", "-O2", "-Iout/tiny/c/include", "main.c", "target/release/libtiny_c.a", "-lm", "-o", "main")
        run(sys.executable, "-m", "pip", "install", "--no-deps", "--target=.", str(ours.ROOT))
        shutil.copy(Path(__file__).with_name("from_python.py"), folder)
        seconds = {"A call from C, with its solve": float(run("./main"))}
        seconds |= json.loads(run(sys.executable, "from_python.py", str(ours.ROOT / "specs")))
    table("Bindings", "Work, Time", [[work, duration(time)] for work, time in seconds.items()])
