"""Brings six masses to rest. The plan's next state stands in for a sensor."""

import masses
import numpy as np

solver = masses.Solver()
p, v = np.array([2.0, -1, 1, 0, 0, 1]), np.zeros(6)
for _ in range(100):
    result = solver.solve(initial={"p": p, "v": v})
    if result.status != "solved":
        raise RuntimeError(result.message)
    p, v = result.solution.p[1], result.solution.v[1]  # a machine gets result.solution.u[0]
    solver.advance()
print(f"the masses stand within {np.abs(p).max():.4f} of rest")
