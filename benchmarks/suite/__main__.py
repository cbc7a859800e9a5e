"""The benchmark's command line."""

import argparse
from pathlib import Path

from . import ours, workloads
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
from .scaling import scaling
from .sensitivity import sensitivity
from .twins import twins

SECTIONS = {
    "vehicles": workloads.vehicles,
    "smooth": workloads.smooth,
    "qp": workloads.quadratic_programs,
    "dense": dense,
    "equilibria": workloads.equilibria,
    "sets": workloads.sets,
    "configurations": workloads.configurations,
    "switching": workloads.switching,
    "papers": papers,
    "closed_loop": workloads.closed_loop,
    "scaling": scaling,
    "footprints": workloads.footprints,
    "generation": generation,
    "bindings": bindings,
    "sensitivity": sensitivity,
    "twins": twins,
    "maros_meszaros": maros_meszaros,
    "cases": cases,
    "real_time": real_time,
    "peak": peak,
    "implicit": implicit,
    "language": language,
}
#: The sections that run the MPC problems.
ON_MPC = ("real_time", "peak", "implicit")


def main() -> None:
    parser = argparse.ArgumentParser("benchmarks/run", description="Measures solvesmith beside its peers.")
    parser.epilog = f"{ONLY}=arm,chain3 restricts the sections {', '.join(ON_MPC)} to those problems."
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"all by default: {', '.join(SECTIONS)}")
    parser.add_argument("--qp", type=Path, metavar="DIR", help="a folder with `maros_meszaros/` and `walking/`")
    parser.add_argument("--cases", type=Path, metavar="DIR", help=f"a folder with the cases {', '.join(FOLDERS)}, mpc")
    parser.add_argument("--against", type=Path, metavar="PROGRAM", help="only compare with another solvesmith")
    arguments = parser.parse_args()
    if arguments.against and not arguments.against.is_file():
        parser.error(f"`{arguments.against}` is no program")
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"unknown section `{min(unknown)}`; the choices are: {', '.join(SECTIONS)}")
    for needed in ("maros_meszaros/optima.csv", "walking/walking.yaml") if arguments.qp else ():
        if not (arguments.qp / needed).is_file():
            parser.error(f"`{arguments.qp}` has no `{needed}`")
    for folder in FOLDERS if arguments.cases else ():
        if not (arguments.cases / folder / "expected.yaml").is_file():
            parser.error(f"`{arguments.cases}` has no `{folder}/expected.yaml`")
    if arguments.cases and set(ON_MPC) & set(arguments.sections or SECTIONS) and not (arguments.cases / "mpc").is_dir():
        parser.error(f"`{arguments.cases}` has no `mpc`")
    if not arguments.cases and not arguments.against:
        print("Without `--cases`, the section `cases` is left out, and `real_time` has only our own problems.\n")
    if not arguments.qp and not arguments.against:
        print("Without `--qp`, the walking and Maros-Meszaros problems are left out.\n")
    ours.OUTPUT.mkdir(parents=True, exist_ok=True)
    (ours.OUTPUT / "report.md").write_text("")
    if arguments.against:
        against(arguments.against.resolve())
    for section in arguments.sections or (() if arguments.against else SECTIONS):
        data = arguments.cases if section in ("cases", *ON_MPC) else arguments.qp
        SECTIONS[section](data and data.resolve())
    print(f"The tables are also in {ours.OUTPUT / 'report.md'}.")


if __name__ == "__main__":
    main()
