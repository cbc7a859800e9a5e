"""CasADi's expressions, against CasADi's own values and IPOPT's solutions. `examples/run module` runs this."""

import casadi as ca
import numpy as np
import pytest
import solvesmith

#: Each is finite everywhere, and of a moderate size.
SMOOTH = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: -a * ca.tanh(b),
    lambda a, b: ca.sin(a + a) - 0.5,
    lambda a, b: a / (1 + b**2),
    lambda a, b: 1 / (2 + ca.cos(a)) - (b - a),
    lambda a, b: (2 + ca.sin(a)) ** ca.cos(b),
    lambda a, b: (2 + ca.sin(a)) ** -1.5 * 2 ** ca.sin(b),
    lambda a, b: (-ca.sin(a)) ** 3 - (-ca.cos(b)) ** 2,
    lambda a, b: ca.exp(-(a**2)) + ca.log(1 + b**2),
    lambda a, b: ca.sqrt(1 + a**2) * ca.tan(ca.atan(b) / 2),
    lambda a, b: ca.asin(ca.sin(a) / 2) + ca.acos(ca.cos(b) / 2),
    lambda a, b: ca.sinh(ca.sin(a)) / ca.cosh(b),
    lambda a, b: ca.asinh(a) - ca.acosh(2 + b**2),
    lambda a, b: ca.atanh(ca.sin(a) / 2) + ca.log1p(b**2),
    lambda a, b: ca.expm1(ca.sin(a)) + ca.log10(1 + b**2),
    lambda a, b: ca.atan2(a, 2 + ca.sin(b)),
    lambda a, b: ca.hypot(a, 2 + ca.sin(b)) - 2,
]
#: The offsets keep a jump from lying where two ways to round would differ.
JUMPING = [
    lambda a, b: ca.fmin(a, b) - ca.fmax(0.3, b),
    lambda a, b: ca.fabs(a) * ca.sign(b + 0.0123),
    lambda a, b: ca.floor(a + 0.0123) - ca.ceil(b + 0.0123),
    lambda a, b: ca.fmod(3 * a + 0.0123, 1.5 + ca.sin(b)),
    lambda a, b: ca.remainder(3 * a + 0.0123, ca.sin(b) - 1.5),
    lambda a, b: ca.copysign(a, b + 0.0123),
    lambda a, b: ca.atan2(a + 0.0123, b + 0.0123),
    lambda a, b: ca.if_else(a > 0.0123, ca.log(a), b),
    lambda a, b: ca.if_else(ca.logic_and(a <= 0.0123, ca.logic_not(b < 0.0123)), a, 2),
    lambda a, b: ca.logic_or(a >= b + 0.0123, b > 0.512) - a,
    lambda a, b: (ca.floor(a + 0.0123) == 0) + 2 * (ca.floor(b + 0.0123) != 0),
    lambda a, b: ca.if_else(ca.floor(a + 0.0123), a, b),
]


def graph(random, leaves, forms, count):
    """Later nodes use earlier ones again and again, so written out as trees they would be huge."""
    nodes = ca.vertsplit(leaves)
    for _ in range(count):
        recent, other = nodes[-random.integers(1, 4)], nodes[random.integers(len(nodes))]
        nodes.append(forms[random.integers(len(forms))](recent, other))
    return ca.vertcat(*nodes[-count:])


def pinned(values, parameters, **rest):
    """A spec whose solution `v` is these values."""
    variables = {"v": {"size": values.numel(), "min": "value", "max": "value"}}
    return {"parameters": parameters, "let": {"value": values}, "variables": variables, "minimize": "sum(v)", **rest}


def ipopt(x, cost, rows, lower, upper, **arguments):
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    solver = ca.nlpsol("reference", "ipopt", {"x": x, "f": cost, "g": rows}, options)
    answer = solver(lbg=lower, ubg=upper, **arguments)
    assert solver.stats()["success"]
    return float(answer["f"]), answer["x"].full().ravel()


@pytest.mark.parametrize("seed", range(6))
def test_a_random_graph_has_casadis_values(solve_generically, seed):
    random, p = np.random.default_rng(seed), ca.SX.sym("p", 4)
    values, points = graph(random, p, SMOOTH + JUMPING, 120), random.uniform(-2, 2, (10, 4))
    results = solve_generically(pinned(values, {"p": np.ones(4)}), [{"p": point.tolist()} for point in points])
    for point, result in zip(points, results, strict=True):
        expected = ca.Function("f", [p], [values])(point).full().ravel()
        assert result["solution"]["v"] == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_ties_fall_as_in_casadi(solve_generically):
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    values = ca.vertcat(ca.remainder(a, b), ca.fmod(a, b), ca.floor(a / b), ca.ceil(a / b), a < b, a <= b, ca.sign(a))
    lines = [{"a": a, "b": b} for a in (-147, -5, -3, -1, 0, 1, 2, 3, 5, 49) for b in (-2, 2, 49)]
    for line, result in zip(lines, solve_generically(pinned(values, lines[0]), lines), strict=True):
        expected = ca.Function("f", [a, b], [values])(*line.values()).full().ravel()
        assert result["solution"]["v"] == pytest.approx(expected), line


@pytest.mark.parametrize("seed", range(6))
def test_a_random_program_has_ipopts_solution(solve_generically, seed):
    random, x = np.random.default_rng(seed), ca.SX.sym("x", 5)
    terms = graph(random, x, SMOOTH, 30)
    # The squares outweigh the rest, so there is one minimum.
    cost = ca.sumsqr(x - random.uniform(-1, 1, 5)) + 0.01 * ca.sum1(terms)
    rows = x[:3] + 0.05 * terms[-3:]
    constraints = [rows[0] == 0.2, rows[1] >= 0.3, ca.logic_and(rows[2] >= -0.1, rows[2] <= 0.1)]
    (result,) = solve_generically({"variables": {"x": {"size": 5}}, "minimize": cost, "subject_to": constraints})
    best, point = ipopt(x, cost, rows, [0.2, 0.3, -0.1], [0.2, ca.inf, 0.1])
    assert (result["objective"], result["solution"]["x"]) == (pytest.approx(best, 1e-5), pytest.approx(point, abs=1e-4))


def cart_pole():
    x, u = ca.SX.sym("x", 4), ca.SX.sym("u", 1)
    cos, sin = ca.cos(x[1]), ca.sin(x[1])
    mass = ca.blockcat([[1.1, 0.08 * cos], [0.08 * cos, 0.064]])
    slope = ca.vertcat(x[2:], ca.solve(mass, ca.vertcat(u + 0.08 * sin * x[3] ** 2, 0.08 * 9.81 * sin)))
    return x, u, slope, ca.bilin(np.diag([10, 10, 0.1, 0.1]), x, x) + 0.01 * u**2, [0, 0.5, 0, 0], 15, 0.05


def stirred_tank():
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 1)
    reaction = 7.2e10 * ca.exp(-8750 / x[1]) * x[0]
    slope = ca.vertcat(1 - x[0] - reaction, 350 - x[1] + 209 * reaction + 2.09 * (300 + u - x[1]))
    return x, u, slope, 100 * (x[0] - 0.877) ** 2 + 0.01 * (x[1] - 324.5) ** 2 + 0.001 * u**2, [0.7, 335], 20, 0.05


def car_with_tyres():
    """As an `MX`, through a `Function`."""
    x, u, slip = ca.MX.sym("x", 4), ca.MX.sym("u", 1), ca.SX.sym("slip")
    tyre = ca.Function("tyre", [slip], [6000 * ca.sin(1.3 * ca.atan(8 * slip))])
    front, rear = tyre(u - ca.atan2(x[2] + 1.2 * x[3], 15)), tyre(-ca.atan2(x[2] - 1.4 * x[3], 15))
    turning = ca.vertcat((front * ca.cos(u) + rear) / 1400 - 15 * x[3], (1.2 * front * ca.cos(u) - 1.4 * rear) / 2400)
    slope = ca.vertcat(15 * ca.sin(x[1]) + x[2] * ca.cos(x[1]), x[3], turning)
    return x, u, slope, x[0] ** 2 + 10 * x[1] ** 2 + 10 * u**2, [2, 0, 0, 0], 0.1, 0.05


@pytest.mark.parametrize("model", [cart_pole, stirred_tank, car_with_tyres])
def test_a_real_model_has_ipopts_solution(model):
    x, u, slope, cost, start, limit, dt = model()
    solver = solvesmith.load(
        {
            "horizon": {"steps": 20, "dt": dt},
            "states": {"x": {"size": x.numel(), "initial": np.array(start)}},
            "inputs": {"u": {"min": -limit, "max": limit}},
            "dynamics": {"ode": {"x": slope}},
            "minimize": cost,
            "solver": {"tolerance": 1e-8},
        }
    )
    step, stage = ca.simpleRK(ca.Function("f", [x, u], [slope]), 1, 4), ca.Function("stage", [x, u], [cost])
    X, U = ca.MX.sym("X", x.numel(), 21), ca.MX.sym("U", 1, 20)
    gaps = ca.veccat(X[:, 0] - start, X[:, 1:] - step.map(20)(X[:, :-1], U, dt))
    widest = np.r_[np.full(20, limit), np.full(X.numel(), np.inf)]
    bounds = {"lbx": -widest, "ubx": widest, "x0": np.r_[np.zeros(20), np.tile(start, 21)]}
    best, point = ipopt(ca.veccat(U, X), ca.sum2(stage.map(20)(X[:, :-1], U)), gaps, 0, 0, **bounds)
    result = solver.solve()
    assert (result.status, result.objective) == ("solved", pytest.approx(best, 1e-6))
    assert result.solution.u == pytest.approx(point[:20], abs=1e-4 * limit)
    expected = step(start, limit / 3, dt).full().ravel()
    assert solver.predict({"x": start}, {"u": limit / 3})["x"] == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("operation", ["erf", "erfinv"])
def test_an_operation_without_a_counterpart_is_named(tmp_path, operation):
    with pytest.raises(solvesmith.SpecError, match=f"let.value: CasADi's operation `{operation}`"):
        solvesmith.generate(pinned(getattr(ca, operation)(ca.SX.sym("a")), {"a": 0.5}), tmp_path)
    assert not list(tmp_path.iterdir())


def test_what_casadi_cannot_expand_is_named(tmp_path):
    a = ca.MX.sym("a")
    table = ca.interpolant("lift", "bspline", [[0, 1, 2, 3, 4]], [0, 1, 4, 9, 16])
    solved = ca.solve(ca.blockcat([[2, a], [a, 3]]), ca.vertcat(a, 1))
    for values, words in [(2 * table(ca.sin(a)), "`call` of `lift`"), (table(a), "`lift`"), (solved - 1, "`solve`")]:
        with pytest.raises(solvesmith.SpecError, match=words):
            solvesmith.generate(pinned(values, {"a": 1}), tmp_path)


def test_symbols_must_be_declared_and_distinct(tmp_path):
    x, y = ca.SX.sym("x", 2), ca.SX.sym("y")
    for cost, words in [
        (ca.sumsqr(x) + y, "minimize: the symbol `y` is free"),
        (ca.sumsqr(x - ca.SX.sym("x", 2)), "two different symbols are named `x_0`"),
        (ca.sumsqr(ca.MX.sym("x", 2) - ca.MX.sym("x", 2)), "two different symbols are named `x`"),
        (ca.SX.sym("x") ** 2, "`x` has 2 entries"),
        (ca.sumsqr(ca.SX.sym("x", 3)), "index"),
    ]:
        with pytest.raises(solvesmith.SpecError, match=words):
            solvesmith.generate({"variables": {"x": {"size": 2}}, "minimize": cost}, tmp_path)
    with pytest.raises(solvesmith.SpecError, match=r"subject_to\[0\]: a constraint is a comparison"):
        solvesmith.generate({"variables": {"x": {"size": 2}}, "subject_to": [x[0] + x[1]]}, tmp_path)


def test_matrices_functions_and_text_mix(solve_generically):
    A, x, z = ca.SX.sym("A", 2, 3), ca.SX.sym("x", 3), ca.SX.sym("z")
    matrix = np.array([[1.0, 2, 0], [0, 1, 3]])
    spec = {
        "parameters": {"A": matrix},
        "variables": {"x": {"size": 3}},
        "let": {"half(z)": z / 2, "size": ca.Function("size", [x], [ca.sumsqr(x)]), "sx1": 0},
        "minimize": "half(size) + sx1",
        "subject_to": [{"name": "reach", "holds": A @ x == ca.DM([1, 2])}],
    }
    (result,) = solve_generically(spec)
    assert result["solution"]["x"] == pytest.approx(np.linalg.pinv(matrix) @ [1, 2], abs=1e-6)


def test_a_deep_graph_with_shared_parts_stays_short(solve_generically, tmp_path):
    p = value = ca.SX.sym("p")
    for _ in range(10_000):
        value = ca.sin(value) + 0.1 * value
    (result,) = solve_generically(pinned(value, {"p": 1}))
    expected = float(ca.Function("f", [p], [value])(1))
    assert result["solution"]["v"] == pytest.approx([expected])
    assert (tmp_path / "problem.yaml").stat().st_size < 50 * 10_000
