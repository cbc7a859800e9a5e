"""A step of `gauss` with its Jacobian, beside acados's IRK on the same model."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import yaml

from . import ours
from .acados_peer import COMPILE, INSTALL, compiled, defaults, fingerprint, interface, silence
from .mpc import label, problems
from .peak import MANIFEST
from .report import duration, table, times
from .spec import Array, Spec, column

FOLDER = ours.OUTPUT / "implicit"
SOURCES = ours.ROOT / "benchmarks" / "kernels"
#: They lie along the spec's solution, and fill registers of any width.
POINTS = 16
#: acados's default, and the fewest that it can do.
NEWTON_ITERATIONS = (3, 1)
#: Repeated at one point, acados converges fully, so the two must agree.
AGREEMENT = 1e-7


def named(spec: Spec) -> tuple[list[str], list[str]]:
    """The states that have an ODE, and the inputs."""
    return list(spec.text["dynamics"]["ode"]), [item.name for item in spec.decisions]


def points(spec: Spec) -> Array:
    solution = ours.run("solve", *ours.naming(spec), "--generic")[0]["solution"]
    states, inputs = named(spec)
    order = [item.name for item in spec.states if item.name in states] + inputs
    nodes = np.linspace(0, spec.steps - 1, POINTS).astype(int)
    return np.array([np.hstack([solution[name][node] for name in order]) for node in nodes])


def our_steps(spec: Spec, at: Array) -> tuple[float, float, Array]:
    """The seconds in lanes and alone, and a row of results for each point. Parameters become constants."""
    given = {name: value.tolist() for name, value in (spec.shared | spec.staged).items()}
    kept = ("name", "horizon", "states", "inputs", "let")
    text: dict[str, Any] = {key: spec.text[key] for key in kept if key in spec.text}
    text["constants"] = spec.text.get("constants", {}) | spec.constants | given
    text["dynamics"] = {"integrator": "gauss", "ode": spec.text["dynamics"]["ode"]}
    text["solver"] = {"algorithm": "sqp", "hessian": "gauss_newton"}
    (FOLDER / "src").mkdir(parents=True, exist_ok=True)
    (FOLDER / "spec.yaml").write_text(yaml.safe_dump(text, sort_keys=False))
    ours.run("generate", FOLDER / "spec.yaml", "-o", FOLDER)
    (FOLDER / "Cargo.toml").write_text(MANIFEST.format(name=text["name"]))
    shutil.copy(SOURCES / "implicit.rs", FOLDER / "src" / "main.rs")
    command = ["cargo", "run", "--quiet", "--release", "--", *map(str, at.ravel())]
    printed = subprocess.check_output(command, cwd=FOLDER, env=os.environ | {"RUSTFLAGS": "-Ctarget-cpu=native"})
    abreast, alone, *results = map(float, printed.split())
    return abreast, alone, np.reshape(results, (POINTS, -1))


def irk(spec: Spec, states: int) -> ctypes.CDLL:
    """Gauss-Legendre with 2 stages and forward sensitivities, built like the other peers."""
    folder, sim = FOLDER / f"irk-{fingerprint(spec)}", interface().AcadosSim()
    symbols = [column([spec.scope[name] for name in group]) for group in (spec.shared, spec.staged)]
    ode = ca.Function("ode", [spec.x[:states], spec.u, *symbols], [spec.slopes(spec.text["dynamics"]["ode"])])
    model, options = sim.model, sim.solver_options
    model.name, model.x, model.u, model.xdot = "peer", spec.x[:states], spec.u, ca.SX.sym("slope", states)
    model.f_impl_expr = ca.cse(model.xdot - ode(model.x, model.u, *defaults(spec)))
    options.integrator_type, options.num_stages, options.output_z = "IRK", 2, False
    options.T = float(spec.numbers(spec.text["horizon"]["dt"])[0])
    sim.code_export_directory = str(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with silence():
        interface().AcadosSimSolver.generate(sim, json_file=str(folder / "peer.json"))
    headers = [f"-I{INSTALL / 'include' / part}" for part in (".", "blasfeo/include", "hpipm/include")]
    objects = [compiled(source) for source in sorted(folder.glob("peer_model/*.c"))]
    sources = [SOURCES / "irk.c", folder / "acados_sim_solver_peer.c", *objects]
    linked = [f"-L{INSTALL / 'lib'}", "-lacados", "-lm", "-o", str(folder / "irk.so")]
    subprocess.run([*COMPILE, "-shared", *headers, f"-I{folder}", *map(str, sources), *linked], check=True)
    library = ctypes.CDLL(str(folder / "irk.so"))
    library.time_irk.restype = ctypes.c_double
    return library


def their_steps(library: ctypes.CDLL, at: Array, states: int, iterations: int) -> tuple[float, Array]:
    """The mean of the seconds, and the results in our form: the change in the state, and its Jacobian."""
    seconds, results = [], []
    for point in at:
        reached, jacobian = np.zeros(states), np.zeros((len(point), states))
        arrays = (point[:states].copy(), point[states:].copy(), reached, jacobian)
        seconds.append(library.time_irk(iterations, *(ctypes.c_void_p(array.ctypes.data) for array in arrays)))
        results.append(np.hstack([reached - point[:states], (jacobian.T - np.eye(states, len(point))).ravel()]))
    return float(np.mean(seconds)), np.array(results)


def measure(path: Path, constants: dict[str, float]) -> list[object]:
    spec = Spec(path, constants)
    at = points(spec)
    states = at.shape[1] - spec.u.numel()
    library, (abreast, alone, results) = irk(spec, states), our_steps(spec, at)
    theirs = [their_steps(library, at, states, iterations) for iterations in NEWTON_ITERATIONS]
    if not np.allclose(results, theirs[0][1], rtol=AGREEMENT, atol=AGREEMENT):
        raise RuntimeError(f"the steps of {path.stem} differ by {np.abs(results - theirs[0][1]).max():.1e}")
    peers = [cell for seconds, _ in theirs for cell in (duration(seconds), times(seconds / abreast))]
    return [label(path, constants), states, duration(abreast), duration(alone), *peers]


def implicit(data: Path | None) -> None:
    rows = [measure(path, size) for group in problems(data).values() for path, size in group]
    header = "Problem, States, `gauss`, Without lanes, IRK with 3 iterations, Ratio, IRK with 1, Ratio"
    table("An implicit step with its Jacobian", header, rows)
