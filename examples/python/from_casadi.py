"""One CasADi model of a unicycle, solved by IPOPT through `Opti` and by solvesmith."""

import casadi as ca
import numpy as np
import solvesmith

x, u, goal = ca.SX.sym("x", 3), ca.SX.sym("u", 2), ca.SX.sym("goal", 2)
slope = ca.vertcat(u[0] * ca.cos(x[2]), u[0] * ca.sin(x[2]), u[1])
cost = ca.sumsqr(x[:2] - goal) + 0.1 * ca.sumsqr(u)
clearance = ca.sumsqr(x[:2] - ca.vertcat(1, 0.3))

opti = ca.Opti()
X, U, G = opti.variable(3, 31), opti.variable(2, 30), opti.parameter(2)
step = ca.simpleRK(ca.Function("f", [x, u], [slope]), 1, 4)
stage, room = ca.Function("stage", [x, u, goal], [cost]), ca.Function("room", [x], [clearance])
opti.minimize(sum(stage(X[:, k], U[:, k], G) for k in range(30)))
opti.subject_to([X[:, 0] == 0, opti.bounded(-1, U, 1)])
for k in range(30):
    opti.subject_to([X[:, k + 1] == step(X[:, k], U[:, k], 0.1), room(X[:, k + 1]) >= 0.16])
opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
opti.set_value(G, [2, 0.2])
theirs = opti.solve().value(U).T

solver = solvesmith.load(
    {
        "parameters": {"goal": [0, 0]},
        "horizon": {"steps": 30, "dt": 0.1},
        "states": {"x": {"size": 3, "initial": 0}},
        "inputs": {"u": {"size": 2, "min": -1, "max": 1}},
        "dynamics": {"ode": {"x": slope}},
        "minimize": cost,
        "subject_to": [clearance >= 0.16],
    }
)
result = solver.solve(goal=[2, 0.2])
ours = result.solution.u

difference = np.abs(ours - theirs).max()
print(f"{result.status} at the cost {result.objective:.5f}; the inputs differ from IPOPT's by {difference:.0e}")
if result.status != "solved" or not difference < 1e-3:
    raise SystemExit("the two disagree")
