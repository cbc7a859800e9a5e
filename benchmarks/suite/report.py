"""Tables in Markdown, and what a section leaves for the headline."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from . import ours

FILE = ours.OUTPUT / "report.md"
#: A cost is clearly lower than another if it is so by more than this: absolute, and relative.
COST_ROOM = (1e-5, 1e-2)


def duration(seconds: float) -> str:
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def is_clearly_lower(cost: float, other: float) -> bool:
    return other > cost + COST_ROOM[0] + COST_ROOM[1] * abs(cost)


def table(title: str, header: str, rows: Sequence[Sequence[object]]) -> None:
    """Prints Markdown, and adds it to the report."""
    lines = [header.split(", "), ["---"] * len(header.split(", ")), *rows]
    text = f"### {title}\n\n" + "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(text, flush=True)
    with FILE.open("a") as report:
        print(text, file=report)


@dataclass
class Findings:
    """A section's rows of the headline, and each comparison that a peer has won."""

    rows: list[tuple[str, str, str]] = field(default_factory=list)
    losses: list[tuple[str, str, str]] = field(default_factory=list)

    def compare_times(self, problem: str, peer: str, ratio: float | None, what: str = "") -> None:
        """`ratio` is the peer's time over ours."""
        if ratio is not None and ratio < 1:
            self.losses.append((problem, peer, f"{what + ': ' if what else ''}takes {ratio:.2f} of our time"))

    def compare_counts(self, problem: str, peer: str, own: int, other: int, what: str = "solves") -> None:
        if other > own:
            self.losses.append((problem, peer, f"{what} {other}, and we {own}"))


def headline(sections: Sequence[Findings]) -> None:
    if rows := [row for section in sections for row in section.rows]:
        table("Headline", "Problems, solvesmith, Peers: their time over ours and what they solve", rows)
        losses = [loss for section in sections for loss in section.losses]
        table("Losses", "Problem, Peer, What it does better", losses or [("–", "–", "nothing in these sections")])
