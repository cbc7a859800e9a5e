"""Peers for quadratic programs. Each is set up once, and timed by its own clock."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .acados_peer import Acados, Settings, silence
from .programs import Answer, Peer, Program, Variants, named
from .spec import Array, Spec


@dataclass
class Qp:
    """Minimize x'Hx/2 + q'x. `lower` and `upper` bound x and then Ax."""

    hessian: Any
    slope: Array
    rows: Any
    lower: Array
    upper: Array

    def stacked(self) -> tuple[Any, Any]:
        """A with a row for each bounded variable, and which of the bounds those rows have."""
        kept = np.isfinite(self.lower) | np.isfinite(self.upper)
        return sp.vstack([sp.eye(len(self.slope)), self.rows], format="csr")[kept].tocsc(), kept


#: Takes a problem with the first one's matrices, and whether to start warm.
QpSolver = Callable[[Qp, bool], Answer]


def qpalm(first: Qp, tolerance: float) -> QpSolver:
    import qpalm as library

    (rows, kept), settings = first.stacked(), library.Settings()
    settings.verbose, settings.max_iter = 0, 10**6
    settings.eps_abs = settings.eps_rel = tolerance
    last: list[Array] = []

    def solve(qp: Qp, warm: bool) -> Answer:
        data = library.Data(rows.shape[1], rows.shape[0])
        data.Q, data.A, data.q = sp.triu(qp.hessian, format="csc"), rows, qp.slope
        data.bmin, data.bmax = (np.clip(side[kept], -1e20, 1e20) for side in (qp.lower, qp.upper))
        solver = library.Solver(data, settings)
        if warm and last:
            solver.warm_start(*last)
        solver.solve()
        last[:], info = [solver.solution.x.copy(), solver.solution.y.copy()], solver.info
        return Answer(info.status == "solved", info.solve_time, last[0], info.iter)

    return solve


def osqp(first: Qp, tolerance: float, is_eager: bool) -> QpSolver:
    """It keeps its factors and its ρ even for a cold solve. An eager one tests more often, and not the gap."""
    import osqp as library

    (rows, kept), solver = first.stacked(), library.OSQP()
    options = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iter": 10**6, "verbose": False}
    options |= {"check_termination": 5, "check_dualgap": False} if is_eager else {}
    solver.setup(
        sp.triu(first.hessian, format="csc"), first.slope, rows, first.lower[kept], first.upper[kept], **options
    )

    def solve(qp: Qp, warm: bool) -> Answer:
        solver.update(q=qp.slope, l=qp.lower[kept], u=qp.upper[kept])
        if not warm:
            solver.warm_start(np.zeros(rows.shape[1]), np.zeros(rows.shape[0]))
        found = solver.solve(raise_error=False)
        return Answer(found.info.status == "solved", found.info.solve_time, found.x.copy(), found.info.iter)

    return solve


def piqp(first: Qp, tolerance: float, backend: str = "sparse_ldlt", with_set_up: bool = False) -> QpSolver:
    """PIQP has no warm start."""
    import piqp as library

    def solve(qp: Qp, _: bool) -> Answer:
        n, solver = len(qp.slope), library.DenseSolver() if backend == "dense_cholesky" else library.SparseSolver()
        settings = solver.settings
        settings.kkt_solver, settings.compute_timings = getattr(library.KKTSolver, backend), True
        settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
        # Fixed variables become equalities, since an interior-point method needs room between bounds.
        rows, equal = sp.vstack([sp.eye(n), qp.rows], format="csr"), qp.lower == qp.upper
        general = ~equal & (np.arange(len(equal)) >= n) & (np.isfinite(qp.lower) | np.isfinite(qp.upper))
        matrices = [qp.hessian.tocsc(), rows[equal].tocsc(), rows[general].tocsc()]
        h, a, g = (matrix.toarray(order="F") for matrix in matrices) if backend == "dense_cholesky" else matrices
        box = np.where(equal, -math.inf, qp.lower)[:n], np.where(equal, math.inf, qp.upper)[:n]
        solver.setup(h, qp.slope, a, qp.lower[equal], g, qp.lower[general], qp.upper[general], *box)
        solved, info = solver.solve() == library.PIQP_SOLVED, solver.result.info
        return Answer(solved, info.solve_time + with_set_up * info.setup_time, solver.result.x.copy(), info.iter)

    return solve


def daqp(first: Qp, tolerance: float) -> QpSolver:
    """DAQP, with the update of its vectors. The time that Python takes to make an empty update is left out."""
    import daqp as library

    n = len(first.slope)
    kept = np.arange(len(first.lower)) >= (0 if first.stacked()[1][:n].any() else n)
    solver, sense = library.Model(), np.where(first.lower == first.upper, 5, 0).astype(np.intc)[kept]

    def limits(qp: Qp) -> list[Array]:
        return [np.clip(side[kept], -1e30, 1e30) for side in (qp.upper, qp.lower)]

    solver.setup(first.hessian.toarray(order="C"), first.slope, first.rows.toarray(order="C"), *limits(first), sense)
    solver.settings = {"primal_tol": tolerance}

    def updates(*parts: Array | None) -> float:
        """The shortest of a few."""
        seconds = []
        for _ in range(5):
            began = time.perf_counter()
            solver.update(*parts)
            seconds.append(time.perf_counter() - began)
        return min(seconds)

    def solve(qp: Qp, warm: bool) -> Answer:
        upper, lower = limits(qp)
        if not warm:
            # Emptying the working set is the benchmark's wish, so it is not timed.
            solver.update(sense=sense.copy())
        updating = max(0, updates(None, qp.slope, None, upper, lower, None) - updates(*[None] * 6))
        x, _, flag, info = solver.solve()
        return Answer(flag == 1, updating + info["solve_time"], np.array(x), info["iterations"])

    return solve


def hpipm(spec: Spec, settings: Settings) -> Peer:
    """HPIPM inside acados, whose one real-time iteration solves a QP. The time is the QP's, with its condensing."""
    with silence():
        solver, program = Acados(spec, settings, real_time=True), Program(spec)

    def solve(p: Array, warm: bool) -> Answer:
        with silence():
            if not warm:
                solver.start(program.guess(p))
            answer = solver.solve(p[: program.nx])
        return replace(answer, seconds=float(solver.solver.get_stats("time_qp")[0]))

    return solve


def on_spec(spec: Spec, create: Callable[[Qp, float], QpSolver], condensed: bool = False) -> Peer:
    """A peer for a spec whose matrices are constant. Computing its vectors is not timed."""
    program = Program(spec, single=condensed)
    (hessian, gradient), rows = ca.hessian(program.cost, program.w), ca.jacobian(program.g, program.w)
    matrices = ca.Function("matrices", [program.w, program.p], [hessian, rows])(0, spec.parameters({}))
    vectors = ca.Function("vectors", [program.w, program.p], [gradient, program.g])
    h, a = (ca.sparsify(matrix).sparse() for matrix in matrices)

    def instance(p: Array) -> Qp:
        (slope, offsets), (lower, upper) = (vector.full().ravel() for vector in vectors(0, p)), program.bounds(p)
        return Qp(h, slope, a, np.append(lower, -offsets), np.append(upper, program.ceilings - offsets))

    solver = create(instance(spec.parameters({})), spec.tolerance)

    def solve(p: Array, warm: bool) -> Answer:
        found = solver(instance(p), warm)
        return program.answer(found.solved, found.seconds, found.point, p, found.iterations)

    return solve


def peers(spec: Spec) -> dict[str, Variants]:
    """Each peer's variants. Over a horizon, each may also have the states eliminated, which is not timed."""

    def forms(create: Callable[[Qp, float], QpSolver], name: str = "") -> Variants:
        choices = {"with states": False, "condensed": True} if spec.states else {"": False}
        return {named(name, form): partial(on_spec, spec, create, choices[form]) for form in choices}

    backends = ("sparse_ldlt", "dense_cholesky", *["sparse_multistage"] * bool(spec.states))
    found = {"DAQP": forms(daqp), "QPALM": forms(qpalm)}
    found["OSQP"] = forms(partial(osqp, is_eager=False)) | forms(partial(osqp, is_eager=True), "eager test")
    found["PIQP"] = {k: v for name in backends for k, v in forms(partial(piqp, backend=name), name).items()}
    if spec.states:
        found["HPIPM"] = {
            f"blocks of {block}, {mode}, warm start {warm}": partial(
                hpipm, spec, Settings(integrator="DISCRETE", block=block, mode=mode, warm_qp=warm)
            )
            for block in (1, 3, 6, 10)
            for mode in ("SPEED", "SPEED_ABS")
            for warm in (0, 1, 2)
        }
    return found
