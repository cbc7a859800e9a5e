"""Runs solvers on the same lines, has each answer judged, and compares them on the lines that both solve."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from . import ours
from .programs import Answer, Judge, Peer, Variants, named
from .report import Findings, duration, is_clearly_lower, table, times
from .spec import Array, Line, Spec
from .tuning import remembered, trial

#: The lines on which a search tries all of a peer's variants.
TRIAL_LINES = 8
#: A peer is shown with its fastest variant among those that solve this share of what its most reliable one does.
RELIABLE = 0.9
#: A peer's solve that takes longer is timed once.
LONG = 0.05


@dataclass
class Results:
    """A solver's seconds and costs on some lines. The cost is NaN where it has not solved one."""

    seconds: Array
    costs: Array

    @property
    def solved(self) -> int:
        return int(np.isfinite(self.costs).sum())

    def shared(self, other: "Results") -> "Results":
        """On the lines that both solve."""
        both = np.isfinite(self.costs + other.costs)
        return Results(self.seconds[both], self.costs[both])

    def ratio(self, own: "Results") -> float | None:
        """This median time over ours, on the lines that both solve."""
        theirs, our = self.shared(own).seconds, own.shared(self).seconds
        return float(np.median(theirs) / np.median(our)) if len(our) else None

    def cheaper(self, other: "Results") -> int:
        """The lines on which this cost is clearly the lower."""
        return sum(map(is_clearly_lower, self.costs, other.costs))


@dataclass
class Standing:
    variant: str
    cold: Results
    #: The solves along the walk after the first.
    warm: Results
    iterations: float


def rank(results: Results, own: Results) -> float:
    return results.ratio(own) or np.inf


def best(results: dict[str, Results], own: Results) -> str:
    enough = RELIABLE * max(found.solved for found in results.values())
    reliable = [name for name, found in results.items() if found.solved >= enough]
    return min(reliable, key=lambda name: rank(results[name], own))


def cheapest(results: dict[str, Results], other: str) -> str:
    """The variant whose cost is clearly below the other's most often, or else the other."""
    leads = {name: found.cheaper(results[other]) - results[other].cheaper(found) for name, found in results.items()}
    name = max(leads, key=lambda name: (leads[name], -np.median(results[name].seconds)))
    return name if leads[name] > 0 else other


def converged(results: dict[str, Results]) -> dict[str, Results]:
    """The variants that on most lines come within the room of the lowest cost that any of them finds."""
    lowest = Results(np.empty(0), np.fmin.reduce([found.costs for found in results.values()]))
    return {name: found for name, found in results.items() if lowest.cheaper(found) < found.solved / 2} or results


def shown(ratio: float | None) -> str:
    return "–" if ratio is None else times(ratio)


@dataclass
class Contest:
    """A cold time is the shortest of `repeat` runs. Warm solves follow `drift`, each from the one before."""

    spec: Spec
    lines: list[Line]
    drift: list[Line] = field(default_factory=list)
    repeat: int = 3
    #: Solves of a few microseconds follow `drift` several times, and each has its shortest time.
    walks: int = 1
    #: Stopping tests of QP solvers are relative, so their room grows with the size of Ax.
    is_relative: bool = False

    def __post_init__(self) -> None:
        self.judge, self.peers = Judge(self.spec), dict[str, dict[str, Standing]]()
        self.name = ", ".join([self.spec.text["name"], *(f"{k} = {v}" for k, v in self.spec.constants.items())])

    def judged(self, answers: list[Answer], lines: list[Line]) -> Results:
        """An answer counts if its solver claims it, and it is feasible to the spec's tolerance."""
        costs = []
        for answer, line in zip(answers, lines, strict=True):
            cost, violation = self.judge(answer.point, line)
            room = self.spec.feasibility * (1 + (self.judge.size(answer.point, line) if self.is_relative else 0))
            costs.append(cost if answer.solved and violation <= Judge.ROOM * room else np.nan)
        return Results(np.array([answer.seconds for answer in answers]), np.array(costs))

    def standing(self, variant: str, cold: list[Answer], walks: list[Answer]) -> Standing:
        steps = len(self.drift)
        warm = [min(walks[step::steps], key=lambda answer: answer.seconds) for step in range(1, steps)]
        iterations = float(np.median([answer.iterations for answer in cold]))
        return Standing(variant, self.judged(cold, self.lines), self.judged(warm, self.drift[1:]), iterations)

    def run_ours(self, *flags: str, cpu: str = "native") -> Standing:
        def answers(lines: list[Line], *more: str) -> list[Answer]:
            results = ours.solve(self.spec, lines, *flags, *more, cpu=cpu) if lines else []
            return [self.judge.answer(result, line) for result, line in zip(results, lines, strict=True)]

        warm = answers(self.drift * self.walks, "--warm")
        return self.standing("", answers(self.lines, f"--repeat={self.repeat}"), warm)

    def run_peer(self, variant: str, peer: Peer) -> Standing:
        cold = []
        for p in map(self.spec.parameters, self.lines):
            runs = [peer(p, False)]
            runs += [peer(p, False) for _ in range(self.repeat - 1 if runs[0].seconds < LONG else 0)]
            cold.append(min(runs, key=lambda answer: answer.seconds))
        walks = list[Answer]()
        for p in [self.spec.parameters(line) for line in self.drift] * self.walks:
            # As we do, it starts cold after a failure.
            walks.append(peer(p, bool(walks) and walks[-1].solved))
        return self.standing(variant, cold, walks)

    def finalists(self, name: str, variants: Variants, stops_early: bool = False) -> Variants:
        """The fastest of the reliable variants, and the one that is clearly cheaper than it most often, if any is.

        A peer that `stops_early` can claim a point far from a minimum, so the cost must show a variant's accuracy.
        """

        def search() -> list[str]:
            lines, results = self.lines[:TRIAL_LINES], {}
            for variant, create in variants.items():
                peer = create()
                answers = [trial(partial(peer, p, False)) for p in map(self.spec.parameters, lines)]
                found = results[variant] = self.judged(answers, lines)
                facts = duration(float(np.median(found.seconds))), np.round(found.costs, 3)
                print(f"{self.name}: {named(name, variant)}:", *facts, file=sys.stderr)
            results = converged(results) if stops_early else results
            # Our times vary less between lines than a search could tell, so the variants are ranked without them.
            fastest = best(results, Results(np.ones(len(lines)), np.zeros(len(lines))))
            return list(dict.fromkeys([fastest, cheapest(results, fastest)]))

        return {variant: variants[variant] for variant in remembered(self.spec, (name, list(variants)), search)}

    def enter(self, name: str, variants: Variants) -> None:
        self.peers[name] = {variant: self.run_peer(variant, create()) for variant, create in variants.items()}

    def enter_tuned(self, name: str, variants: Variants, stops_early: bool = False) -> None:
        self.enter(name, self.finalists(name, variants, stops_early))

    def rows(self, findings: Findings, title: str = "") -> list[list[object]]:
        """Ours, each peer's best variant, and one that is cheaper. A loss counts against any variant."""
        own, count = self.run_ours(), len(self.lines)

        def row(solver: str, standing: Standing) -> list[object]:
            cold, warm = standing.cold.shared(own.cold), standing.warm.shared(own.warm)
            cells = [solver, f"{standing.cold.solved}/{count}"]
            figures = [duration(np.median(cold.seconds)), duration(max(cold.seconds))] if cold.solved else ["–"] * 2
            cost = f"{np.median(cold.costs):.5g}" if cold.solved else "–"
            failed = f", {missed} failed" if (missed := len(standing.warm.costs) - standing.warm.solved) else ""
            if standing is own:
                following = duration(np.median(warm.seconds)) if warm.solved else "–"
                return [self.name, *cells, *figures, "", following + failed, cost, "", ""]
            ratios = shown(standing.cold.ratio(own.cold)), shown(standing.warm.ratio(own.warm)) + failed
            cheaper = f"{own.cold.cheaper(standing.cold)} : {standing.cold.cheaper(own.cold)}"
            return ["", *cells, *figures, *ratios, cost, cheaper, standing.variant]

        rows, ranking = [row("**solvesmith**", own)], []
        for name, standings in self.peers.items():
            results = {variant: found.cold for variant, found in standings.items()}
            chosen = standings[best(results, own.cold)]
            both = dict.fromkeys([chosen.variant, cheapest(results, chosen.variant)])
            rows += [row(name, standings[variant]) for variant in both]
            ratio = chosen.cold.ratio(own.cold)
            costlier = own.cold.cheaper(chosen.cold)
            remark = f", at a higher cost on {costlier}" if costlier > chosen.cold.solved / 2 else ""
            ranking.append((ratio or np.inf, f"{name} {shown(ratio)} ({chosen.cold.solved}/{count}{remark})"))
            self.find_losses(findings, name, own, list(standings.values()))
        if title:
            figures = f"{rows[0][3]} ({own.cold.solved}/{count})"
            findings.rows.append((title, figures, ", ".join(text for _, text in sorted(ranking))))
        return rows

    def find_losses(self, findings: Findings, peer: str, own: Standing, variants: list[Standing]) -> None:
        for kind in ("cold", "warm"):
            our, theirs = getattr(own, kind), [getattr(standing, kind) for standing in variants]
            fastest = min(theirs, key=partial(rank, own=our))
            what = kind + (f", at a higher cost on {count}" if (count := our.cheaper(fastest)) else "")
            findings.compare_times(self.name, peer, fastest.ratio(our), what)
            findings.compare_counts(self.name, peer, our.solved, max(r.solved for r in theirs), f"{kind}: solves")
        leads = [(own.cold.cheaper(standing.cold), standing.cold.cheaper(own.cold)) for standing in variants]
        counts = max(leads, key=lambda pair: pair[1] - pair[0])
        findings.compare_counts(self.name, peer, *counts, "starts with a clearly lower cost: it has")


def report(title: str, contests: Sequence[tuple[str, Contest]]) -> Findings:
    """One table for the contests. Those with a description have a row in the headline."""
    findings = Findings()
    rows = [row for description, contest in contests for row in contest.rows(findings, description)]
    header = "Problem, Solver, Solved, Median, Worst, Ratio, Warm, Cost, Cheaper (we : it), Variant"
    table(title, header, rows)
    return findings
