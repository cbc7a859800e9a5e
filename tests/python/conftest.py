import json
import subprocess

import pytest


@pytest.fixture
def solve_generically(tmp_path):
    """Solves a mapping through the YAML that `generate` writes, once for each line of parameters. It builds nothing."""
    import solvesmith

    def solve(spec, lines=({},)):
        crate = solvesmith.generate(spec, tmp_path)
        (tmp_path / "lines.jsonl").write_text("\n".join(map(json.dumps, lines)))
        command = ["solvesmith", "solve", f"{crate}.yaml", "--generic", "--json", "--params", tmp_path / "lines.jsonl"]
        run = subprocess.run(command, capture_output=True, text=True)
        results = [json.loads(line) for line in run.stdout.splitlines()]
        assert [result["status"] for result in results] == ["solved"] * len(lines), run.stdout + run.stderr
        return results

    return solve
