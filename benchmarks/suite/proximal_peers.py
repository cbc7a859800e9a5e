"""Optimization Engine and alpaqa, by single shooting. Each is built for this processor, and timed by its own clock."""

import contextlib
import ctypes
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from .ours import OUTPUT
from .programs import Answer, Peer, Program, Variants
from .spec import Array, Spec
from .tuning import digest

BUILDS = OUTPUT / "peers"
#: All of OpEn's solvers share one build of their dependencies.
BUILDING = {
    "CARGO_TARGET_DIR": str(BUILDS / "target"),
    "RUSTFLAGS": "-Ctarget-cpu=native",
    "CFLAGS": "-march=native",
    "ALPAQA_CACHE_DIR": str(BUILDS / "alpaqa"),
}
FIRST_PENALTIES = (0.1, 1, 10, 1000)
#: A warm start keeps the penalty, up to this.
LARGEST_PENALTY = 1e5
MEMORY = 20


@contextlib.contextmanager
def building() -> Iterator[None]:
    """The compilers' settings, with their messages kept out of the tables."""
    variables = dict(os.environ)
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    os.environ.update(BUILDING)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
        os.environ.clear()
        os.environ.update(variables)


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
    # An inner solve always runs to the final tolerance, so a looser first one would only add outer iterations.
    settings = og.config.SolverConfiguration().with_tolerance(tolerance).with_initial_tolerance(tolerance)
    settings.with_delta_tolerance(program.spec.feasibility).with_penalty_weight_update_factor(10.0)
    settings.with_max_inner_iterations(2000).with_max_outer_iterations(12).with_lbfgs_memory(MEMORY)
    build = og.config.BuildConfiguration().with_build_directory(str(BUILDS)).with_build_mode("release")
    meta = og.config.OptimizerMeta().with_optimizer_name(name)
    with building():
        builder = og.builder.OpEnOptimizerBuilder(problem, meta, build.with_build_c_bindings(), settings)
        builder.with_generate_not_build_flag(True).build()
        # Preconditioning is off, and its arithmetic would take most of the build.
        unused = BUILDS / name / f"icasadi_{name}" / "extern" / "auto_preconditioning_functions.c"
        unused.write_text(re.sub(r"(?m)^  (a\d+=|if \(res\[).*\n", "", unused.read_text()))
        subprocess.run(["cargo", "build", "--quiet", "--release"], cwd=BUILDS / name, check=True)


def open_engine_peer(spec: Spec, tolerance: float, penalty: float) -> Peer:
    program, name = Program(spec, single=True), f"p{digest(spec, tolerance)}"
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
        y[:], weight.value = status.multipliers, max(penalty, min(status.penalty, LARGEST_PENALTY))
        return program.answer(status.exit_status == 0, status.solve_nanoseconds / 1e9, u, p, status.inner_iterations)

    return solve


def open_engine(spec: Spec) -> Variants:
    """Its tolerance is on the residual times the step, so a high penalty, with its short steps, ends a solve early."""
    return {
        f"tolerance {tolerance:g}, first penalty {penalty:g}": partial(open_engine_peer, spec, tolerance, penalty)
        for tolerance in (spec.tolerance / 10, spec.tolerance / 100)
        for penalty in FIRST_PENALTIES
    }


@cache
def compile_alpaqa(spec: Spec) -> tuple[Program, Any]:
    import alpaqa as pa

    program = Program(spec, single=True)
    rows, measures = program.g.numel(), program.measures.numel()
    problem = pa.minimize(program.cost, program.w).with_param(program.p)
    problem = problem.subject_to_box(program.bounds(spec.parameters({})))
    problem = problem.subject_to(program.g, (np.zeros(rows), program.ceilings)) if rows else problem
    problem = problem.subject_to_penalty(program.measures, np.zeros(measures)) if measures else problem
    with building():
        return program, problem.compile()


def alpaqa_peer(spec: Spec, direction: str, penalty: float) -> Peer:
    import alpaqa as pa

    program, compiled = compile_alpaqa(spec)
    count = program.g.numel() + program.measures.numel()
    outer = {"tolerance": spec.tolerance, "dual_tolerance": spec.feasibility, "max_iter": 20}
    outer |= {"initial_penalty": penalty, "single_penalty_factor": True}
    # The projected gradient's largest entry, which is what our tolerance bounds.
    inner = {"max_iter": 500, "stop_crit": pa.ProjGradUnitNorm}
    directions = pa.StructuredLBFGSDirection if direction == "structured" else pa.LBFGSDirection
    last: list[Array] = []
    reached = {"initial_tolerance": spec.tolerance}

    def solve(p: Array, warm: bool) -> Answer:
        compiled.param = p
        start = last if warm else [program.guess(p), np.zeros(count)]
        solver = pa.ALMSolver(outer | (reached if warm else {}), pa.PANOCSolver(inner, directions({"memory": MEMORY})))
        *last[:], facts = solver(compiled, *start, asynchronous=False)
        reached["initial_penalty"] = min(facts["norm_penalty"], LARGEST_PENALTY)
        solved, seconds = facts["status"] == pa.SolverStatus.Converged, facts["elapsed_time"].total_seconds()
        return program.answer(solved, seconds, last[0], p, facts["inner"]["iterations"])

    return solve


def alpaqa(spec: Spec) -> Variants:
    """Its augmented Lagrangian around PANOC."""
    return {
        f"{direction} L-BFGS, first penalty {penalty:g}": partial(alpaqa_peer, spec, direction, penalty)
        for direction in ("structured", "plain")
        for penalty in FIRST_PENALTIES
    }
