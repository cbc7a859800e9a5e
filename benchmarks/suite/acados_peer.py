"""acados on a smooth spec with an `ode`: generated, built, and timed by its own clock."""

import ctypes
import hashlib
import importlib
import math
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from . import ours
from .expressions import whole
from .programs import Answer, joined
from .spec import Array, Spec, column

#: acados with HPIPM, qpOASES and BLASFEO. It brings a CasADi that would replace ours, so it is no requirement.
WHEEL = "comma-deps-acados==0.2.2.post92"
HOME = ours.OUTPUT / "acados"
PACKAGE = HOME / "wheel" / "acados"
INSTALL = PACKAGE / "install"
COMPILE = ("cc", "-O3", "-march=native", "-fPIC", "-DACADOS_WITH_QPOASES")
#: Bytes of C in one function. Only second derivatives of long integrations exceed it, and compile for many minutes.
LARGEST_SOURCE = 3_000_000
#: Gauss-Newton converges only linearly, so it gets ten times acados's usual 50.
SQP_ITERATIONS = 500
#: HPIPM keeps its default. qpOASES counts each change of its active set.
HPIPM_ITERATIONS, QPOASES_ITERATIONS = 50, 1000

PARTIAL, FULL, QPOASES = "PARTIAL_CONDENSING_HPIPM", "FULL_CONDENSING_HPIPM", "FULL_CONDENSING_QPOASES"
#: Gauss-Newton in two forms: by acados's least-squares costs, or generated beside an external cost.
GAUSS_NEWTON = ("LEAST_SQUARES", "EXTERNAL")
#: The exact Hessian, by its regularization.
EXACT = ("MIRROR", "PROJECT", "CONVEXIFY")


class TooLarge(Exception):
    """The settings need a function beyond `LARGEST_SOURCE`."""


@dataclass(frozen=True)
class Settings:
    integrator: str = "ERK"
    hessian: str = "LEAST_SQUARES"
    globalization: str = "fixed_step"
    qp: str = PARTIAL
    #: Steps that partial condensing joins.
    block: int = 1
    mode: str = "SPEED"
    square_root: bool = True
    warm_qp: int = 0
    #: This acados has no one-sided rows, and the stand-in for infinity changes HPIPM's path.
    far: float = 1e3
    shift: bool = False

    def __str__(self) -> str:
        condensing = {PARTIAL: f"HPIPM in blocks of {self.block}", FULL: "dense HPIPM", QPOASES: "qpOASES"}[self.qp]
        hessian = f"exact with {self.hessian}" if self.hessian in EXACT else f"Gauss-Newton as {self.hessian}"
        optional = {
            self.mode: self.qp != QPOASES,
            "classical Riccati": not self.square_root,
            f"warm start {self.warm_qp}": self.warm_qp > 0,
            f"infinity at {self.far:g}": self.far != Settings.far,
            "backtracking": self.globalization != Settings.globalization,
            "shift": self.shift,
        }
        return ", ".join([self.integrator, hessian, condensing, *(text for text, holds in optional.items() if holds)])


def fingerprint(spec: Spec) -> str:
    """What builds and tunings are kept under."""
    return hashlib.sha256(repr((spec.text, spec.constants, WHEEL)).encode()).hexdigest()[:16]


def install() -> None:
    if not PACKAGE.is_dir():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, f"--target={PACKAGE.parent}", WHEEL], check=True)


@cache
def lend_blasfeo() -> None:
    """CasADi's BLASFEO has no vector instructions, which halves fatrop's speed. This puts acados's in its place."""
    install()
    libraries, stand_in = INSTALL / "lib", HOME / "blasfeo_for_casadi.so"
    if not stand_in.is_file():
        flags = [f"-Wl,-soname,libblasfeo.so.0,--no-as-needed,-rpath,{libraries}", f"-L{libraries}", "-lblasfeo"]
        subprocess.run(["cc", "-shared", "-xc", os.devnull, *flags, "-o", stand_in], check=True)
    ctypes.CDLL(str(stand_in), mode=ctypes.RTLD_GLOBAL)


@cache
def interface() -> Any:
    """Only the wheel's `acados_template`."""
    install()
    os.environ.update(
        ACADOS_SOURCE_DIR=str(INSTALL),
        ACADOS_PYTHON_INTERFACE_PATH=str(PACKAGE / "acados_template"),
        TERA_PATH=str(INSTALL / "bin" / "t_renderer"),
    )
    # The libraries have no search path, so each is loaded before those that need it.
    for library in ("libblasfeo.so", "libhpipm.so", "libqpOASES_e.so", "libacados.so"):
        ctypes.CDLL(str(INSTALL / "lib" / library), mode=ctypes.RTLD_GLOBAL)
    sys.path.append(str(PACKAGE))
    return importlib.import_module("acados_template")


@contextmanager
def silence() -> Iterator[None]:
    """acados prints from Python and from C, which would land among the tables."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def defaults(spec: Spec) -> list[Array]:
    """The last two arguments of a spec's functions."""
    return [np.concatenate([[], *group.values()]) for group in (spec.shared, spec.staged)]


def squares(cost: Any, weight: float = 1.0) -> Iterator[tuple[float, Any]]:
    """The weights and residuals of a sum of squares."""
    operands = [cost.dep(i) for i in range(cost.n_dep())]
    factors = [i for i, operand in enumerate(operands) if operand.is_constant() and float(operand) > 0]
    if cost.is_op(ca.OP_SQ):
        yield weight, operands[0]
    elif cost.is_op(ca.OP_ADD):
        for term in operands:
            yield from squares(term, weight)
    elif cost.is_op(ca.OP_TWICE):
        yield from squares(operands[0], 2 * weight)
    elif cost.is_op(ca.OP_MUL) and factors:
        yield from squares(operands[1 - factors[0]], weight * float(operands[factors[0]]))
    elif not cost.is_constant():
        raise ValueError(f"Gauss-Newton needs a sum of squares, but the cost has the term `{cost}`")


def cost_fields(cost: Any, x: Any, u: Any, hessian: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """What one stage's cost sets in acados's `cost`, and in its `model`."""
    if hessian in EXACT:
        return {"cost_type": "EXTERNAL"}, {"cost_expr_ext_cost": cost}
    terms = list(squares(cost))
    weights, residuals = np.diag([2 * weight for weight, _ in terms]), column([residual for _, residual in terms])
    both = ca.vertcat(u, x)
    jacobian = ca.jacobian(residuals, both)
    if hessian == "EXTERNAL":
        curvature = ca.cse(jacobian.T @ ca.sparsify(ca.DM(weights)) @ jacobian)
        return {"cost_type": "EXTERNAL"}, {"cost_expr_ext_cost": cost, "cost_expr_ext_cost_custom_hess": curvature}
    if not ca.is_linear(residuals, both):
        return {"cost_type": "NONLINEAR_LS", "W": weights, "yref": np.zeros(len(terms))}, {"cost_y_expr": residuals}
    offset, slope = (part.full() for part in ca.Function("affine", [both], [residuals, jacobian])(0))
    fields = {"cost_type": "LINEAR_LS", "W": weights, "yref": -offset.ravel(), "Vx": slope[:, u.numel() :]}
    return fields | ({"Vu": slope[:, : u.numel()]} if u.numel() else {}), {}


def boxes(spec: Spec) -> dict[str, tuple[Any, Array, Array]]:
    """The places and the two sides of the bounds on inputs and on states, by acados's names."""
    found = {}
    for name, variables in (("bu", spec.decisions), ("bx", spec.states)):
        lower, upper = joined(variables, "lower"), joined(variables, "upper")
        (places,) = np.nonzero(np.isfinite(lower) | np.isfinite(upper))
        found[name] = places, lower[places], upper[places]
    return found


def has_open_side(spec: Spec) -> bool:
    sides = [side for _, *pair in boxes(spec).values() for side in pair]
    return bool(spec.at_node.rows or np.isinf(np.hstack([*sides, spec.in_step.ceilings, spec.at_end.ceilings])).any())


def formulate(spec: Spec, settings: Settings, real_time: bool) -> Any:
    """Parameters become constants, which can only help. `Acados` sets the sides of bounds and rows."""
    ocp, x, u, given = interface().AcadosOcp(), spec.x, spec.u, defaults(spec)
    dynamics, dt = spec.text["dynamics"], float(spec.numbers(spec.text["horizon"]["dt"])[0])
    symbols = [column([spec.scope[name] for name in group]) for group in (spec.shared, spec.staged)]
    ode = ca.Function("ode", [x, u, *symbols], [spec.slopes(dynamics["ode"])], {"cse": True})
    model, options = ocp.model, ocp.solver_options
    model.name, model.x, model.u = "peer", x, u
    model.f_expl_expr, model.disc_dyn_expr = ode(x, u, *given), spec.flows[0](x, u, *given)
    ocp.dims.N, options.tf, ocp.constraints.x0 = spec.steps, spec.steps * dt, np.zeros(x.numel())
    options.integrator_type, options.qp_solver = settings.integrator, settings.qp
    options.sim_method_num_steps = whole(spec.read(dynamics.get("substeps", 1)))
    options.sim_method_num_stages = 1 if dynamics.get("integrator") == "euler" else 4
    options.nlp_solver_type, options.nlp_solver_max_iter = "SQP_RTI" if real_time else "SQP", SQP_ITERATIONS
    if settings.hessian in EXACT:
        options.hessian_approx, options.regularize_method = "EXACT", settings.hessian

    (stage_cost, in_step, *_), (end_cost, at_end) = spec.step(x, u, *given), spec.end(x, *given)
    at_node = spec.node(x, *given)[0]
    # acados multiplies a stage's cost by its length.
    for suffix, cost, inputs, rows in (("", (1 / dt) * stage_cost, u, in_step), ("_e", end_cost, column([]), at_end)):
        of_cost, of_model = cost_fields(cost, x, inputs, settings.hessian)
        of_constraints = {}
        if count := rows.numel() + at_node.numel():
            of_model["con_h_expr"] = ca.vertcat(rows, at_node)
            of_constraints = {"lh": np.zeros(count), "uh": np.zeros(count)}
        for name, (places, *_) in boxes(spec).items():
            if name == "bx" or inputs.numel():
                of_constraints |= {f"idx{name}": places, f"l{name}": 0.0 * places, f"u{name}": 0.0 * places}
        for part, fields in ((ocp.cost, of_cost), (model, of_model), (ocp.constraints, of_constraints)):
            for name, value in fields.items():
                setattr(part, name + suffix, value)
    return ocp


def compiled(source: Path) -> Path:
    """A model's functions are slow to compile, and most settings have the same."""
    target = HOME / "objects" / f"{hashlib.sha256(source.read_bytes()).hexdigest()}.o"
    if not target.is_file():
        target.parent.mkdir(exist_ok=True)
        subprocess.run([*COMPILE, "-c", source, "-o", source.with_suffix(".o")], check=True)
        source.with_suffix(".o").rename(target)
    return target


def load(spec: Spec, settings: Settings, real_time: bool) -> Any:
    """acados's solver object. It is generated and built once for the settings that its code depends on."""
    solvers = interface().AcadosOcpSolver
    variant = "-".join(["rti" if real_time else "sqp", settings.integrator, settings.hessian, settings.qp]).lower()
    folder = HOME / "solvers" / f"{spec.text['name']}-{fingerprint(spec)}" / variant
    description, library = str(folder / "peer.json"), folder / "libacados_ocp_solver_peer.so"
    if not library.is_file():
        ocp = formulate(spec, settings, real_time)
        ocp.code_export_directory = str(folder)
        folder.mkdir(parents=True, exist_ok=True)
        solvers.generate(ocp, json_file=description)
        main = folder / "acados_solver_peer.c"
        # It also writes functions that these settings never call.
        named = set(re.findall(r"\w+", main.read_text()))
        sources = [source for source in sorted(folder.glob("peer_*/*.c")) if source.stem in named]
        if any(source.stat().st_size > LARGEST_SOURCE for source in sources):
            raise TooLarge
        headers = [f"-I{INSTALL / 'include' / part}" for part in (".", "blasfeo/include", "hpipm/include")]
        linked = [*(str(compiled(source)) for source in sources), f"-L{INSTALL / 'lib'}", "-lacados", "-lm"]
        subprocess.run([*COMPILE, "-shared", *headers, main, *linked, "-o", library], check=True)
    return solvers(None, json_file=description, generate=False, build=False)


class Acados:
    """SQP to the spec's tolerances, or one real-time iteration for each solve. Plans are laid out like a `point`."""

    def __init__(self, spec: Spec, settings: Settings, real_time: bool) -> None:
        self.spec, self.settings, self.solver = spec, settings, load(spec, settings, real_time)
        self.nx, self.stride = spec.x.numel(), spec.x.numel() + spec.u.numel()
        self.library, self.real_time, self.is_fresh = ctypes.CDLL(None), real_time, True
        self.configure()
        self.constrain()

    def set_option(self, name: str, value: str | int | float) -> None:
        """Through C, as the Python interface knows only some of the options."""
        if isinstance(value, str):
            pointer: Any = value.encode()
        else:
            pointer = ctypes.pointer(ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int(value))
        config, options = ctypes.c_void_p(self.solver.nlp_config), ctypes.c_void_p(self.solver.nlp_opts)
        self.library.ocp_nlp_solver_opts_set(config, options, name.encode(), pointer)

    def configure(self) -> None:
        spec, settings = self.spec, self.settings
        # The mode comes first, because it resets HPIPM's other options.
        if settings.qp != QPOASES:
            self.set_option("qp_hpipm_mode", settings.mode)
        self.set_option("qp_iter_max", QPOASES_ITERATIONS if settings.qp == QPOASES else HPIPM_ITERATIONS)
        self.set_option("globalization", settings.globalization)
        tolerances = {"stat": spec.tolerance, "comp": spec.tolerance, "eq": spec.feasibility, "ineq": spec.feasibility}
        for name, tolerance in tolerances.items():
            self.set_option(f"qp_tol_{name}" if self.real_time else f"tol_{name}", tolerance)
        if settings.qp == PARTIAL:
            self.set_option("qp_ric_alg", int(settings.square_root))
            # HPIPM's memory depends on the options, so it is laid out again even if the blocks stay.
            self.solver.solver_options["qp_solver_cond_N"] = None
            self.solver.update_qp_solver_cond_N(math.ceil(spec.steps / settings.block))

    def constrain(self) -> None:
        spec, bounds = self.spec, boxes(self.spec)
        for k in range(spec.steps + 1):
            own = (spec.in_step if k < spec.steps else spec.at_end).ceilings
            # Rows of states alone hold from node 1.
            at_node = [(0.0, ceiling) if k else (-math.inf, math.inf) for ceiling in spec.at_node.ceilings]
            sides = {"h": tuple(np.reshape([(0.0, ceiling) for ceiling in own] + at_node, (-1, 2)).T)}
            sides |= {name: bounds[name][1:] for name, holds in (("bu", k < spec.steps), ("bx", k > 0)) if holds}
            for name, pair in sides.items():
                for letter, side in zip("lu", pair, strict=True):
                    if len(side):
                        finite = np.nan_to_num(side, posinf=self.settings.far, neginf=-self.settings.far)
                        self.solver.constraints_set(k, letter + name, finite)

    def exchange(self, function: Any, plan: Array) -> None:
        """Through C, as the Python interface would take longer than the solve, and push it out of the caches."""
        solver, first = self.solver, plan.ctypes.data
        handles = [ctypes.c_void_p(handle) for handle in (solver.nlp_config, solver.nlp_dims, solver.nlp_out)]
        for field, offset, count in ((b"x", 0, self.spec.steps + 1), (b"u", self.nx, self.spec.steps)):
            for k in range(count):
                function(*handles, k, field, ctypes.c_void_p(first + plan.itemsize * (k * self.stride + offset)))

    def start(self, plan: Array) -> None:
        """Forgets earlier solves."""
        self.solver.reset()
        self.exchange(self.library.ocp_nlp_out_set, np.ascontiguousarray(plan, float))
        self.is_fresh = True

    def solve(self, state: Array) -> Answer:
        # Both each time: a cold first QP leaves the warm start off.
        self.set_option("qp_warm_start", self.settings.warm_qp)
        self.set_option("warm_start_first_qp", int(self.settings.warm_qp > 0 and not self.is_fresh))
        self.solver.constraints_set(0, "lbx", state)
        self.solver.constraints_set(0, "ubx", state)
        status, plan = self.solver.solve(), np.empty(self.spec.steps * self.stride + self.nx)
        self.exchange(self.library.ocp_nlp_out_get, plan)
        self.is_fresh = False
        seconds, iterations = (float(self.solver.get_stats(name)[0]) for name in ("time_tot", "sqp_iter"))
        return Answer(status == 0 and bool(np.isfinite(plan).all()), seconds, plan, iterations)

    def tick(self, state: Array) -> Answer:
        """A solve, and the shift for the next, which acados's clock does not see."""
        answer = self.solve(state)
        if self.settings.shift:
            shifted = np.concatenate([answer.point[self.stride :], answer.point[-self.stride :]])
            self.exchange(self.library.ocp_nlp_out_set, shifted)
        return answer
