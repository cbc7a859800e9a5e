"""The examples with their seeded parameters, and who competes on each."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from . import interior_peers as interior
from . import ours
from . import proximal_peers as proximal
from . import quadratic_peers as quadratic
from .contest import Contest, Standing, report
from .report import Findings, duration, table, times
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


def enter_fatrop(contest: Contest) -> None:
    """Compiling a form of the obstacles takes a minute, so a search without that chooses among the forms."""
    trials, compiled = (interior.fatrop(contest.spec, is_compiled) for is_compiled in (False, True))
    forms = {name.rpartition(", ")[0] for name in contest.finalists("fatrop", trials)}
    contest.enter("fatrop", {name: create for name, create in compiled.items() if name.rpartition(", ")[0] in forms})


def vehicles(_: Path | None) -> Findings:
    contests = []
    for title, name, lines in (
        ("Trailer around a crescent", "trailer_crescent", starts(x=(-1.5, 1.5), y=(1.3, 2.5), theta=(-3.14, 3.14))),
        ("Bicycle in a corridor", "bicycle_corridor", starts(x=(-3, -1), y=(1.5, 4.5), theta=(-0.5, 0.5), v=(0, 2))),
        ("Bicycle that parks", "bicycle_parking", starts(x=(-0.5, 0.5), y=(-0.5, 1.5), theta=(-0.5, 0.5))),
    ):
        contest = Contest(example(name), *lines)
        enter_fatrop(contest)
        contest.enter_tuned("OpEn", proximal.open_engine(contest.spec), stops_early=True)
        contest.enter_tuned("alpaqa", proximal.alpaqa(contest.spec))
        contests.append((title, contest))
    return report("Control among obstacles", contests)


def smooth(_: Path | None) -> Findings:
    contests = []
    for name, lines in {
        "drone": sample(3, lambda point: {"initial": {"p": (point + [-0.5, -0.2, 0.5]).tolist()}}),
        "swing_up": starts(x=(-0.5, 0.5), theta=(-0.3, 0.3)),
        "rosenbrock": sample(1, lambda point: {"steepness": 10 + 90 * point[0]}),
    }.items():
        contest = Contest(example(name), *lines)
        if contest.spec.states:
            enter_fatrop(contest)
        contest.enter_tuned("IPOPT", interior.ipopt(contest.spec))
        contests.append(("", contest))
    return report("Smooth problems", contests)


def quadratic_programs(data: Path | None) -> Findings:
    problems = [
        (
            "Linear MPC of six masses",
            example("masses"),
            sample(6, lambda t: {"initial": {"p": list(4 * t - 2)}}),
        ),
        ("QP of a portfolio", example("portfolio"), sample(1, lambda t: {"aversion": 10 ** (2 * t[0] - 1)})),
    ]
    if data:
        instants = [json.loads(line) for line in (data / "walking" / "instants.jsonl").read_text().splitlines()]
        problems.append(("QP of a walking humanoid", Spec(data / "walking" / "walking.yaml"), (instants, instants)))
    contests = []
    for title, spec, lines in problems:
        contest = Contest(spec, *lines, repeat=10, walks=WALKS, is_relative=True)
        for peer, variants in quadratic.peers(spec).items():
            contest.enter_tuned(peer, variants)
        contests.append((title, contest))
    contest = Contest(example("nonconvex_qp"), [{}], repeat=10, is_relative=True)
    contest.enter_tuned("IPOPT", interior.ipopt(contest.spec))
    return report("Quadratic programs", [*contests, ("", contest)])


def equilibria(_: Path | None) -> Findings:
    contests = []
    for title, name, state, start in (
        ("Cart-pole with friction, 300 stages", "cart_pole_friction", "x", 1.0),
        ("", "pushing", "cart", 0.0),
        ("", "relay", "x", -1.0),
    ):
        contest = Contest(example(name), [{}], [{"initial": {state: start + 0.002 * k}} for k in range(10)])
        contest.enter_tuned("IPOPT", interior.ipopt(contest.spec))
        contests.append((title, contest))
    return report("Equilibrium constraints", contests)


def sets(_: Path | None) -> Findings:
    contests = [Contest(example("afti16"), *sample(4, lambda t: {"initial": {"x": (20 * t - 10).tolist()}}))]
    for name in ("sliding_start", "membrane"):
        contests.append(contest := Contest(example(name, N=256), [{}]))
        contest.enter_tuned("IPOPT", interior.ipopt(contest.spec))
    return report("Geometric constraints", [("", contest) for contest in contests])


def cost_and_time(standing: Standing) -> str:
    """Of a contest with one line."""
    cost = f"{standing.cold.costs[0]:.6g}" if standing.cold.solved else "not solved"
    return f"{cost} in {duration(standing.cold.seconds[0])}"


def configurations(_: Path | None) -> None:
    contests, rows = [Contest(example(name), [{}]) for name in ("afti16", "sliding_start", "membrane")], []
    for subsolver in ("panoc", "nmpg"):
        for form in ("equalities=hard", "equalities=soft", "formulation=extended"):
            flags = [f"--set=solver.{setting}" for setting in (f"subsolver={subsolver}", form, "time_limit=10")]
            rows.append([subsolver, form.split("=")[1], *(cost_and_time(c.run_ours(*flags)) for c in contests)])
    table("The configurations of `condensed`", ", ".join(["Subsolver, Form", *(c.name for c in contests)]), rows)


def switching(_: Path | None) -> None:
    rows, fishing = [], (example("fishing"), example("fishing", shortest=0.1), example("fishing", price=0.2))
    for spec in (*fishing, example("rendezvous")):
        contest = Contest(spec, [{}], [{"initial": {spec.states[0].name: 0.5 + 0.002 * k}} for k in range(5)])
        default, primal = contest.run_ours(), contest.run_ours("--set=solver.algorithm=alx")
        warm = duration(np.median(default.warm.seconds))
        rows.append([contest.name, cost_and_time(default), warm, cost_and_time(primal)])
    table("Switching times", "Problem, Cost and time, Warm, With `alx`", rows)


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
