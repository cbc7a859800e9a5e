"""IPOPT's optima of five starters, which `tests/product/starters.rs` holds. It shares no code with solvesmith.

Run it with CasADi and NumPy after changing one of those starters.
"""

import casadi as ca
import numpy as np

DEG = np.pi / 180


def runge_kutta(slope, x, h):
    a = slope(x)
    b = slope(x + h / 2 * a)
    c = slope(x + h / 2 * b)
    return x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c))


def horizon(states, inputs, steps):
    opti = ca.Opti()
    return opti, opti.variable(states, steps + 1), opti.variable(inputs, steps)


def optimum(opti, cost):
    opti.minimize(cost)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0})
    return opti.solve().value(cost)


def least_time():
    opti, x, a = horizon(4, 1, 40)
    time = opti.variable()
    for k in range(40):

        def slope(y, push=a[k]):
            return ca.vertcat(y[1], push, y[3], -(9.81 * ca.sin(y[2]) + push * ca.cos(y[2])) / 2)

        opti.subject_to(x[:, k + 1] == runge_kutta(slope, x[:, k], time / 40))
    opti.subject_to([x[:, 0] == 0, x[:, 40] == ca.DM([4, 0, 0, 0]), time >= 0.5])
    for values, limit in ((x[1, :], 1.5), (x[2, :], 15 * DEG), (a, 1.5)):
        opti.subject_to(opti.bounded(-limit, values, limit))
    opti.set_initial(time, 4)
    return optimum(opti, time + 0.01 * ca.sumsqr(a) * time / 40)


def estimator():
    opti = ca.Opti()
    x, load = opti.variable(2, 11), opti.variable()
    for k in range(10):
        reached = runge_kutta(lambda y: ca.vertcat(y[1], load - 9.81 * ca.sin(y[0])), x[:, k], 0.05)
        opti.subject_to(x[:, k + 1] == reached)
    measured = ca.DM([0.31, 0.27, 0.27, 0.22, 0.14, 0.11, 0.01, -0.04, -0.11, -0.18, -0.21]).T
    arrival = (x[0, 0] - 0.3) ** 2 + 0.01 * x[1, 0] ** 2 + 0.001 * load**2
    return optimum(opti, arrival + ca.sumsqr(x[0, :] - measured))


def reactor():
    opti, x, temperature = horizon(3, 1, 20)
    derivative, _, _ = ca.collocation_coeff(ca.collocation_points(3, "radau"))
    for k in range(20):
        points, free = opti.variable(3, 3), opti.variable(1, 3)
        a, b, c = ca.vertsplit(points)
        heat = 1 / 350 - 1 / temperature[k]
        exchange, forming = 1e4 * (a - b / 2), 6 * ca.exp(2500 * heat) * b * free
        slopes = ca.vertcat(-exchange, exchange - forming, forming - 0.8 * ca.exp(6000 * heat) * c)
        opti.subject_to(ca.vec(ca.horzcat(x[:, k], points) @ derivative - slopes / 20) == 0)
        opti.subject_to([free + 3 * b * free + (c * free) ** 2 == 1, x[:, k + 1] == points[:, 2]])
        opti.set_initial(free, 0.5)
        opti.set_initial(points, 0.3)
    opti.subject_to([x[:, 0] == ca.DM([1, 0, 0]), opti.bounded(300, temperature, 400)])
    opti.set_initial(temperature, 340)
    return -optimum(opti, -x[2, 20])


def arm():
    """Its dynamics come from Lagrange's equations here."""
    q, w, torque = (ca.SX.sym(name, 2) for name in ("q", "w", "torque"))
    elbow = 0.6 * ca.vertcat(ca.cos(q[0]), ca.sin(q[0]))
    hand = elbow + 0.5 * ca.vertcat(ca.cos(q[0] + q[1]), ca.sin(q[0] + q[1]))
    energy = sum(m * (ca.sumsqr(ca.jtimes(at, q, w)) / 2 - 9.81 * at[1]) for m, at in ((2, elbow), (1, hand)))
    mass, momentum = ca.hessian(energy, w)
    acceleration = ca.solve(mass, torque + ca.gradient(energy, q) - ca.jtimes(momentum, q, w))
    slope = ca.Function("slope", [ca.vertcat(q, w), torque], [ca.vertcat(w, acceleration)])
    miss = ca.Function("miss", [q], [ca.sumsqr(hand - ca.DM([0.6, 0.6]))])
    opti, x, u = horizon(4, 2, 30)
    cost = 20 * miss(x[:2, 30]) + ca.sumsqr(x[2:, 30]) + 0.01 * ca.sumsqr(x[2:, :30]) + 1e-4 * ca.sumsqr(u)
    for k in range(30):
        opti.subject_to(x[:, k + 1] == runge_kutta(lambda y, k=k: slope(y, u[:, k]), x[:, k], 0.04))
        cost += miss(x[:2, k])
    opti.subject_to(x[:, 0] == ca.DM([-0.6, 1, 0, 0]))
    for values, limit in ((x[2, :], 4), (x[3, :], 4), (u[0, :], 30), (u[1, :], 12)):
        opti.subject_to(opti.bounded(-limit, values, limit))
    opti.set_initial(x[:2, :], ca.repmat(ca.DM([-0.6, 1]), 1, 31))
    return optimum(opti, cost)


def natural_spline(knots, values):
    """As a line plus truncated cubes, whose weights leave no curvature beyond the last knot."""
    cubes = np.maximum(knots[:, None] - knots, 0) ** 3
    lines = np.stack([np.ones_like(knots), knots], axis=1)
    system = np.block([[cubes, lines], [lines.T, np.zeros((2, 2))]])
    *weights, offset, slope = np.linalg.solve(system, [*values, 0, 0])
    return lambda s: offset + slope * s + ca.dot(ca.DM(weights), ca.fmax(s - knots, 0) ** 3)


def race_car():
    bend = natural_spline(np.arange(0.0, 101, 10), [0, 0, 0.02, 0.07, 0.05, -0.02, -0.08, -0.04, 0, 0, 0])
    opti, x, u = horizon(4, 2, 40)
    beyond = opti.variable(1, 40)
    for k in range(40):

        def slope(y, throttle=u[0, k], steer=u[1, k]):
            s, n, heading, v = ca.vertsplit(y)
            progress = v * ca.cos(heading) / (1 - n * bend(s))
            return ca.vertcat(progress, v * ca.sin(heading), v * ca.tan(steer) / 2.5 - bend(s) * progress, throttle)

        opti.subject_to(x[:, k + 1] == runge_kutta(slope, x[:, k], 0.125))
    opti.subject_to([x[:, 0] == ca.DM([0, 0, 0, 12]), x[3, :] >= 1, opti.bounded(-8, u[0, :], 4)])
    opti.subject_to([beyond >= 0, x[1, 1:] <= 2 + beyond, x[1, 1:] >= -2 - beyond])
    opti.subject_to([opti.bounded(-40 * DEG, x[2, :], 40 * DEG), opti.bounded(-25 * DEG, u[1, :], 25 * DEG)])
    opti.subject_to(u[0, :] ** 2 + (x[3, :40] ** 2 * ca.tan(u[1, :]) / 2.5) ** 2 <= 81)
    opti.set_initial(x[0, :], 1.25 * np.arange(41))
    opti.set_initial(x[3, :], 12)
    effort = 0.001 * ca.sumsqr(u[0, :]) + 10 * ca.sumsqr(ca.diff(ca.horzcat(0, u[1, :]), 1, 1))
    return -optimum(opti, effort + 20 * ca.sum2(beyond) + 10 * ca.sumsqr(beyond) - x[0, 40] + 10 * x[2, 40] ** 2)


if __name__ == "__main__":
    for problem in (least_time, estimator, reactor, arm, race_car):
        print(f"{problem.__name__}: {problem():.9g}")
