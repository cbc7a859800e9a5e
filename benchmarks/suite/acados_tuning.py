"""Searches for the settings with which acados is fastest on a problem."""

import json
import math
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from . import acados_peer
from .acados_peer import EXACT, FULL, GAUSS_NEWTON, PARTIAL, QPOASES, Settings, TooLarge
from .mpc import Problem, Run
from .report import duration
from .spec import Array, Spec

#: Runs of which the shortest counts. A cold solve is much shorter than a loop, so it gets more.
LOOP_REPEAT, COLD_REPEAT = 3, 10
#: A setting whose first run takes this many times as long as a rival's is behind by more than drift.
HOPELESS = 2.5
#: Passes over the axes. After the second, only settings that are as good as tied still change places.
SWEEPS = 2
#: A setting may cost this much more than acados's best, so that it cannot buy time with a worse answer.
COST_ROOM = 0.01
#: The time changes slowly with the size of long blocks.
BLOCKS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20)
#: Stand-ins for infinity. The cost shows if one is so near that it binds.
FAR = (1e1, 1e3, 1e5)
TUNINGS = acados_peer.HOME / "settings.json"

#: Changes to the settings, of which the search takes the best.
Axis = list[dict[str, Any]]
Score = Callable[[Array], Any]
#: What acados is tuned for, from the times of a run.
GOALS: dict[str, Score] = {"cold": np.max, "median": np.median, "worst": np.max}


def axes(spec: Spec, at: Settings, real_time: bool) -> list[Axis]:
    """Settings that only pay together share an axis. One that does not apply keeps its default."""
    dense = {"block": 1, "square_root": True}
    solvers: Axis = [{"qp": PARTIAL, "block": block} for block in BLOCKS if block < spec.steps]
    solvers += [dense | {"qp": FULL}]
    solvers += [dense | {"qp": QPOASES, "mode": Settings.mode, "warm_qp": warm} for warm in (0, 1)]
    hessians = GAUSS_NEWTON if real_time else GAUSS_NEWTON + EXACT
    steps = ["fixed_step"] if real_time else ["fixed_step", "merit_backtracking"]
    modes = ("BALANCE", "SPEED", "SPEED_ABS", "ROBUST") if at.qp != QPOASES else ()
    return [
        [{"shift": shift} for shift in (False, True) if real_time],
        [{"hessian": hessian, "globalization": step} for hessian in hessians for step in steps],
        [{"integrator": integrator} for integrator in ("ERK", "DISCRETE")],
        [{"mode": mode, "warm_qp": warm} for mode in modes for warm in (0, 1, 2)],
        solvers,
        [{"square_root": square_root} for square_root in (False, True) if at.qp == PARTIAL],
        [{"far": far} for far in FAR if acados_peer.has_open_side(spec)],
    ]


class Search:
    """A coordinate search over acados's settings. The two goals for ticks share its runs."""

    def __init__(self, problem: Problem, real_time: bool) -> None:
        self.problem, self.real_time = problem, real_time
        self.runs: dict[Settings, Run | None] = {}

    def accepted(self) -> dict[Settings, Run]:
        runs = {settings: run for settings, run in self.runs.items() if run and math.isfinite(run.cost)}
        allowed = min((run.failures for run in runs.values()), default=0) if self.real_time else 0
        runs = {settings: run for settings, run in runs.items() if run.failures <= allowed}
        best = min((run.cost for run in runs.values()), default=0)
        return {settings: run for settings, run in runs.items() if run.cost <= best + COST_ROOM * abs(best)}

    def attempt(self, settings: Settings) -> Run | None:
        try:
            # A loop's median outlasts an interruption, and a single cold solve would not.
            (run,) = self.problem.race([settings], self.real_time, 1 if self.real_time else LOOP_REPEAT)
        except TooLarge:
            print(f"{self.problem.name}: too large to compile: {settings}", file=sys.stderr)
            return None
        if self.real_time:
            own = self.problem.closed_loop(settings)
            run = replace(own, seconds=run.seconds, failures=run.failures + own.failures)
        median = duration(float(np.median(run.seconds)))
        print(f"{self.problem.name}: {median}, cost {run.cost:.6g}, {run.failures} failed: {settings}", file=sys.stderr)
        return run

    def fastest(self, rivals: list[Settings], score: Score) -> Settings:
        """The winner among the accepted rivals. If a better answer has ruled them all out, among all accepted."""
        self.runs |= {
            settings: self.attempt(settings) for settings in dict.fromkeys(rivals) if settings not in self.runs
        }
        accepted = self.accepted()
        runs = {settings: accepted[settings] for settings in rivals if settings in accepted} or accepted
        limit = HOPELESS * min((score(run.seconds) for run in runs.values()), default=0)
        # The median, because a single run's worst tick may be the operating system's.
        close = [settings for settings, run in runs.items() if np.median(run.seconds) <= limit]
        if len(close) < 2:
            return (close or rivals)[0]
        raced = self.problem.race(close, self.real_time, LOOP_REPEAT if self.real_time else COLD_REPEAT)
        self.runs |= {settings: runs[settings].shortest(run) for settings, run in zip(close, raced, strict=True)}
        return close[int(np.argmin([score(run.seconds) for run in raced]))]

    def best(self, score: Score, at: Settings) -> Settings:
        spec, leaders = self.problem.spec, []
        for index in [*range(len(axes(spec, at, self.real_time)))] * SWEEPS:
            changes = axes(spec, at, self.real_time)[index]
            at = self.fastest([at, *(replace(at, **change) for change in changes)], score)
            leaders.append(at)
        # A last race takes back a step that only luck had won.
        return self.fastest(leaders[::-1], score)


def tuned(problem: Problem) -> dict[str, Settings]:
    """acados's settings for each goal, searched once for each spec. It also has the problem record its loop."""
    kept = json.loads(TUNINGS.read_text()) if TUNINGS.is_file() else {}
    key = f"{problem.name}-{acados_peer.fingerprint(problem.spec)}"
    chosen = {goal: Settings(**fields) for goal, fields in kept.get(key, {}).items()}
    if not chosen:
        chosen["cold"] = Search(problem, real_time=False).best(GOALS["cold"], Settings())
    problem.record(chosen["cold"])
    if key not in kept:
        search = Search(problem, real_time=True)
        chosen["median"] = search.best(GOALS["median"], Settings(integrator=chosen["cold"].integrator))
        chosen["worst"] = search.best(GOALS["worst"], chosen["median"])
        kept[key] = {goal: asdict(settings) for goal, settings in chosen.items()}
        TUNINGS.write_text(json.dumps(kept, indent=2) + "\n")
    return chosen
