"""What generated packages have for the field. `examples/run python` installs them and runs this."""

import copy
import json
import os
import pickle
import subprocess
from pathlib import Path

import balance
import numpy as np
import pytest
import ring
import rover

ROVER = Path(__file__).parents[1] / "data" / "field" / "rover.yaml"


def on_circle(point):
    return point / np.linalg.norm(point)


def test_a_package_tests_itself_and_names_its_spec():
    assert rover.self_test() and balance.Solver().self_test()
    assert rover.Solver.SPEC_DIGEST == rover.SPEC_DIGEST != balance.SPEC_DIGEST


def test_a_record_is_replayed(tmp_path):
    solver = rover.Solver()
    solver.solve(goal=[1, 2])
    solver.advance()
    (tmp_path / "tick").write_bytes(solver.record(goal=[1, 3], initial={"x": 0.3}))
    result = solver.solve(goal=[1, 3], initial={"x": 0.3})
    command = [os.environ["SOLVESMITH"], "replay", ROVER, tmp_path / "tick", "--json", "--generic"]
    replayed = json.loads(subprocess.check_output(command))
    assert (replayed["objective"], replayed["iterations"]) == (pytest.approx(result.objective), result.iterations)


def test_advance_remembers_the_input_until_a_reset():
    advanced, shifted = rover.Solver(), rover.Solver()
    first = advanced.solve(goal=[0, 0.3])
    shifted.solve(goal=[0, 0.3])
    advanced.advance()
    shifted.shift()
    told = shifted.solve(goal=[0, 0.3], initial={"vy": first.solution.vy[0]})
    assert advanced.solve(goal=[0, 0.3]).objective == told.objective != pytest.approx(first.objective)
    advanced.reset()
    assert advanced.solve(goal=[0, 0.3]).objective == first.objective


def test_predict_takes_and_gives_names():
    solver = rover.Solver()
    assert solver.predict({"x": 1, "y": 2}, {"vx": 1, "vy": -1}) == pytest.approx({"x": 1.2, "y": 1.8})
    with pytest.raises(TypeError, match="`input.vy` is missing"):
        solver.predict({"x": 1, "y": 2}, {"vx": 1})
    with pytest.raises(TypeError, match="unknown name `state.z`"):
        solver.predict({"x": 1, "y": 2, "z": 3}, {"vx": 1, "vy": 0})


def test_a_pickled_solver_goes_on_as_the_original_does():
    solver = balance.Solver()
    solver.set_max_iterations(77)
    result = pickle.loads(pickle.dumps(solver.solve()))
    solver.advance()
    solver.prepare()
    twins = [pickle.loads(pickle.dumps(solver)), copy.deepcopy(solver), solver]
    steps = [twin.feedback(initial={"theta": 0.3}) for twin in twins]
    assert result.status == "solved" and result.solution.push.shape == steps[0].solution.push.shape
    assert {(step.status, step.objective) for step in steps} == {("stepped", steps[2].objective)}
    assert twins[0].settings() == solver.settings() and solver.settings().max_iterations == 77
    with pytest.raises(pickle.UnpicklingError, match="another spec"):
        rover.Solver().__setstate__(solver.__getstate__())


def test_a_projection_is_a_python_function():
    solver = ring.Solver()
    assert solver.solve().status == "numerical_error"
    solver.set_projection_circle(lambda point: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solver.solve()
    solver.set_projection_circle(on_circle)
    solver = pickle.loads(pickle.dumps(solver))
    assert solver.solve().solution.x == pytest.approx([0.6, 0.8], abs=1e-5)
    assert solver.sensitivity(near=[1, 0]).x == pytest.approx([16 / 125, -12 / 125], abs=1e-4)


def test_sensitivity_says_when_it_has_none():
    solver = rover.Solver()
    with pytest.raises(RuntimeError, match="no solution to differentiate"):
        solver.sensitivity(goal=[1, 0])
    # With this goal, the first step's speed just reaches its bound.
    solver.set_tolerances(1e-10, 1e-10)
    goal = 0.01 / solver.solve(goal=[0.01, 0]).solution.vx[0]
    assert solver.solve(goal=[goal, 0]).status == "solved"
    with pytest.warns(rover.DegenerateWarning, match="two sides"):
        solver.sensitivity(goal=[1, 0])


def test_deadlines():
    solver, answers = rover.Solver(), iter([False, True])
    assert solver.solve_until(lambda: next(answers), goal=[9, 1]).status == "time_limit"
    with pytest.raises(StopIteration):
        solver.solve_until(lambda: next(answers), goal=[9, 2])
    solver.set_time_limit(0)
    assert solver.solve(goal=[-9, 3]).status == "time_limit"
    solver.set_time_limit(None)
    assert solver.solve(goal=[-9, 3]).status == "solved"


def test_a_navigator_finds_the_way_round():
    solver, navigator, state, seen = rover.Solver(), rover.Navigator(), {"x": 0.0, "y": 0.0}, set()
    for _ in range(80):
        result, guidance = solver.navigate(navigator, initial=state)
        seen.add((guidance, navigator.waypoint() is not None))
        state = solver.predict(state, {"vx": result.solution.vx[0], "vy": result.solution.vy[0]})
        solver.advance()
    assert ("detour", True) in seen and state == pytest.approx({"x": 4, "y": 0}, abs=0.01)
