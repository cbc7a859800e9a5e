"""How the generator's own time and memory grow."""

import subprocess
import tempfile
import time
from pathlib import Path

from . import ours
from .report import duration, table


def generation(_: Path | None) -> None:
    rows = []
    for name, sizes in (("membrane", (256, 1024, 2560)), ("cart_pole_friction", (300, 3000))):
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                command = [
                    ours.PROGRAM,
                    "generate",
                    str(ours.ROOT / "specs" / f"{name}.yaml"),
                    f"--set=N={size}",
                    "-o",
                    folder,
                ]
                began = time.perf_counter()
                process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
                peak = 0
                # A child's own resource usage would count this process's memory from before the exec.
                while process.poll() is None:
                    status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
                    peak = next((int(line.split()[1]) for line in status if line.startswith("VmHWM")), peak)
                    time.sleep(0.002)
                if process.returncode:
                    raise subprocess.CalledProcessError(process.returncode, command)
                rows.append([name, size, duration(time.perf_counter() - began), f"{peak / 1024:.0f}"])
    table("Generation", "Spec, N, Time, Peak MiB", rows)
