"""The MPC problems that solvesmith and acados both run, each with its plant."""

import math
import os
import sys
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from . import ours
from .acados_peer import Acados, Settings, defaults
from .expressions import whole
from .programs import Answer, Judge, joined
from .spec import Array, Spec, column

#: The environment variable that restricts a run to some problems, separated by commas.
ONLY = "REAL_TIME_PROBLEMS"
#: The chain runs with 9, 21 and 33 states.
SIZES: dict[str, list[dict[str, float]]] = {"chain": [{"M": masses} for masses in (3, 5, 7)]}
#: Enough for each problem's transient and some of its rest.
TICKS = 100
#: The deviation of a measurement, relative to the state. Without noise, a settled loop has nothing to solve.
NOISE, SEED = 0.01, 0
#: As in `simulate`: the plant's RK4 steps for each of the model's.
PLANT_STEPS = 10


@dataclass
class Run:
    """A cold solve, or the ticks of a loop after the first."""

    seconds: Array
    failures: int
    cost: float = math.nan
    violation: float = math.nan
    iterations: float = math.nan

    def shortest(self, other: "Run") -> "Run":
        return replace(self, seconds=np.minimum(self.seconds, other.seconds))


class Problem:
    """A spec with its plant, and acados's runs on it."""

    def __init__(self, path: Path, constants: dict[str, float]) -> None:
        self.spec = spec = Spec(path, constants)
        self.name, self.judge, p = label(path, constants), Judge(spec), spec.parameters({})
        self.first, self.guess = p[: spec.x.numel()], self.judge.program.guess(p)
        dynamics, dt = spec.text["dynamics"], spec.read(spec.text["horizon"]["dt"])
        fine = {"substeps": PLANT_STEPS * whole(spec.read(dynamics.get("substeps", 1)))}
        symbols = [column([spec.scope[name] for name in group]) for group in (spec.shared, spec.staged)]
        self.plant = ca.Function("plant", [spec.x, spec.u, *symbols], [spec.flow(dynamics["ode"], fine, dt)])
        #: acados's converged plan, and the states that both solvers are timed on. `record` fills them.
        self.plan, self.measured = self.guess, list[Array]()

    def judged(self, answer: Answer) -> Run:
        cost, violation = self.judge(answer.point, {})
        is_accepted = answer.solved and violation <= Judge.ROOM * self.spec.feasibility
        return Run(np.array([answer.seconds]), int(not is_accepted), cost, violation, answer.iterations)

    def quality(self, states: Array, inputs: Array, failures: int) -> Run:
        """The summed stage cost and the largest violation of a closed loop."""
        spec, given = self.spec, defaults(self.spec)
        costs, in_step, *_ = spec.step(states[:-1].T, inputs.T, *given)
        ranges: list[tuple[Array, Any, Any]] = [
            (states[1:], joined(spec.states, "lower"), joined(spec.states, "upper")),
            (inputs, joined(spec.decisions, "lower"), joined(spec.decisions, "upper")),
            (in_step.full().T, 0, spec.in_step.ceilings),
            (spec.node(states[1:].T, *given)[0].full().T, 0, spec.at_node.ceilings),
        ]
        misses = [np.maximum(low - v, v - np.array(high)).max(initial=0) for v, low, high in ranges if v.size]
        return Run(np.empty(0), failures, float(costs.full().sum()), float(np.max(misses)))

    def cold(self, peer: Acados) -> Answer:
        peer.start(self.guess)
        return peer.solve(self.first)

    def control(self, peer: Acados, noise: float) -> tuple[list[Array], Run]:
        """The measured states and the quality of acados's own loop. Tick 0 is exact, as the plan is for its state."""
        random, nx = np.random.default_rng(SEED), len(self.first)
        states, measured, inputs, failures = [self.first], [], [], 0
        peer.start(self.plan)
        for tick in range(TICKS):
            measured.append(states[-1] * (1 + noise * (tick > 0) * random.standard_normal(nx)))
            answer = peer.tick(measured[-1])
            failures += not answer.solved
            inputs.append(answer.point[nx : peer.stride])
            states.append(self.plant(states[-1], inputs[-1], *defaults(self.spec)).full().ravel())
        return measured, self.quality(np.array(states), np.array(inputs), failures)

    def record(self, cold: Settings) -> None:
        """The loop is that of converged solves, so it is neither real-time controller's own."""
        self.plan = self.cold(Acados(self.spec, cold, real_time=False)).point
        self.measured, _ = self.control(Acados(self.spec, replace(cold, shift=True), real_time=False), NOISE)

    def replay(self, peer: Acados) -> Run:
        peer.start(self.plan)
        answers = [peer.tick(state) for state in self.measured][1:]
        return Run(np.array([answer.seconds for answer in answers]), sum(not answer.solved for answer in answers))

    def once(self, peer: Acados) -> Run:
        return self.replay(peer) if peer.real_time else self.judged(self.cold(peer))

    def race(self, rivals: list[Settings], real_time: bool, turns: int) -> list[Run]:
        """Each setting's shortest times. They take turns, so that drift meets all alike."""
        peers = [Acados(self.spec, settings, real_time) for settings in rivals]
        rounds = [[self.once(peer) for peer in peers] for _ in range(turns)]
        return [reduce(Run.shortest, runs) for runs in zip(*rounds, strict=True)]

    def closed_loop(self, settings: Settings) -> Run:
        return self.control(Acados(self.spec, settings, real_time=True), 0)[1]


def label(path: Path, constants: dict[str, float]) -> str:
    return path.stem + "".join(f"{value:g}" for value in constants.values())


def problems(data: Path | None) -> dict[str, list[tuple[Path, dict[str, float]]]]:
    """The specs with their sizes, by the title of their group."""
    folders = {"Other people's MPC": data / "mpc"} if data else {}
    folders["Our own MPC"] = ours.ROOT / "benchmarks" / "specs"
    groups = {
        title: [(path, size) for path in sorted(folder.glob("*.yaml")) for size in SIZES.get(path.stem, [{}])]
        for title, folder in folders.items()
    }
    known = {name for group in groups.values() for path, size in group for name in (path.stem, label(path, size))}
    wanted = set(os.environ.get(ONLY, "").replace(",", " ").split()) or known
    if unknown := wanted - known:
        sys.exit(f"unknown problem `{min(unknown)}` in {ONLY}; the choices are: {', '.join(sorted(known))}")
    chosen = {
        title: [(path, size) for path, size in group if wanted & {path.stem, label(path, size)}]
        for title, group in groups.items()
    }
    return {title: group for title, group in chosen.items() if group}
