"""The examples with their seeded parameters, and who competes on each."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from . import nonlinear_peers as nonlinear
from . import ours
from . import quadratic_peers as quadratic
from .contest import Contest, duration, table, times
from .spec import Array, Line, Spec

DRAWS = 40
WALKS = 10


def example(name: str, **constants: float) -> Spec:
    return Spec(ours.ROOT / "specs" / f"{name}.yaml", constants)


def sample(size: int, line: Callable[[Array], Line]) -> tuple[list[Line], list[Line]]:
    """Lines for uniform points of the unit cube, and for a walk in it with steps of up to 1% of its side."""
    random = np.random.default_rng(2026)
    points = random.uniform(size=(DRAWS, size))
    walk = np.clip(points[0] + np.cumsum(random.uniform(-0.01, 0.01, (DRAWS, size)), axis=0), 0, 1)
    return [line(point) for point in points], [line(point) for point in walk]


def starts(**ranges: tuple[float, float]) -> tuple[list[Line], list[Line]]:
    def line(point: Array) -> Line:
        return {"initial": {name: a + (b - a) * t for (name, (a, b)), t in zip(ranges.items(), point, strict=True)}}

    return sample(len(ranges), line)


def vehicles(_: Path | None) -> None:
    for name, lines in {
        "trailer_crescent": starts(x=(-1.5, 1.5), y=(1.3, 2.5), theta=(-3.14, 3.14)),
        "bicycle_corridor": starts(x=(-3, -1), y=(1.5, 4.5), theta=(-0.5, 0.5), v=(0, 2)),
        "bicycle_parking": starts(x=(-0.5, 0.5), y=(-0.5, 1.5), theta=(-0.5, 0.5)),
    }.items():
        contest = Contest(example(name), *lines)
        contest.enter_all_of_ours()
        for title, peer in (("OpEn", nonlinear.open_engine), ("alpaqa", nonlinear.alpaqa)):
            for penalty in (0.1, 1.0):
                contest.enter(f"{title}, first penalty {penalty:g}", partial(peer, contest.spec, penalty))
        for form in ("squared", "depth"):
            contest.enter(f"fatrop, {form}", partial(nonlinear.interior_point, contest.spec, "fatrop", form))
        contest.report()


def smooth(_: Path | None) -> None:
    for name, lines in {
        "drone": sample(3, lambda point: {"initial": {"p": (point + [-0.5, -0.2, 0.5]).tolist()}}),
        "swing_up": starts(x=(-0.5, 0.5), theta=(-0.3, 0.3)),
        "rosenbrock": sample(1, lambda point: {"steepness": 10 + 90 * point[0]}),
    }.items():
        contest = Contest(example(name), *lines)
        contest.enter_all_of_ours()
        contest.enter("IPOPT", partial(nonlinear.interior_point, contest.spec, "ipopt"))
        if contest.spec.states:
            contest.enter("fatrop", partial(nonlinear.interior_point, contest.spec, "fatrop"))
        contest.report()


def quadratic_programs(data: Path | None) -> None:
    contests = [
        Contest(example("masses"), *sample(6, lambda point: {"initial": {"p": (4 * point - 2).tolist()}}), repeat=10),
        Contest(example("portfolio"), *sample(1, lambda point: {"aversion": 10 ** (2 * point[0] - 1)}), repeat=10),
    ]
    if data:
        lines = [json.loads(line) for line in (data / "walking" / "instants.jsonl").read_text().splitlines()]
        contests.append(Contest(Spec(data / "walking" / "walking.yaml"), lines, lines, repeat=10))
    for contest in contests:
        contest.is_relative, contest.walks, on_spec = True, WALKS, partial(quadratic.on_spec, contest.spec)
        contest.enter_all_of_ours()
        contest.enter("QPALM", partial(on_spec, quadratic.qpalm))
        contest.enter("OSQP", partial(on_spec, quadratic.osqp))
        for backend in ("sparse_ldlt", "sparse_multistage" if contest.spec.states else "dense_cholesky"):
            contest.enter(f"PIQP, {backend}", partial(on_spec, partial(quadratic.piqp, backend=backend)))
        contest.enter("DAQP", partial(on_spec, quadratic.daqp))
        if contest.spec.states:
            contest.enter("DAQP, condensed", partial(on_spec, quadratic.daqp, condensed=True))
            contest.enter("HPIPM", partial(on_spec, quadratic.hpipm))
        contest.report()
    contest = Contest(example("nonconvex_qp"), [{}], repeat=10)
    contest.is_relative = True
    contest.enter_all_of_ours()
    contest.enter("IPOPT", partial(nonlinear.interior_point, contest.spec, "ipopt"))
    contest.report()


def equilibria(_: Path | None) -> None:
    for name, state, start in (("cart_pole_friction", "x", 1.0), ("pushing", "cart", 0.0), ("relay", "x", -1.0)):
        contest = Contest(example(name), [{}], [{"initial": {state: start + 0.002 * k}} for k in range(10)])
        contest.enter_all_of_ours()
        contest.enter("IPOPT continuation", partial(nonlinear.ipopt_continuation, contest.spec), True, 2e-4)
        contest.report()


def sets(_: Path | None) -> None:
    for spec in (example("afti16"), example("sliding_start", N=256), example("membrane", N=256)):
        is_aircraft = not spec.constants
        contest = Contest(
            spec, *(sample(4, lambda t: {"initial": {"x": (20 * t - 10).tolist()}}) if is_aircraft else ([{}], []))
        )
        contest.enter_all_of_ours()
        if not is_aircraft:
            # A product below 1e-8 leaves each factor up to 1e-4 from zero.
            contest.enter("IPOPT, relaxed", partial(nonlinear.ipopt_continuation, spec), True, 2e-4)
        contest.report()


def configurations(_: Path | None) -> None:
    for spec in (example("afti16"), example("sliding_start"), example("membrane")):
        contest = Contest(spec, [{}])
        for subsolver in ("panoc", "nmpg"):
            for form in ("equalities=hard", "equalities=soft", "formulation=extended"):
                flags = (f"--set=solver.{setting}" for setting in (f"subsolver={subsolver}", form, "time_limit=10"))
                contest.enter_ours(f"{subsolver}, {form.split('=')[1]}", *flags)
        contest.report(f"{spec.text['name']}: the six configurations of `condensed`")


def switching(_: Path | None) -> None:
    for spec in (
        example("fishing"),
        example("fishing", shortest=0.1),
        example("fishing", price=0.2),
        example("rendezvous"),
    ):
        contest = Contest(spec, [{}], [{"initial": {spec.states[0].name: 0.5 + 0.002 * k}} for k in range(5)])
        contest.enter_all_of_ours()
        contest.enter_ours("generated, `alx`", "--set=solver.algorithm=alx")
        contest.report()


def closed_loop(_: Path | None) -> None:
    rows = []
    for name in ("trailer_crescent", "bicycle_corridor", "bicycle_parking", "trailer_trap", "layouts/maze", "afti16"):
        spec = example(name)
        record = ours.run("simulate", spec.path, "--steps=400")[0]
        visited = [
            {"initial": {item.name: record["trajectory"][item.name][tick] for item in spec.states}}
            for tick in range(40)
        ]
        cold = np.median([result["solve_seconds"] for result in ours.solve(spec, visited)])
        warm, solved = np.median(record["solve_seconds"][1:40]), record["statuses"].count("solved")
        dt = spec.numbers(spec.text["horizon"]["dt"])[0]
        timings = [
            duration(cold),
            duration(warm),
            times(cold / warm),
            duration(max(record["solve_seconds"])),
            duration(dt),
        ]
        rows.append([spec.text["name"], f"{solved}/400", *timings])
    table("Closed loop", "Spec, Solved, Cold median, Warm median, Gain, Worst tick, dt", rows)


def footprints(_: Path | None) -> None:
    rows = []
    for path in sorted((ours.ROOT / "specs").glob("*.yaml")):
        *sizes, seconds = ours.footprint(Spec(path))
        rows.append([path.stem, *(f"{size / 1024:.0f}" for size in sizes), f"{seconds:.1f} s"])
    table("Size and build time", "Spec, Workspace KiB, Source KiB, Machine code KiB, Generate and build", rows)
