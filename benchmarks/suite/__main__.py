"""The benchmark's command line."""

import argparse
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import examples, ours, report, workloads
from .bindings import bindings
from .cases import FOLDERS, cases
from .dense import dense
from .generation import generation
from .implicit import implicit
from .language import language
from .maros_meszaros import maros_meszaros
from .mpc import ONLY
from .papers import papers
from .peak import peak
from .real_time import real_time
from .release import against
from .report import Findings
from .scaling import scaling
from .sensitivity import sensitivity
from .twins import twins

#: In the order of the headline.
SECTIONS: dict[str, Callable[[Path | None], Findings | None]] = {
    "real_time": real_time,
    "cases": cases,
    "maros_meszaros": maros_meszaros,
    "vehicles": workloads.vehicles,
    "smooth": workloads.smooth,
    "qp": workloads.quadratic_programs,
    "dense": dense,
    "equilibria": workloads.equilibria,
    "sets": workloads.sets,
    "switching": workloads.switching,
    "footprints": examples.footprints,
    "baseline": examples.baseline,
    "configurations": workloads.configurations,
    "papers": papers,
    "closed_loop": workloads.closed_loop,
    "scaling": scaling,
    "generation": generation,
    "bindings": bindings,
    "sensitivity": sensitivity,
    "twins": twins,
    "peak": peak,
    "implicit": implicit,
    "language": language,
}
#: The sections that run the MPC problems.
ON_MPC = ("real_time", "peak", "implicit")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benchmarks/run", description="Measures solvesmith beside its peers.")
    parser.epilog = f"{ONLY}=arm,chain3 restricts the sections {', '.join(ON_MPC)} to those problems."
    about = f"sections, or examples with --against; all by default: {', '.join(SECTIONS)}"
    parser.add_argument("names", nargs="*", metavar="NAME", help=about)
    parser.add_argument("--qp", type=Path, metavar="DIR", help="a folder with `maros_meszaros/` and `walking/`")
    parser.add_argument("--cases", type=Path, metavar="DIR", help=f"a folder with the cases {', '.join(FOLDERS)}, mpc")
    parser.add_argument("--against", type=Path, metavar="PROGRAM", help="only compare with another solvesmith")
    arguments = parser.parse_intermixed_args()
    if arguments.against and not arguments.against.is_file():
        parser.error(f"`{arguments.against}` is no program")
    kind, known = ("example", list(examples.paths())) if arguments.against else ("section", list(SECTIONS))
    if unknown := set(arguments.names) - set(known):
        parser.error(f"unknown {kind} `{min(unknown)}`; the choices are: {', '.join(known)}")
    arguments.names = [name for name in known if name in (arguments.names or known)]
    for needed in ("maros_meszaros/optima.csv", "walking/walking.yaml") if arguments.qp else ():
        if not (arguments.qp / needed).is_file():
            parser.error(f"`{arguments.qp}` has no `{needed}`")
    for folder in FOLDERS if arguments.cases else ():
        if not (arguments.cases / folder / "expected.yaml").is_file():
            parser.error(f"`{arguments.cases}` has no `{folder}/expected.yaml`")
    if arguments.cases and set(ON_MPC) & set(arguments.names) and not (arguments.cases / "mpc").is_dir():
        parser.error(f"`{arguments.cases}` has no `mpc`")
    return arguments


def measure(arguments: argparse.Namespace) -> list[str]:
    """Runs the sections, prints the headline, and returns those that broke."""
    if not arguments.cases:
        print("Without `--cases`, the section `cases` is left out, and `real_time` has only our own problems.\n")
    if not arguments.qp:
        print("Without `--qp`, the walking and Maros-Meszaros problems are left out.\n")
    findings, broken = [], []
    for section in arguments.names:
        data, began = arguments.cases if section in ("cases", *ON_MPC) else arguments.qp, time.perf_counter()
        sys.stdout.flush()
        # Peers bring libraries of one name, so each section has a process of its own.
        with ProcessPoolExecutor(1) as process:
            try:
                findings.append(process.submit(SECTIONS[section], data and data.resolve()).result() or Findings())
            except Exception:
                traceback.print_exc()
                broken.append(section)
        print(f"The section `{section}` took {time.perf_counter() - began:.0f} s.", file=sys.stderr)
    report.headline(findings)
    return broken


def main() -> None:
    arguments = parse()
    ours.OUTPUT.mkdir(parents=True, exist_ok=True)
    report.FILE.write_text("")
    if arguments.against:
        against(arguments.against.resolve(), [examples.paths()[name] for name in arguments.names])
    elif broken := measure(arguments):
        sys.exit(f"These sections broke, and the headline lacks them: {', '.join(broken)}")
    print(f"The tables are also in {report.FILE}.")


if __name__ == "__main__":
    main()
