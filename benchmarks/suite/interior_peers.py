"""IPOPT and fatrop, by multiple shooting with exact Hessians."""

import contextlib
import itertools
import math
import subprocess
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

from .acados_peer import lend_blasfeo
from .ours import OUTPUT
from .programs import CUT, Answer, Judge, Peer, Program, Variants, joined, named
from .spec import Array, Spec
from .tuning import digest

QUIET = {"print_time": False, "calc_lam_p": False, "show_eval_warnings": False}
TIME_LIMIT = 60.0

Options = dict[str, Any]
BARRIERS: dict[str, Options] = {name: {"mu_strategy": name} for name in ("monotone", "adaptive")}
#: MUMPS as it comes, and without the memory and the scaling that small problems seldom need.
FACTORIZATIONS: dict[str, Options] = {
    "": {},
    "lean MUMPS": {"mumps_mem_percent": 20, "mumps_permuting_scaling": 0, "mumps_scaling": 0},
}
#: What a warm start moves away from its bounds.
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
#: Below this, a relaxation is lost in rounding.
LAST_RELAXATION = 1e-14

#: Whether an answer for these parameters will do.
Test = Callable[[Answer, Array], bool]


def lin_ohtsuka() -> list[float]:
    levels = [0.5]
    while levels[-1] > LAST_RELAXATION:
        levels.append(min(0.9 * levels[-1], levels[-1] ** 1.1))
    return levels


SCHEDULES = {
    "by tens": [10.0**-k for k in range(15)],
    "by hundreds": [10.0**-k for k in range(0, 15, 2)],
    "Lin and Ohtsuka": lin_ohtsuka(),
}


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


def constant_parts(problem: dict[str, Any]) -> Options:
    """What IPOPT need not ask for twice."""
    if not ca.is_linear(problem["g"], problem["x"]):
        return {}
    parts = ["jac_c", "jac_d", *["hessian"] * ca.is_quadratic(problem["f"], problem["x"])]
    return {f"{part}_constant": "yes" for part in parts}


class Ipopt:
    """IPOPT to our tolerances, timed by its processor time, without its function evaluations.

    It follows relaxations of equilibria until the first answer that passes the test.
    """

    def __init__(self, spec: Spec, tolerances: tuple[float, float], passes: Test) -> None:
        program, level = Program(spec), ca.SX.sym("s")
        extra = relaxed_rows(program, level)
        self.program, self.passes, self.is_relaxed, self.tolerance = program, passes, extra.numel() > 0, tolerances[0]
        rows = ca.vertcat(program.g, extra)
        self.problem = {"x": program.w, "p": ca.vertcat(program.p, level), "f": program.cost, "g": rows}
        self.ceilings = np.append(program.ceilings, np.full(extra.numel(), np.inf))
        self.options = constant_parts(self.problem) | {"print_level": 0, "sb": "yes", "max_cpu_time": TIME_LIMIT}
        self.options |= {"tol": self.tolerance, "compl_inf_tol": max(self.tolerance, 1e-4)}
        self.options |= {"constr_viol_tol": tolerances[1]}
        if self.is_relaxed:
            # By default it widens each bound by 1e-8, which would undo the last relaxations.
            self.options["bound_relax_factor"] = min(1e-8, tolerances[1] ** 2 / 10)
        self.derivatives = dict[str, Any]()

    def create(self, options: Options) -> Any:
        own = {"record_time": True, "ipopt": self.options | options}
        solver = ca.nlpsol("ipopt", "ipopt", self.problem, QUIET | self.derivatives | own)
        # Deriving them takes far longer than solving.
        names = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
        self.derivatives = {option: solver.get_function(name) for option, name in names.items()}
        return solver

    def peer(self, options: Options, levels: list[float], is_tight: bool) -> Peer:
        """Warm starts keep the multipliers. A tight one also keeps the last barrier, and stays near its bounds."""
        warm_options: Options = {"warm_start_init_point": "yes", "mu_init": self.tolerance / 10 if is_tight else 1e-4}
        warm_options |= {f"warm_start_{push}": self.tolerance / 100 for push in PUSHES if is_tight}
        solvers = cache(lambda warm: self.create(options | (warm_options if warm else {})))
        program, start, reached = self.program, dict[str, Any](), 0

        def solve(p: Array, warm: bool) -> Answer:
            nonlocal start, reached
            (lower, upper), seconds, iterations = program.bounds(p), 0.0, 0
            start, first = (start, reached) if warm else ({"x0": program.guess(p)}, 0)
            for reached in range(first, len(levels)):
                solver, given = solvers("lam_g0" in start), np.append(np.nan_to_num(p), levels[reached])
                found = solver(**start, p=given, lbx=lower, ubx=upper, lbg=0, ubg=self.ceilings)
                start, facts = {f"{key}0": found[key] for key in ("x", "lam_x", "lam_g")}, solver.stats()
                seconds += facts["t_proc_total"] - sum(facts[key] for key in facts if key.startswith("t_proc_nlp_"))
                iterations += facts["iter_count"]
                answer = program.answer(facts["success"], seconds, found["x"], p, iterations)
                if self.passes(answer, p):
                    return answer
            return Answer(False, seconds, answer.point, iterations)

        return solve

    def variants(self) -> Variants:
        schedules = SCHEDULES if self.is_relaxed else {"": [0.0]}
        starts = {"": False, "tight warm start": True} if self.is_relaxed else {"": True}
        choices = itertools.product(BARRIERS, FACTORIZATIONS, schedules, starts)
        return {
            named(barrier, mumps, schedule, start): partial(
                self.peer, BARRIERS[barrier] | FACTORIZATIONS[mumps], schedules[schedule], starts[start]
            )
            for barrier, mumps, schedule, start in choices
        }


def ipopt(spec: Spec) -> Variants:
    judge = Judge(spec)

    def is_feasible(answer: Answer, p: Array) -> bool:
        return answer.solved and judge.at(answer.point, p)[1] <= Judge.ROOM * spec.feasibility

    return Ipopt(spec, (spec.tolerance, spec.feasibility), is_feasible).variants()


def compile_functions(problem: dict[str, Any], options: Options, name: str) -> str:
    """A library of the expanded functions that fatrop calls."""
    library = OUTPUT / "peers" / f"{name}.so"
    if not library.is_file():
        library.parent.mkdir(exist_ok=True)
        with contextlib.chdir(library.parent):
            source = ca.nlpsol("fatrop", "fatrop", problem, options).generate_dependencies(f"{name}.c")
            subprocess.run(["cc", "-O2", "-march=native", "-fPIC", "-shared", source, "-lm", "-o", library], check=True)
    return str(library)


def fatrop_peer(spec: Spec, obstacles: str, barrier: float, is_compiled: bool) -> Peer:
    """fatrop has one tolerance. It gets our feasibility's, and a cost scaled so that stationarity is ours too."""
    lend_blasfeo()
    program, scale = Program(spec, obstacles), spec.feasibility / spec.tolerance
    problem = {"x": program.w, "p": program.p, "f": scale * program.cost, "g": program.g}
    options: Options = QUIET | {"structure_detection": "auto", "equality": (program.ceilings == 0).tolist()}
    name = f"fatrop_{digest(spec, obstacles, CUT)}"
    functions = compile_functions(problem, options, name) if is_compiled else problem

    @cache
    def create(first_barrier: float) -> Any:
        own = {"print_level": 0, "tol": spec.feasibility, "max_iter": 500, "mu_init": scale * first_barrier}
        return ca.nlpsol("fatrop", "fatrop", functions, options | {"fatrop": own})

    last: list[Any] = []

    def solve(p: Array, warm: bool) -> Answer:
        # It takes no multipliers, so a warm start is the last point with a low barrier.
        solver, start = (create(spec.tolerance), last[0]) if warm else (create(barrier), program.guess(p))
        lower, upper = program.bounds(p)
        last[:] = [solver(x0=start, p=p, lbx=lower, ubx=upper, lbg=0, ubg=program.ceilings)["x"]]
        facts = solver.stats()
        clock = facts["fatrop"]
        omitted = [] if is_compiled else [key for key in clock if key.startswith("eval_") and key.endswith("_time")]
        seconds = clock["time_total"] - sum(clock[key] for key in omitted)
        return program.answer(facts["success"], seconds, last[0], p, facts["iter_count"])

    return solve


def fatrop(spec: Spec, is_compiled: bool) -> Variants:
    """Functions that are not compiled are not timed."""
    forms = ("depth", "measure", "signed measure") if spec.text.get("obstacles") else ("",)
    return {
        named(form, f"first barrier {barrier:g}"): partial(fatrop_peer, spec, form, barrier, is_compiled)
        for form in forms
        for barrier in (1e-3, 0.1, 10)
    }
