"""IPOPT at its best on one problem: the fastest of several settings, without the time of its function evaluations."""

import itertools
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from .nonlinear_peers import quiet_ipopt, relaxations, relaxed_rows
from .programs import Answer, Program
from .spec import Spec

BARRIERS = ({"mu_strategy": "monotone"}, {"mu_strategy": "adaptive"})
#: MUMPS as it comes, and without the memory and the scaling that small problems seldom need.
FACTORIZATIONS: tuple[dict[str, int], ...] = (
    {},
    {"mumps_mem_percent": 20, "mumps_permuting_scaling": 0, "mumps_scaling": 0},
)
#: For each relaxation after the first.
WARM = {"warm_start_init_point": "yes", "mu_init": 1e-4}
#: Relaxations of equilibria: by tens, and as Lin and Ohtsuka have them. They end at the first that is accepted.
SCHEDULES = ([10.0**-k for k in range(11)], relaxations(1e-10))
REPEAT = 3
#: A setting that takes this many times as long as the best so far is not run again.
HOPELESS = 2
TIME_LIMIT = 60.0


def own_seconds(facts: dict[str, Any]) -> float:
    return float(facts["t_wall_total"] - sum(value for key, value in facts.items() if key.startswith("t_wall_nlp_")))


def constant_parts(problem: dict[str, Any]) -> dict[str, str]:
    """What IPOPT need not ask for twice."""
    if not ca.is_linear(problem["g"], problem["x"]):
        return {}
    parts = ["jac_c", "jac_d", *["hessian"] * ca.is_quadratic(problem["f"], problem["x"])]
    return {f"{part}_constant": "yes" for part in parts}


def fastest_ipopt(spec: Spec, tolerances: tuple[float, float], is_accepted: Callable[[Answer], bool]) -> Answer | None:
    """The fastest accepted answer from the spec's guess, by multiple shooting with exact Hessians."""
    program, level, p = Program(spec), ca.SX.sym("s"), spec.parameters({})
    extra = relaxed_rows(program, level)
    problem = {"x": program.w, "p": ca.vertcat(program.p, level), "f": program.cost, "g": ca.vertcat(program.g, extra)}
    (lower, upper), ceilings = program.bounds(p), np.append(program.ceilings, np.full(extra.numel(), np.inf))
    common = {"tol": tolerances[0], "constr_viol_tol": tolerances[1], "max_wall_time": TIME_LIMIT}
    common_options, derivatives = common | constant_parts(problem), dict[str, Any]()

    def create(settings: dict[str, Any]) -> Any:
        options = quiet_ipopt(**common_options, **settings) | {"calc_lam_p": False, "show_eval_warnings": False}
        solver = ca.nlpsol("ipopt", "ipopt", problem, options | derivatives)
        # Deriving them takes far longer than solving.
        names = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
        derivatives.update({option: solver.get_function(name) for option, name in names.items()})
        return solver

    def solve(cold: Any, warm: Any, levels: list[float]) -> Answer | None:
        start, seconds, iterations = {"x0": program.guess(p)}, 0.0, 0
        for solver, s in zip(itertools.chain([cold], itertools.repeat(warm)), levels, strict=False):
            found = solver(**start, p=np.append(np.nan_to_num(p), s), lbx=lower, ubx=upper, lbg=0, ubg=ceilings)
            start, facts = {f"{key}0": found[key] for key in ("x", "lam_x", "lam_g")}, solver.stats()
            seconds, iterations = seconds + own_seconds(facts), iterations + facts["iter_count"]
            answer = program.answer(facts["success"], seconds, found["x"], p, iterations)
            if is_accepted(answer):
                return answer
        return None

    best: Answer | None = None
    for barrier, factorization in itertools.product(BARRIERS, FACTORIZATIONS):
        cold = create(barrier | factorization)
        warm = create(barrier | factorization | WARM) if extra.numel() else cold
        for levels in SCHEDULES if extra.numel() else ([0.0],):
            for _ in range(REPEAT):
                answer = solve(cold, warm, levels)
                if not answer or (best and answer.seconds > HOPELESS * best.seconds):
                    break
                best = answer if not best or answer.seconds < best.seconds else best
    return best
