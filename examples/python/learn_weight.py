"""Learns a cost weight from demonstrations, by gradient descent through the solver."""

from pathlib import Path

import numpy as np
import solvesmith

#: The weight that the demonstrations were made with, and the noise on their forces.
HIDDEN, NOISE = 0.05, 0.02
#: With this rate, the weight settles within about twenty steps.
RATE, STEPS = 0.2, 30

solver, random = solvesmith.load(Path(__file__).with_name("cart.yaml")), np.random.default_rng(0)
starts = [{"x": x, "v": v} for x, v in random.uniform(-1, 1, (8, 2))]
experts = solver.solve_many({"effort": HIDDEN, "initial": start} for start in starts)
shown = [result.solution.force + random.normal(0, NOISE, 20) for result in experts]


def loss_and_slope(effort: float) -> tuple[float, float]:
    """The mean squared miss, and its derivative in the weight's logarithm, which keeps the weight positive."""
    loss, slope = 0.0, 0.0
    for start, forces in zip(starts, shown, strict=True):
        result = solver.solve(effort=effort, initial=start)
        if result.status != "solved":
            raise RuntimeError(result.message)
        miss = result.solution.force - forces
        loss += miss @ miss
        slope += 2 * miss @ solver.sensitivity(effort=effort).force
    return loss / len(starts), slope / len(starts)


effort = 1.0
for step in range(STEPS):
    loss, slope = loss_and_slope(effort)
    if step % 5 == 0:
        print(f"step {step:2}: effort {effort:.4f}, loss {loss:.4f}")
    effort *= np.exp(-RATE * slope)
print(f"learned {effort:.4f}; the demonstrations had {HIDDEN}")
if not abs(effort / HIDDEN - 1) < 0.05:
    raise SystemExit("the weight was not found")
