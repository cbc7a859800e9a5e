"""Names the checks that are left in a solve's LLVM IR, and fails unless `listed.txt` has each of them."""

import re
import sys
from pathlib import Path

FAILURE = re.compile(r"^\s*(?:tail )?call [^@]*@\S*(?:panic|_fail)\S*\(.*!dbg !(\d+)", re.MULTILINE)


def places(code: str) -> set[tuple[Path, int]]:
    """For each call that panics, the innermost line outside Rust's own library."""
    nodes = dict(re.findall(r"^!(\d+) = (.*)$", code, re.MULTILINE))

    def field(node: str, name: str) -> str:
        found = re.search(rf'\b{name}: [!"]?([^",)]*)', nodes[node])
        return found.group(1) if found else ""

    def place(node: str) -> tuple[Path, int] | None:
        while node:
            path = Path(field(field(field(node, "scope"), "file"), "filename"))
            if "library" not in path.parts:
                return path, int(field(node, "line"))
            node = field(node, "inlinedAt")
        return None

    return {own for own in map(place, FAILURE.findall(code)) if own and own[0].name != "main.rs"}


def function_at(path: Path, line: int) -> str:
    """As the list has it: the file below `src`, and the function."""
    before = "".join(path.read_text().splitlines(keepends=True)[:line]) if path.is_file() else ""
    function = ["?", *re.findall(r"\bfn (\w+)", before)][-1]
    return f"{path.as_posix().split('src/')[-1]} {function}"


def main(code: Path, label: str) -> int:
    lines = Path(__file__).with_name("listed.txt").read_text().splitlines()
    listed = {line.strip() for line in lines if line.startswith(" ")}
    left = {place: function_at(*place) for place in sorted(places(code.read_text()))}
    unlisted = [f"  {name}, line {line}" for (_, line), name in left.items() if name not in listed]
    if unlisted or not left:
        print(f"a panic is linked: {label}", *unlisted, sep="\n", file=sys.stderr)
        return 1
    print(f"only listed checks are linked, in {len(set(left.values()))} functions: {label}")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2]))
