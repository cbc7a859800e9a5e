"""Peers for nonlinear problems. Each is timed by its own clock, without its set-up."""

import contextlib
import ctypes
import hashlib
import math
import os
import sys
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from .ours import OUTPUT
from .programs import Answer, Program, joined
from .spec import Array, Spec

#: Solves for some parameters; if the flag is set, from its last solution and penalty.
Peer = Callable[[Array, bool], Answer]
BUILDS = OUTPUT / "peers"


def label(spec: Spec, *options: object) -> str:
    """A name for compiled code, which changes with the spec."""
    return "p" + hashlib.sha256(repr((spec.path.read_text(), spec.constants, options)).encode()).hexdigest()[:12]


def build_open_engine(program: Program, name: str, tolerance: float) -> None:
    import opengen as og

    lower, upper = program.bounds(program.spec.parameters({}))
    problem = og.builder.Problem(program.w, program.p, program.cost)
    problem.with_constraints(og.constraints.Rectangle(lower.tolist(), upper.tolist()))
    if program.measures.numel():
        problem.with_penalty_constraints(program.measures)
    if program.g.numel():
        allowed = og.constraints.Rectangle([0.0] * program.g.numel(), program.ceilings.tolist())
        problem.with_aug_lagrangian_constraints(program.g, allowed)
    settings = og.config.SolverConfiguration().with_tolerance(tolerance).with_initial_tolerance(1.0)
    settings.with_delta_tolerance(program.spec.feasibility).with_penalty_weight_update_factor(10.0)
    settings.with_max_inner_iterations(2000).with_max_outer_iterations(12)
    build = og.config.BuildConfiguration().with_build_directory(str(BUILDS)).with_build_mode("release")
    meta = og.config.OptimizerMeta().with_optimizer_name(name)
    # All of its solvers share one build of their dependencies.
    os.environ["CARGO_TARGET_DIR"] = str(BUILDS / "target")
    try:
        with contextlib.redirect_stdout(sys.stderr):
            og.builder.OpEnOptimizerBuilder(problem, meta, build.with_build_c_bindings(), settings).build()
    finally:
        del os.environ["CARGO_TARGET_DIR"]


def open_engine(spec: Spec, penalty: float) -> Peer:
    """Optimization Engine. Its tolerance is on the residual times the step, so equal costs need 1e-5 or less."""
    program, tolerance = Program(spec, single=True), min(1e-5, spec.tolerance)
    name = label(spec, "open")
    library = BUILDS / "target" / "release" / f"lib{name}.so"
    if not library.exists():
        build_open_engine(program, name, tolerance)

    class Status(ctypes.Structure):
        _fields_ = (
            ("exit_status", ctypes.c_int),
            ("error_code", ctypes.c_int),
            ("error_message", ctypes.c_char * 1024),
            ("outer_iterations", ctypes.c_ulong),
            ("inner_iterations", ctypes.c_ulong),
            ("last_residual", ctypes.c_double),
            ("solve_nanoseconds", ctypes.c_ulonglong),
            ("penalty", ctypes.c_double),
            ("norms_and_cost", ctypes.c_double * 3),
            ("multipliers", ctypes.c_double * max(1, program.g.numel())),
        )

    functions = ctypes.CDLL(str(library))
    create, run = functions[f"{name}_new"], functions[f"{name}_solve"]
    create.restype, run.restype = ctypes.c_void_p, Status
    instance, u, y = ctypes.c_void_p(create()), np.zeros(program.w.numel()), np.zeros(max(1, program.g.numel()))
    weight = ctypes.c_double()

    def solve(p: Array, warm: bool) -> Answer:
        if not warm:
            u[:], y[:], weight.value = program.guess(p), 0, penalty
        multipliers = y.ctypes if program.g.numel() else None
        status = run(instance, u.ctypes, p.ctypes, multipliers, ctypes.byref(weight))
        y[:], weight.value = status.multipliers, max(penalty, min(status.penalty, 1e5))
        return program.answer(status.exit_status == 0, status.solve_nanoseconds / 1e9, u, p, status.inner_iterations)

    return solve


def alpaqa(spec: Spec, penalty: float) -> Peer:
    """alpaqa's ALM and PANOC with structured L-BFGS, on compiled functions."""
    import alpaqa as pa

    program = Program(spec, single=True)
    rows, measures = program.g.numel(), program.measures.numel()
    problem = pa.minimize(program.cost, program.w).with_param(program.p)
    problem = problem.subject_to_box(program.bounds(spec.parameters({})))
    problem = problem.subject_to(program.g, (np.zeros(rows), program.ceilings)) if rows else problem
    problem = problem.subject_to_penalty(program.measures, np.zeros(measures)) if measures else problem
    os.environ["ALPAQA_CACHE_DIR"] = str(BUILDS / "alpaqa")
    compiled = problem.compile()
    outer = {"tolerance": spec.tolerance, "dual_tolerance": spec.feasibility, "max_iter": 12}
    outer |= {"initial_penalty": penalty, "single_penalty_factor": True}

    last: list[Array] = []
    reached: dict[str, float] = {}

    def solve(p: Array, warm: bool) -> Answer:
        compiled.param = p
        start = last if warm and last else [program.guess(p), np.zeros(rows + measures)]
        inner = pa.PANOCSolver({"max_iter": 2000}, pa.StructuredLBFGSDirection({"memory": 20}))
        solver = pa.ALMSolver(outer | (reached if warm else {}), inner)
        *last[:], facts = solver(compiled, *start, asynchronous=False)
        reached["initial_penalty"] = min(facts["norm_penalty"] / math.sqrt(rows + measures), 1e5)
        solved, seconds = facts["status"] == pa.SolverStatus.Converged, facts["elapsed_time"].total_seconds()
        return program.answer(solved, seconds, last[0], p, facts["inner"]["iterations"])

    return solve


def quiet_ipopt(**options: object) -> dict[str, Any]:
    return {"print_time": False, "record_time": True, "ipopt": {"print_level": 0, "sb": "yes"} | options}


def interior_point(spec: Spec, name: str, obstacles: str = "") -> Peer:
    """IPOPT or fatrop through CasADi, by multiple shooting, with compiled functions and exact Hessians."""
    program = Program(spec, ca.MX, obstacles)
    options = quiet_ipopt(tol=spec.tolerance, constr_viol_tol=min(1e-6, spec.feasibility), max_iter=500)
    if name == "fatrop":
        options = {"print_time": False, "record_time": True, "structure_detection": "auto"}
        options["equality"] = (program.ceilings == 0).tolist()
        options["fatrop"] = {"print_level": 0, "tol": spec.tolerance, "max_iter": 500, "mu_init": 0.1}
    options |= {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O2", "-march=native"]}}
    BUILDS.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(BUILDS):
        problem = {"x": program.w, "p": program.p, "f": program.cost, "g": program.g}
        solver = ca.nlpsol(name, name, problem, options | {"jit_cleanup": False, "jit_temp_suffix": False})
    last: list[Any] = []

    def solve(p: Array, warm: bool) -> Answer:
        (lower, upper), start = program.bounds(p), last[0] if warm and last else program.guess(p)
        last[:] = [solver(x0=start, p=p, lbx=lower, ubx=upper, lbg=0, ubg=program.ceilings)["x"]]
        facts = solver.stats()
        return program.answer(facts["success"], facts["t_wall_total"], last[0], p, facts["iter_count"])

    return solve


def relaxations(last: float) -> list[float]:
    """The schedule of Lin and Ohtsuka."""
    levels = [0.5]
    while levels[-1] > last:
        levels.append(max(last, min(0.9 * levels[-1], levels[-1] ** 1.1)))
    return levels


def relaxed_rows(program: Program, level: Any) -> Any:
    """Scholtes's relaxation of equilibria and complementarity, as rows that may not be negative."""
    spec, rows = program.spec, []
    for members in program.members:
        a, b = members[0::2], members[1::2]
        rows += [a, b, level - a * b] if members.numel() else []
    for variables, functions in program.equilibria:
        for i, bounds in enumerate(zip(joined(spec.algebraic, "lower"), joined(spec.algebraic, "upper"), strict=True)):
            rows += [level - (variables[i] - bound) * functions[i] for bound in bounds if math.isfinite(bound)]
            rows += [math.copysign(1, bound) * functions[i] for bound in bounds if math.isinf(bound)]
    return ca.vertcat(*rows)


def ipopt_continuation(spec: Spec) -> Peer:
    """IPOPT with its defaults on Scholtes's relaxation of equilibria and complementarity, each from the last."""
    program, level = Program(spec), ca.SX.sym("s")
    extra = relaxed_rows(program, level)
    problem = {"x": program.w, "p": ca.vertcat(program.p, level), "f": program.cost, "g": ca.vertcat(program.g, extra)}
    solver = ca.nlpsol("relaxed", "ipopt", problem, quiet_ipopt())
    ceilings = np.concatenate([program.ceilings, np.full(extra.numel(), math.inf)])

    def solve(p: Array, _: bool) -> Answer:
        (lower, upper), w, seconds, iterations = program.bounds(p), program.guess(p), 0.0, 0
        for s in relaxations(1e-8):
            w = solver(x0=w, p=np.append(np.nan_to_num(p), s), lbx=lower, ubx=upper, lbg=0, ubg=ceilings)["x"]
            seconds, iterations = seconds + solver.stats()["t_wall_total"], iterations + solver.stats()["iter_count"]
        return program.answer(solver.stats()["success"], seconds, w, p, iterations)

    return solve
