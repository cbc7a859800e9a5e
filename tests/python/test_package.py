"""Generated Python packages. `examples/run python` installs them and runs this."""

import balance
import masses
import names
import numpy as np
import pytest


def test_a_solve_gives_arrays_that_later_solves_leave_alone():
    solver = masses.Solver()
    first = solver.solve()
    kept = first.solution.u.copy()
    assert solver.solve(initial={"p": 0}).objective == pytest.approx(0, abs=1e-6)
    assert (first.status, first.solution.p.shape) == ("solved", (31, 6))
    assert first.objective == pytest.approx(484.46292)
    assert np.array_equal(first.solution.u, kept)


def test_wrong_values_are_errors():
    solver = masses.Solver()
    with pytest.raises(ValueError, match=r"initial.p.*\(6,\).*\(5,\)"):
        solver.solve(initial={"p": np.zeros(5)})
    with pytest.raises(TypeError, match="the choices are: p, v"):
        solver.solve(initial={"q": 0})
    with pytest.raises(TypeError, match="real numbers"):
        solver.solve(initial={"p": "far"})
    with pytest.raises(TypeError):
        solver.solve(goal=1)
    assert "initial.v" in solver.solve(initial={"v": np.nan}).message
    assert solver.solve().status == "solved"


def test_limits_and_guesses():
    solver = masses.Solver()
    solver.set_max_iterations(0)
    solver.set_guess({"u": 0.25})
    result = solver.solve()
    assert result.status == "max_iterations"
    assert np.all(result.solution.u == 0.25)


def test_awkward_names():
    solver = names.Solver()
    s = solver.solve(fn=-1, class_=-2, lambda_=-3, θ=-4).solution
    found = [s.type, s.self__, s.int, s.n, s.y, s.on, s.N, s.Self, s.self_, s.window, s.float_]
    assert found == pytest.approx([-1, -2, -3, -4, 5, 6, 7, 8, 9, 10, 10], abs=1e-4)
    assert solver.multipliers().at_most == pytest.approx(2, abs=1e-4)


def test_the_two_halves_of_a_step_are_one_solve():
    whole, halves = balance.Solver(), balance.Solver()
    assert [whole.solve().status, halves.feedback().status] == ["solved", "solved"]
    halves.prepare(place=0.5)
    measured = {"theta": 0.21}
    one, other = whole.solve(place=0.5, initial=measured), halves.feedback(place=0.5, initial=measured)
    assert (one.status, other.status, halves.last_step()) == ("stepped", "stepped", "complete")
    assert np.array_equal(one.solution.push, other.solution.push)
    assert "infeasible" in halves.feedback(initial={"v": 3}).message
    assert halves.last_step() == "infeasible"


def test_a_batch_gives_each_cold_solve_in_order():
    solver, batch = masses.Solver(), [{"initial": {"p": start}} for start in (1, np.nan, 0.5, -1, 0, 2)] * 4
    solver.solve()
    before = solver.record()
    singles = [masses.Solver().solve(**item) for item in batch]
    for threads in (1, 3, None):
        for one, other in zip(solver.solve_many(iter(batch), threads), singles, strict=True):
            assert (one.status, one.message, one.iterations) == (other.status, other.message, other.iterations)
            assert np.array_equal(one.solution.u, other.solution.u, equal_nan=True)
    assert solver.record() == before and solver.solve_many([]) == []
    with pytest.raises(ValueError, match="item 1 of the batch: `initial.p`"):
        solver.solve_many([{}, {"initial": {"p": [1, 2]}}])


def test_a_batch_keeps_the_settings_and_the_guess():
    solver = masses.Solver()
    solver.set_max_iterations(0)
    solver.set_guess({"u": 0.25})
    assert all(np.all(result.solution.u == 0.25) for result in solver.solve_many([{}] * 40, 2))
