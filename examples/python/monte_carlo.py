"""How well does a controller stop carts whose mass it does not know? A Monte Carlo study of closed loops on Dask.

A pickled solver holds its spec, so a worker needs only solvesmith and cargo. It builds once, for its own processor.
"""

import argparse
import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import solvesmith
from distributed import Client

TICKS = 50
#: A loop takes milliseconds, which is about what Dask needs to hand out a task.
LOOPS_IN_A_TASK = 20
#: Of the measured position and speed.
NOISE = 0.005


class Outcome(NamedTuple):
    mass: float
    overshoot: float
    final_distance: float
    failed_ticks: int


def closed_loop(solver: solvesmith.Solver, seed: int) -> Outcome:
    """The plant is the model with another mass. The seed alone decides a loop, wherever it runs."""
    random = np.random.default_rng(seed)
    mass, state = random.uniform(0.6, 1.8), {"x": random.uniform(0.5, 2), "v": 0.0}
    overshoot, failed_ticks = 0.0, 0
    solver.reset()
    for _ in range(TICKS):
        result = solver.solve(initial={name: value + random.normal(0, NOISE) for name, value in state.items()})
        failed_ticks += result.status != "solved"
        force = result.solution.force[0] if result.status == "solved" else 0.0
        state = solver.predict(state, {"force": force}, mass=mass)
        overshoot = max(overshoot, -state["x"])
        solver.advance()
    return Outcome(mass, overshoot, abs(state["x"]), failed_ticks)


def closed_loops(seeds: range, prototype: solvesmith.Solver) -> list[Outcome]:
    # Tasks on one worker share their arguments, and a solver has a state.
    solver = copy.copy(prototype)
    return [closed_loop(solver, seed) for seed in seeds]


def study(client: Client, solver: solvesmith.Solver, loops: int) -> list[Outcome]:
    parts = [range(loops)[first : first + LOOPS_IN_A_TASK] for first in range(0, loops, LOOPS_IN_A_TASK)]
    tasks = client.map(closed_loops, parts, prototype=solver)
    return [outcome for part in client.gather(tasks) for outcome in part]


def connect(scheduler: str | None) -> Client:
    if scheduler:
        return Client(scheduler)
    return Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler; by default two workers start here")
    parser.add_argument("--loops", type=int, default=1000)
    arguments = parser.parse_args()
    if arguments.loops < 1:
        parser.error("--loops must be at least 1")
    solver = solvesmith.load(Path(__file__).with_name("cart.yaml"))
    with connect(arguments.scheduler) as client:
        outcomes = study(client, solver, arguments.loops)
    worst = max(outcomes, key=lambda outcome: outcome.overshoot)
    print(f"{len(outcomes)} loops of {TICKS} ticks, with {sum(own.failed_ticks for own in outcomes)} failed ticks")
    print(f"95% end within {np.quantile([own.final_distance for own in outcomes], 0.95):.4f} of the goal")
    print(f"the worst overshoot is {worst.overshoot:.3f}, at a mass of {worst.mass:.2f}")


if __name__ == "__main__":
    main()
