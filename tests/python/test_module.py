"""The installed module, without CasADi. `examples/run module` runs this."""

import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import solvesmith

EXAMPLES = Path(__file__).parents[2] / "examples" / "python"
CART = EXAMPLES / "cart.yaml"
NEAREST = {"name": "nearest", "variables": {"x": {"size": 2}}, "minimize": "sumsq(x - 1)"}


def python(code, folder, **environment):
    run = [sys.executable, "-c", code]
    return subprocess.run(run, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def test_each_load_is_a_solver_of_its_own_and_only_the_first_builds(capfd):
    first = solvesmith.load(CART)
    first.set_max_iterations(0)
    capfd.readouterr()
    second = solvesmith.load(str(CART))
    assert isinstance(second, solvesmith.Solver) and capfd.readouterr().err == ""
    assert (first.solve().status, second.solve().status) == ("max_iterations", "solved")


def test_constants_and_data_reach_the_solver_and_its_pickle(tmp_path):
    constants = "constants: {goal: {file: goal.csv}, scale: [1, 1]}\n"
    (tmp_path / "fit.yaml").write_text(constants + "variables: {x: {size: 2}}\nminimize: sumsq(x - scale.*goal)")
    (tmp_path / "goal.csv").write_text("1\n2\n")
    solver = solvesmith.load(tmp_path / "fit.yaml", scale=np.array([3, 4]))
    (tmp_path / "goal.csv").write_text("5\n6\n")
    changed = solvesmith.load(tmp_path / "fit.yaml", scale=np.array([3, 4]))
    assert changed.solve().solution.x == pytest.approx([15, 24])
    (tmp_path / "fit.yaml").unlink()
    (tmp_path / "kept").write_bytes(pickle.dumps((solver, solver.solve())))
    code = "import pickle; s, r = pickle.load(open('kept', 'rb')); print(*s.solve().solution.x, *r.solution.x)"
    run = python(code, tmp_path)
    assert [float(word) for word in run.stdout.split()] == pytest.approx([3, 8, 3, 8]), run.stderr


def test_without_cargo_the_error_says_how_to_get_it_and_results_still_open(tmp_path):
    (tmp_path / "result").write_bytes(pickle.dumps(solvesmith.load(CART).solve()))
    code = f"""
import pickle, sys, solvesmith
print(pickle.load(open("result", "rb")).solution.force.shape, "casadi" in sys.modules)
solvesmith.load({NEAREST})"""
    run = python(code, tmp_path, PATH="", CARGO="cargo", RUSTC="rustc", SOLVESMITH_CACHE=str(tmp_path))
    assert run.stdout == "(20,) False\n" and "RuntimeError" in run.stderr and "https://rustup.rs" in run.stderr


@pytest.mark.parametrize("size", [4, 120])
def test_arrays_and_sparse_matrices_stand_for_values(solve_generically, size):
    matrix = scipy.sparse.diags([1.0, -0.25], [0, 1], (size, size))
    target = np.linspace(1, 2, size, dtype=np.float32)
    spec = {
        "constants": {"A": matrix, "n": np.int64(size)},
        "parameters": {"b": target},
        "variables": {"x": {"size": "n", "min": np.full(size, -np.inf), "max": np.full(size, 9), "guess": target}},
        "minimize": "sumsq(A*x - b)",
    }
    (result,) = solve_generically(spec)
    assert result["solution"]["x"] == pytest.approx(np.linalg.solve(matrix.toarray(), target), 1e-5)


def test_a_refusal_is_the_commands_own(tmp_path):
    (tmp_path / "wrong.yaml").write_text("variables: [speed]\nminimize: sped^2")
    command = subprocess.run(["solvesmith", "check", tmp_path / "wrong.yaml"], capture_output=True, text=True)
    with pytest.raises(ValueError, match="speed") as refusal:
        solvesmith.load(tmp_path / "wrong.yaml")
    assert refusal.type is solvesmith.SpecError and str(refusal.value).strip() in command.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"minimize": "sumsq(y)"}, "`y`"),
        ({"constants": {"c": np.array([1, np.nan])}}, r"constants.c\[1\]: this is not a number"),
        ({"constants": {"c": np.array([1j])}}, "constants.c: .* complex"),
        ({"constants": {"c": np.zeros((2, 2, 2))}}, r"shape \(2, 2, 2\)"),
        ({"constants": {"c": {1, 2}}}, "a set cannot"),
        ({"constants": {1: 2}}, "a key must be a name"),
        ({"constants": {"c": scipy.sparse.eye(10**5)}}, "limit"),
        ({"minimize": "1\nname: other"}, "minimize"),
    ],
)
def test_a_wrong_mapping_is_refused(change, words):
    with pytest.raises(solvesmith.SpecError, match=words):
        solvesmith.load(NEAREST | change)


def test_an_unknown_constant_is_refused():
    with pytest.raises(solvesmith.SpecError, match="weight"):
        solvesmith.load(NEAREST, weight=2)


def test_generate_writes_the_commands_crate_and_loses_nothing(tmp_path):
    crate, spec = solvesmith.generate(NEAREST, tmp_path / "ours"), tmp_path / "ours" / "nearest.yaml"
    subprocess.run(["solvesmith", "generate", spec, "-o", tmp_path / "theirs"], check=True)
    for file in ("src/lib.rs", "src/kernels.rs"):
        assert (crate / file).read_text() == (tmp_path / "theirs" / "nearest" / file).read_text()
    spec.write_text(edited := spec.read_text() + "# mine\n")
    with pytest.warns(UserWarning, match="your version"):
        solvesmith.generate(NEAREST, tmp_path / "ours")
    assert spec.with_suffix(".yaml.edited").read_text() == edited
    spec.write_text(own := "variables: [x]\nminimize: x^2")
    with pytest.raises(solvesmith.SpecError, match="did not write it"):
        solvesmith.generate(NEAREST, tmp_path / "ours")
    solvesmith.generate(spec, tmp_path / "ours")
    assert spec.read_text() == own


@pytest.mark.parametrize("example", ["from_casadi.py", "learn_weight.py"])
def test_an_example_reaches_its_answer(example, capsys):
    runpy.run_path(EXAMPLES / example)
    assert capsys.readouterr().out.startswith(("solved", "step"))


def test_a_study_on_two_workers_gives_what_one_process_does(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    import monte_carlo

    solver = solvesmith.load(CART)
    with monte_carlo.connect(None) as client:
        assert len(client.nthreads()) == 2
        outcomes = monte_carlo.study(client, solver, 22)
    assert outcomes[18:] == monte_carlo.closed_loops(range(18, 22), solver)
    assert all(outcome.failed_ticks == 0 and outcome.final_distance < 0.05 for outcome in outcomes)
